"""From cells of text to a table's numbers and words, a batch of rows at a time."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcdescent.io.spelling import is_among, matching, split_amount, tidy, to_number
from dcdescent.io.tables.decimals import DecimalMark
from dcdescent.io.tables.table import Wanted

USUAL_GAPS = ("", "NA", "N/A", "NaN", "nan", "NULL", "null", "?")

_PLAIN_NUMBER = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_CELLS_THAT_VOTE = 2000


class CellReader:
    """Fills `numbers` and `words`, as a Table holds them."""

    def __init__(self, n_rows: int, names: list[str], wanted: Wanted, decimal: DecimalMark) -> None:
        # The features will take this memory. Spare columns, free until used, are for levels.
        self.numbers = np.empty((n_rows, len(names) * 5 // 4), order="F")[:, : len(names)]
        self.words: dict[int, np.ndarray] = {}
        self.decimal = decimal
        self.is_text = matching(names, wanted.as_text)
        self._is_amount = matching(names, wanted.amounts)
        self._is_needed = self._has_vote = ~self.is_text
        if wanted.needed is not None:
            self._is_needed = matching(names, (*wanted.needed, *wanted.roles))
            if not wanted.learnt:
                self._has_vote = self._has_vote & self._is_needed
        if wanted.learnt and wanted.learnt.decimal and wanted.features:
            self._has_vote = ~self.is_text & is_among(names, (*wanted.features, *wanted.roles))
        self._is_mixed = np.zeros(len(names), dtype=bool)
        self._has_number = np.zeros(len(names), dtype=bool)
        self._has_other = np.zeros(len(names), dtype=bool)

    @property
    def is_plain(self) -> np.ndarray:
        """The columns that so far have had plain numbers, and nothing else but usual gaps."""
        return self._has_number & ~self._has_other

    def read(self, cells: pa.Array, first_row: int, columns: np.ndarray) -> None:
        """Store `cells`, which are whole rows of `columns`, one row after another."""
        is_text = _for_each_cell(self.is_text, cells, columns)
        if self.decimal.mark is None:
            self.decimal.settle(self._marked_cells(cells, columns))
        values = self._plain_numbers(cells, columns)
        others = np.flatnonzero(~np.isfinite(values) | is_text)
        if others.size:
            # Python sees each distinct cell once.
            coded = cells.take(others).dictionary_encode()
            raw, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
            distinct = [tidy(cell) for cell in raw]
            typed = np.array([to_number(word, self.decimal.mark or ".") for word in distinct])
            values[others] = np.where(is_text[others], np.nan, typed[codes])
            rows, places = np.divmod(others, len(columns))
            is_gap = np.array([cell in USUAL_GAPS for cell in raw])[codes]
            self._has_other[columns[places[~is_gap]]] = True
            is_word = np.isnan(values[others]) & np.array([bool(word) for word in distinct])[codes]
            words = np.array(distinct, dtype=object)[codes[is_word]]
            self._store_words(first_row + rows[is_word], columns[places[is_word]], words)
        values = values.reshape(-1, len(columns))
        self._has_number[columns] |= ~np.isnan(values).all(axis=0)
        self.numbers[first_row : first_row + len(values), columns] = values

    def _plain_numbers(self, cells: pa.Array, columns: np.ndarray) -> np.ndarray:
        """NaN for other cells. Columns that have had only plain numbers skip the slow pattern."""
        if self.decimal.mark == ",":
            cells = pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
        values = np.empty(len(cells))
        is_mixed = _for_each_cell(self._is_mixed, cells, columns)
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

    def _marked_cells(self, cells: pa.Array, columns: np.ndarray) -> Iterator[tuple[str, bool]]:
        """Distinct cells with a point or a comma before a digit, and whether each is needed."""
        groups = (
            (self._is_needed & ~self._is_amount, True, False),
            (self._is_needed & self._is_amount, True, True),
            (~self._is_needed, False, False),
        )
        for chosen, is_needed, has_units in groups:
            part = cells.filter(_for_each_cell(chosen & self._has_vote, cells, columns))
            marked = pc.or_(pc.match_substring(part, "."), pc.match_substring(part, ","))
            distinct = pc.unique(part.filter(marked))
            pattern = r"[.,]\d" if has_units else r"^[^A-Za-z]*[.,]\d"
            distinct = distinct.filter(pc.match_substring_regex(distinct, pattern))
            for cell in map(tidy, distinct[:_CELLS_THAT_VOTE].to_pylist()):
                amount = split_amount(cell) if has_units else None
                yield amount[0] if amount else cell, is_needed


def _for_each_cell(by_column: np.ndarray, cells: pa.Array, columns: np.ndarray) -> np.ndarray:
    return np.tile(by_column[columns], len(cells) // len(columns))
