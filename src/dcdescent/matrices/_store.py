"""The columns that a solver is working on, as float64 where its kernels can read them."""

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import dense_columns
from dcdescent.matrices._base import Matrix
from dcdescent.matrices._memory import SPARSER, require_memory

_KEPT_ENTRIES = 2**23  # up to these, a column stays in case it is wanted again
_MOST_SPARE_ENTRIES = 2**24
_RESERVE = 8  # times the columns that are held
_EMPTY = -1


class ColumnStore:
    """Columns of one matrix, each at its slot in `A`. Resident ones are not copied."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix, resident = matrix, matrix.resident
        self.is_complete = resident is not None
        self.values = self.reserve = np.empty((0, matrix.n_rows))
        self.A = resident or dense_columns(self.values)
        self.slots = np.full(0 if self.is_complete else matrix.n_columns, _EMPTY, np.int32)
        self.holders = np.empty(0, np.int64)  # the column in each slot

    def hold(self, columns: Indices) -> None:
        """Fetch what is missing of these distinct, rising columns. Others may lose their slots."""
        missing = columns[:0] if self.is_complete else columns[self.slots[columns] == _EMPTY]
        if len(missing) == 0:
            return
        if len(columns) > len(self.holders):
            self._grow(len(columns))
        free = np.flatnonzero(self.holders == _EMPTY)
        if len(free) < len(missing):
            is_idle = self.holders != _EMPTY
            is_idle[self.slots[columns][self.slots[columns] != _EMPTY]] = False
            evicted = np.flatnonzero(is_idle)[: len(missing) - len(free)]
            self.slots[self.holders[evicted]] = self.holders[evicted] = _EMPTY
            free = np.concatenate([free, evicted])
        free = free[: len(missing)]
        self.matrix.fetch(missing, self.values, free)
        self.slots[missing], self.holders[free] = free, missing

    def slots_of(self, columns: Indices) -> Indices:
        """Where these columns, which are held, lie in `A`."""
        return columns if self.is_complete else self.slots[columns].astype(np.int64)

    def _grow(self, needed: int) -> None:
        n, d = self.matrix.shape
        size, used = min(max(needed + needed // 4, _KEPT_ENTRIES // n), d), self.holders != _EMPTY
        size = d if 2 * size >= d else size
        size = max(needed, min(size, _MOST_SPARE_ENTRIES // n + needed))
        n_copied = len(used) - int(np.argmax(used[::-1])) if used.any() else 0
        is_moved = size > len(self.reserve)
        what = f"The {needed:,} columns of {n:,} rows that the solver works on"
        require_memory(8 * n * (size - n_copied * (not is_moved)), what, SPARSER)
        if is_moved:
            self.reserve = _reserve(size, min(_RESERVE * size, d), n)
            self.reserve[:n_copied] = self.values[:n_copied]
        self.values = self.reserve[:size]
        self.A = dense_columns(self.values)
        self.holders = np.append(self.holders, np.full(size - len(self.holders), _EMPTY))


def _reserve(least: int, wanted: int, n: int) -> Floats:
    """Addresses to grow into without a copy. Pages that are never written take no memory."""
    try:
        return np.empty((wanted, n))
    except MemoryError:
        return np.empty((least, n))
