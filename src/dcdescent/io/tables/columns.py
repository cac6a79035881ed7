"""One column of a table, as numbers or as words."""

import logging
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcdescent.io.advice import DoubtError, Way, doubt
from dcdescent.io.spelling import folded, listing, means_missing, split_amount, tidy, to_number
from dcdescent.io.tables.table import Table

logger = logging.getLogger(__name__)

FEW_LEVELS = 10  # so few are never taken for identifiers or for amounts
_MOST_NAMED = 10  # words or rows in one piece of advice


@dataclass(frozen=True)
class MissingWords:
    """What means a missing value: NA and its like, and `added`. Among words, not `kept`."""

    added: tuple[str, ...] = ()
    kept: tuple[str, ...] = ()

    @cached_property
    def numbers(self) -> list[float]:
        values = (to_number(tidy(word), ".") for word in self.added)
        return [value for value in values if not math.isnan(value)]

    def include(self, word: str, among_numbers: bool, is_declared: bool = False) -> bool:
        """A file that declares its text has its own mark for a gap, so there NA is a level."""
        if word and not among_numbers and self.kept and folded(word) in self._kept:
            return False
        is_added = bool(self.added) and folded(word) in self._added
        return is_added or (not word if is_declared else means_missing(word, among_numbers))

    @cached_property
    def _kept(self) -> set[str]:
        return set(map(folded, self.kept))

    @cached_property
    def _added(self) -> set[str]:
        return set(map(folded, self.added))


def holds_words(table: Table, j: int, missing: MissingWords) -> bool:
    """Whether the column is text. One with any number in it is numeric, with stray words."""
    if j not in table.words:
        return False
    numbers = table.numbers[:, j]
    if not (np.isnan(numbers) | np.isin(numbers, missing.numbers)).all():
        return False
    is_declared = table.declared_of(j).kind in ("text", "category")
    return any(not missing.include(word, False, is_declared) for word in set(table.words[j]))


def stray_words(table: Table, j: int, missing: MissingWords) -> list[str]:
    """The words of a numeric column that do not mean a missing value."""
    words = dict.fromkeys(table.words.get(j, ()))
    return [word for word in words if not missing.include(word, True)]


def as_numbers(table: Table, j: int, missing: MissingWords, is_feature: bool = True) -> np.ndarray:
    """The column, with NaN for a missing value."""
    if j in table.words and (stray := stray_words(table, j, missing)):
        raise _doubt_of_stray_words(table, j, stray, missing, is_feature)
    values, codes = table.numbers[:, j], missing.numbers
    if labels := table.declared_of(j).labels:
        codes = codes + [code for code in labels if missing.include(labels[code], False)]
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def as_words(table: Table, j: int, missing: MissingWords) -> np.ndarray:
    """The column as strings, with "" for a missing value."""
    is_declared = table.declared_of(j).kind in ("text", "category")

    def level(word: str) -> str:
        if word.casefold() in ("true", "false"):
            word = word.casefold()
        word = re.sub(r"^(-?\d+)[.,]0$", r"\1", word)  # as pandas writes integers beside a gap
        return "" if missing.include(word, False, is_declared) else word

    words = table.spelled(j)
    levels = {word: level(word) for word in set(words)}
    if all(word == same for word, same in levels.items()):
        return words
    return np.array([levels[word] for word in words], dtype=object)


def common_unit(table: Table, j: int, missing: MissingWords) -> str | None:
    """The one unit of a column's amounts, such as % or $. None unless all its words are such."""
    amounts = [split_amount(word) for word in stray_words(table, j, missing)]
    if not amounts:
        return None
    units = {amount[1] if amount else None for amount in amounts}
    if np.nan_to_num(table.numbers[:, j]).any():
        units.add("")
    # A bare 500 is dollars among dollars, but 0.05 among percentages or 500 among 2k is not.
    if any(unit and unicodedata.category(unit[-1]) == "Sc" for unit in units):
        units.discard("")
    if units == {""}:  # negative amounts in brackets, or else words such as 1,2 beside 1.5
        mark = table.layout.decimal or "."
        return None if any(math.isnan(to_number(one[0], mark)) for one in amounts if one) else ""
    return units.pop() if len(units) == 1 else None


def drop_units(table: Table, j: int, missing: MissingWords, learnt: str | None) -> str | None:
    """Turn a column's amounts into numbers, and return their unit. It must be the `learnt` one."""
    unit, stray = common_unit(table, j, missing), stray_words(table, j, missing)
    if unit is None:
        if learnt == "%" and not stray and np.nan_to_num(table.numbers[:, j]).any():
            note = "Column '%s' had percent signs in training, so its numbers are read as percent."
            logger.warning(note, table.names[j])
        return None
    words = table.words[j]
    if learnt and unit and unit != learnt:
        place = table.place(int(np.argmax(words == stray[0])), j)
        raise doubt(
            f"{place}: '{stray[0]}' is not in '{learnt}', as the training file's were.",
            cause="another unit",
        )
    mark = table.layout.decimal or "."
    values = {word: to_number((split_amount(word) or ("",))[0], mark) for word in stray}
    numbers = np.array([values.get(word, math.nan) for word in words])
    is_amount = ~np.isnan(numbers)
    table.numbers[is_amount, j], words[is_amount] = numbers[is_amount], ""
    return unit


def _doubt_of_stray_words(
    table: Table, j: int, stray: list[str], missing: MissingWords, is_feature: bool
) -> DoubtError:
    name, words, numbers = table.names[j], table.words[j], table.numbers[:, j]
    counts, strays = Counter(words), set(stray)
    rows = [i for i, word in enumerate(words) if word in strays]
    present = numbers[~np.isnan(numbers)]
    few = len(stray) <= _MOST_NAMED and len(rows) <= max(len(present), 1)
    as_gaps = Way("missing_values", tuple(stray), "counts such a value as missing") if few else None
    skipping = table.skipping(rows) if len(rows) <= _MOST_NAMED else None
    ignoring = Way("ignore", (name,), "leaves out the column") if is_feature else None
    as_text = Way("categorical", (name,), "takes each value as a level")
    has_few_values = len(stray) + len(np.unique(present)) <= FEW_LEVELS
    if common_unit(table, j, missing) is not None:
        ways = [Way("numeric", (name,), "reads the numbers without their unit"), as_gaps, ignoring]
    elif has_few_values and counts[stray[0]] > 1:
        ways = [as_text, as_gaps, ignoring]
    else:
        ways = [as_gaps, ignoring, as_text] if len(stray) <= 3 else [ignoring, as_gaps, as_text]
    others = f" The column also has {listing(stray[1:], 3)}." if stray[1:] else ""
    finding = f"{table.place(rows[0], j)}: {listing(stray[:1])} is not a finite number.{others}"
    # A numeric target is not turned into classes on our advice.
    is_safe = is_feature or has_few_values or next(filter(None, ways)) is not as_text
    return doubt(finding, *ways, skipping, has_default=is_safe, cause="words among numbers")
