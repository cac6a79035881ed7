"""Columns and rows that should not become data without a decision."""

import re
from collections import Counter

import numpy as np

from dcdescent.io.advice import Way, doubt
from dcdescent.io.spelling import counted, folded, listing, loosely, means_missing, spell
from dcdescent.io.tables.columns import FEW_LEVELS, MissingWords, common_unit
from dcdescent.io.tables.table import Table

_ID_NAME = re.compile(
    r"[a-z](ID|Id)$|(?i:^id[\W_]|"
    r"(^|[\W_]|user|customer|client|patient|sample|subject|order|record|row)(u?u?id|identifier)$)"
)
_COUNTER_NAME = re.compile(
    r"(?i)#|index|idx|key|(no|nr)\.?|"
    r"(row|case|record|sample|subject|patient|serial|obs)([\W_]?(no|nr|num|number|names?))?\.?"
)
# $12, 5 kg, (3.5), <0.5
_LIKE_AN_AMOUNT = re.compile(r"[^\w\s]{0,2} ?\d[\d.,' ]*(?!st|nd|rd|th)[^\d]{0,8}")
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|totale?|totaal")


def check_levels(
    table: Table, j: int, words: np.ndarray, missing: MissingWords, max_levels: int | None
) -> None:
    """Refuse text that is not a few categories: identifiers, amounts with units, and typos.

    The target, which cannot be left out, has no `max_levels`.
    """
    counts, name, is_feature = Counter(words.tolist()), table.names[j], max_levels is not None
    del counts[""]
    first = int(np.argmax(words != ""))
    found = f"{table.place(first, j)}: {listing([words[first]])}"
    ignoring = Way("ignore", (name,), "leaves out the column") if is_feature else None
    keeping = Way("categorical", (name,), "takes each value as a level")
    is_guessed = table.declared_of(j).kind != "category"
    are_amounts = is_guessed and _are_amounts(counts)
    if are_amounts and common_unit(table, j, missing) is not None:
        as_numbers = Way("numeric", (name,), "reads the numbers without their unit")
        raise doubt(
            f"{found} is not a plain number.", as_numbers, ignoring, keeping, cause="a unit"
        )
    if are_amounts and not _are_names_with_digits(counts):
        finding = f"{found} is not a plain number, and the column has no one unit."
        raise doubt(finding, ignoring, keeping, has_default=is_feature, cause="several units")
    is_varied = len(counts) > FEW_LEVELS and 2 * len(counts) > counts.total()
    is_unique = len(counts) == counts.total() > 4
    if is_varied or is_unique or len(counts) > (max_levels or len(counts)):
        finding = (
            f"{found} is one of {len(counts):,} different texts in {counted(len(words), 'row')}, "
            "as in an identifier, a date or free text."
        )
        raise doubt(finding, ignoring, keeping, has_default=is_feature, cause="such texts")
    usual: dict[str, str] = {}
    for word, _ in counts.most_common() if is_guessed else ():
        if (other := usual.setdefault(loosely(word), word)) != word:
            raise doubt(
                f"{table.place(int(np.argmax(words == word)), j)}: '{word}' is nearly '{other}', "
                "which other rows have. Spell them alike if they are the same.",
                Way("categorical", (name,), "keeps them apart"),
                has_default=is_feature,
                cause="levels that are nearly alike",
            )


def _are_amounts(counts: Counter[str]) -> bool:
    amounts = [word for word in counts if _LIKE_AN_AMOUNT.fullmatch(word)]
    has_decimals = any(re.search(r"\d[.,]\d", word) for word in amounts)
    return 2 * len(amounts) > len(counts) and (has_decimals or len(counts) > FEW_LEVELS)


def _are_names_with_digits(counts: Counter[str]) -> bool:
    """A few levels such as 1Story and 1.5Fin, whose letters are longer than a unit's."""
    has_word = any(re.search(r"\d[^\W\d]{3}", word) for word in counts)
    return has_word and len(counts) <= FEW_LEVELS


def check_not_identifier(table: Table, j: int, present: np.ndarray) -> None:
    """`present` holds the column's numbers, without its gaps."""
    name = table.names[j]
    if present[0] % 1 or (present != np.floor(present)).any():
        return
    if _ID_NAME.search(name):
        is_identifier = len(np.unique(present)) > 2
    else:
        is_identifier = (
            bool(_COUNTER_NAME.fullmatch(name)) and len(set(present)) == len(present) > 4
        )
    if is_identifier:
        first = int(np.argmax(table.numbers[:, j] == present[0]))
        raise doubt(
            f"{table.place(first, j)}: {spell(float(present[0]))} looks like an identifier.",
            Way("ignore", (name,), "leaves out the column"),
            Way("numeric", (name,), "keeps it"),
            cause="identifiers",
        )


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
        raise doubt(
            f"{table.row_place(0)} has {listing(units, 3)} where numbers should be, as a row of "
            "units has.",
            table.skipping([0]),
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
        finding = f"{table.row_place(len(above))} looks like a row of totals."
        raise doubt(finding, table.skipping([len(above)]))
