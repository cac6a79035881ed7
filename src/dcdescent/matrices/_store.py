"""The columns that a solver is working on, as float64 where its kernels can read them."""

import numpy as np

from dcdescent._types import Indices
from dcdescent.errors import InputError
from dcdescent.kernels.columns import dense_columns
from dcdescent.matrices._base import Matrix

_KEPT_ENTRIES = 2**23  # up to these, a column stays in case it is wanted again
_EMPTY = -1


class ColumnStore:
    """Columns of one matrix, each at its place in `A`. Resident ones are not copied."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix, resident = matrix, matrix.resident
        self.is_complete = resident is not None
        self.values = np.empty((0, matrix.n_rows))
        self.A = resident or dense_columns(self.values)
        self.slots = np.full(0 if self.is_complete else matrix.n_columns, _EMPTY, np.int32)
        self.holders = np.empty(0, np.int64)  # the column in each slot

    def hold(self, columns: Indices) -> None:
        """Fetch what is missing of these distinct, rising columns. Others may lose their places."""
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

    def places(self, columns: Indices) -> Indices:
        """Where these columns, which are held, lie in `A`."""
        return columns if self.is_complete else self.slots[columns].astype(np.int64)

    def _grow(self, needed: int) -> None:
        n, d = self.matrix.shape
        size, used = min(max(needed + needed // 4, _KEPT_ENTRIES // n), d), self.holders != _EMPTY
        size = d if 2 * size >= d else size
        try:
            values = np.empty((size, n))
        except MemoryError as error:
            raise InputError(
                f"The {needed:,} columns in play need {8e-9 * n * needed:.3g} GB, which is more "
                "memory than there is. Ask for a sparser model, with a larger λ or max_features."
            ) from error
        n_copied = len(used) - int(np.argmax(used[::-1])) if used.any() else 0
        values[:n_copied] = self.values[:n_copied]
        self.values, self.A = values, dense_columns(values)
        self.holders = np.append(self.holders, np.full(size - len(self.holders), _EMPTY))
