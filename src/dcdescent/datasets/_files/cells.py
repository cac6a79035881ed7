"""From cells of text to a table's numbers and words, a batch of rows at a time."""

import logging
import math
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcdescent.datasets._files.spelling import tidy, to_number
from dcdescent.errors import InputError

logger = logging.getLogger(__name__)

_PLAIN_NUMBER = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_CELLS_THAT_VOTE = 2000


class CellReader:
    """Fills `numbers` and `words`, as a Table holds them."""

    def __init__(
        self, shape: tuple[int, int], decimal: str | None, likely_decimal: str | None = None
    ) -> None:
        self.numbers = np.empty(shape, order="F")
        self.words: dict[int, np.ndarray] = {}
        self._decimal = decimal
        self._likely_decimal = likely_decimal
        self._is_mixed = np.zeros(shape[1], dtype=bool)

    def read(
        self, cells: pa.Array, first_row: int, columns: np.ndarray, as_text: list[int]
    ) -> None:
        """Store `cells`, which are whole rows of `columns`, one row after another."""
        is_text = np.tile(np.isin(columns, as_text), len(cells) // len(columns))
        self._decimal = self._decimal or self._find_decimal_mark(cells.filter(~is_text))
        values = self._plain_numbers(cells, columns)
        others = np.flatnonzero(~np.isfinite(values) | is_text)
        if others.size:
            # Python sees each distinct cell once.
            coded = cells.take(others).dictionary_encode()
            distinct = [tidy(cell) for cell in coded.dictionary.to_pylist()]
            codes = coded.indices.to_numpy()
            typed = np.array([to_number(word, self._decimal or ".") for word in distinct])
            values[others] = np.where(is_text[others], np.nan, typed[codes])
            is_word = np.isnan(values[others]) & np.array([bool(word) for word in distinct])[codes]
            rows, places = np.divmod(others[is_word], len(columns))
            words = np.array(distinct, dtype=object)[codes[is_word]]
            self._store_words(first_row + rows, columns[places], words)
        values = values.reshape(-1, len(columns))
        self.numbers[first_row : first_row + len(values), columns] = values

    def _plain_numbers(self, cells: pa.Array, columns: np.ndarray) -> np.ndarray:
        """NaN for other cells. Columns that have had only plain numbers skip the slow pattern."""
        if self._decimal == ",":
            cells = pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
        values = np.empty(len(cells))
        is_mixed = np.tile(self._is_mixed[columns], len(cells) // len(columns))
        try:
            values[~is_mixed] = cells.filter(~is_mixed).cast(pa.float64())
        except pa.ArrowInvalid:
            is_mixed[:] = True
        if is_mixed.any():
            mixed = cells.filter(is_mixed)
            trimmed = pc.ascii_trim_whitespace(mixed)
            plain = pc.if_else(pc.match_substring_regex(trimmed, _PLAIN_NUMBER), trimmed, None)
            values[is_mixed] = plain.cast(pa.float64()).fill_null(math.nan)
            is_odd = pc.not_equal(plain, mixed).fill_null(True).to_numpy(zero_copy_only=False)
            self._is_mixed[columns[np.flatnonzero(is_mixed)[is_odd] % len(columns)]] = True
        return values

    def _store_words(self, rows: np.ndarray, columns: np.ndarray, words: np.ndarray) -> None:
        order = np.argsort(columns, kind="stable")
        present, starts = np.unique(columns[order], return_index=True)
        for j, part in zip(present.tolist(), np.split(order, starts[1:]), strict=False):
            if j not in self.words:
                self.words[j] = np.full(len(self.numbers), "", dtype=object)
            self.words[j][rows[part]] = words[part]

    def _find_decimal_mark(self, cells: pa.Array) -> str | None:
        """By the cells that are a number under only one mark. None while no cell has a mark."""
        marked = pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ","))
        distinct = pc.unique(cells.filter(marked))
        distinct = distinct.filter(pc.match_substring_regex(distinct, r"^[^A-Za-z]*[.,]\d"))
        votes, doubtful = {".": 0, ",": 0}, []
        for cell in map(tidy, distinct[:_CELLS_THAT_VOTE].to_pylist()):
            marks = [mark for mark in votes if not math.isnan(to_number(cell, mark))]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks:
                doubtful.append(cell)
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
        if not doubtful:
            return None
        example = next((cell for cell in doubtful if "," in cell), doubtful[0])
        mark = "," if "," in example else "."
        if mark == "," and self._likely_decimal != ",":
            raise InputError(
                f"'{example}' may be {re.sub(',', '', example)} or {example.replace(',', '.')}. "
                "Say what marks the decimals: dataset.decimal=point or dataset.decimal=comma."
            )
        if self._likely_decimal == ",":
            logger.warning(
                "'%s' is read as a fraction. If it is in thousands, set dataset.decimal=%s.",
                example,
                "point" if mark == "," else "comma",
            )
        return mark
