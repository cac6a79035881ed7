"""One column of a table, as numbers or as words. Nothing doubtful passes without a message."""

import logging
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.spelling import (
    counted,
    folded,
    listing,
    means_missing,
    option,
    spell,
    tidy,
    to_number,
)
from dcdescent.datasets._files.table import Table
from dcdescent.errors import InputError

logger = logging.getLogger(__name__)

_ID_NAME = re.compile(
    r"[a-z](ID|Id)$|(?i:^id[\W_]|"
    r"(^|[\W_]|user|customer|client|patient|sample|subject|order|record|row)(u?u?id|identifier)$)"
)
_COUNTER_NAME = re.compile(
    r"(?i)#|index|idx|key|(no|nr)\.?|"
    r"(row|case|record|sample|subject|patient|serial|obs)([\W_]?(no|nr|num|number|names?))?\.?"
)
_AMOUNT = re.compile(r"[^\w\s]{0,2} ?\d[\d.,' ]*(?!st|nd|rd|th)[^\d]{0,8}")  # $12, 5 kg, (3.5)
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|totale?|totaal")
_FEW_LEVELS = 10  # so few are never taken for identifiers or for amounts


def missing_numbers(missing_values: Sequence[str]) -> list[float]:
    values = (to_number(tidy(word), ".") for word in missing_values)
    return [value for value in values if not np.isnan(value)]


def holds_words(table: Table, j: int, missing_values: Sequence[str]) -> bool:
    """Whether the column is text. One with any number in it is numeric, with stray words."""
    if j not in table.words:
        return False
    numbers = table.numbers[:, j]
    if not (np.isnan(numbers) | np.isin(numbers, missing_numbers(missing_values))).all():
        return False
    declared = set(map(folded, missing_values))
    return any(not _is_missing(word, declared, False) for word in set(table.words[j]))


def as_numbers(table: Table, j: int, missing_values: Sequence[str]) -> np.ndarray:
    """The column, with NaN for a missing value."""
    values = table.numbers[:, j]
    if j in table.words:
        declared = set(map(folded, missing_values))
        words = table.words[j]
        stray = [word for word in dict.fromkeys(words) if not _is_missing(word, declared, True)]
        if stray:
            i, name = int(np.argmax(words == stray[0])), table.names[j]
            others = f" The column also has {listing(stray[1:], 3)}." if stray[1:] else ""
            raise InputError(
                f"{table.place(i, j)}: {listing(stray[:1])} is not a finite number.{others} "
                f"Correct it, or count it as missing with {option('missing_values', stray[0])}, "
                f"leave out the {table.row_noun} with {option('skip_rows', table.rows[i])} or the "
                f"column with {option('ignore', name)}, or read the column as text with "
                f"{option('categorical', name)}."
            )
    if missing_values:
        values = np.where(np.isin(values, missing_numbers(missing_values)), np.nan, values)
    return values


def as_words(table: Table, j: int, missing_values: Sequence[str]) -> np.ndarray:
    """The column as strings, with "" for a missing value."""
    declared = set(map(folded, missing_values))

    def level(word: str) -> str:
        if word.casefold() in ("true", "false"):
            word = word.casefold()
        word = re.sub(r"^(-?\d+)[.,]0$", r"\1", word)  # as pandas writes integers beside a gap
        return "" if _is_missing(word, declared, False) else word

    words = table.words.get(j, np.full(len(table.rows), "", dtype=object))
    levels = {word: level(word) for word in set(words)}
    return np.array([levels[word] for word in words], dtype=object)


def check_levels(
    table: Table, j: int, words: np.ndarray, source: DataFile, is_target: bool
) -> None:
    """Refuse text that is not a few categories: identifiers, amounts with units, and typos."""
    counts, name = Counter(words[words != ""]), table.names[j]
    first = int(np.argmax(words != ""))
    found = f"{table.place(first, j)}: {listing([words[first]])}"
    ignore = "" if is_target else f"{option('ignore', name)} leaves the column out, and "
    keep = option("categorical", name)
    amounts = [word for word in counts if _AMOUNT.fullmatch(word)]
    has_decimals = any(re.search(r"\d[.,]\d", word) for word in amounts)
    if 2 * len(amounts) > len(counts) and (has_decimals or len(counts) > _FEW_LEVELS):
        raise InputError(
            f"{found} is not a plain number. Remove the units or signs from the column, or set "
            f"dataset.decimal. Otherwise {ignore}{keep} takes each value as a level."
        )
    is_varied = len(counts) > _FEW_LEVELS and 2 * len(counts) > counts.total()
    is_unique = len(counts) == counts.total() > 4
    if is_varied or is_unique or (len(counts) > source.max_levels and not is_target):
        raise InputError(
            f"{found} is one of {len(counts):,} different texts in {counted(len(words), 'row')}, "
            f"as in an identifier, a date or free text. {ignore}{keep} takes each as a level."
        )
    usual: dict[str, str] = {}
    for word, _ in counts.most_common():
        if (other := usual.setdefault(folded(word).rstrip("."), word)) != word:
            raise InputError(
                f"{table.place(int(np.argmax(words == word)), j)}: '{word}' is nearly '{other}', "
                f"which other rows have. Spell them alike, or keep them apart with {keep}."
            )


def check_not_identifier(table: Table, j: int, values: np.ndarray) -> None:
    name, present = table.names[j], values[~np.isnan(values)]
    if not present.size or present[0] % 1 or (present % 1).any():
        return
    is_counter = len(present) > _FEW_LEVELS and (np.diff(present) == 1).all()
    if _ID_NAME.search(name):
        is_identifier = len(np.unique(present)) > 2
    else:
        is_identifier = (
            bool(_COUNTER_NAME.fullmatch(name)) and len(set(present)) == len(present) > 4
        )
    choices = f"{option('ignore', name)} leaves it out, and {option('numeric', name)} keeps it."
    if is_identifier:
        first = int(np.argmax(~np.isnan(values)))
        raise InputError(
            f"{table.place(first, j)}: {spell(float(present[0]))} looks like an identifier, "
            f"which is no feature. {choices}"
        )
    if is_counter:
        logger.warning("Column '%s' only counts the rows, but is a feature. %s", name, choices)


def check_no_units(table: Table) -> None:
    """Refuse a first row that has no number, and a word above the numbers of some column."""
    if len(table.rows) < 3 or not np.isnan(table.numbers[0]).all():
        return
    units = [
        words[0]
        for j, words in table.words.items()
        if not means_missing(words[0], True) and not np.isnan(table.numbers[1, j])
    ]
    if units and len(table.names) > 2:
        raise InputError(
            f"{table.row_noun} {table.rows[0]} has {listing(units, 3)} where numbers should be, as "
            f"a row of units has. {option('skip_rows', table.rows[0])} leaves it out."
        )


def check_no_totals(table: Table) -> None:
    """Refuse a last row that is called a total, or that holds the sum of every numeric column."""
    last, above = table.numbers[-1], table.numbers[:-1]
    labels = (words for words in table.words.values() if _TOTAL.fullmatch(folded(words[-1])))
    is_total = any(words[-1] not in words[:-1] for words in labels)
    filled = np.flatnonzero(~np.isnan(last))
    # One matching sum in a full row may be chance.
    n_needed = 1 if len(filled) + len(table.words) < len(last) else 2
    if not is_total and len(above) >= 5 and np.count_nonzero(last[filled]) >= n_needed:
        is_total = all(np.isclose(np.nansum(above[:, j]), last[j], rtol=1e-4) for j in filled)
    if is_total and len(above) >= 2:
        raise InputError(
            f"{table.row_noun} {table.rows[-1]} looks like a row of totals. "
            f"{option('skip_rows', table.rows[-1])} leaves it out."
        )


def _is_missing(word: str, declared: set[str], among_numbers: bool) -> bool:
    return means_missing(word, among_numbers) or (bool(declared) and folded(word) in declared)
