"""A view whose columns are combinations of a few of another matrix's columns."""

from typing import Any

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.matrices._base import Matrix, Moments
from dcdescent.matrices._dense import Dense
from dcdescent.matrices._digest import Visit
from dcdescent.matrices._source import ranges

_FETCHED_AT_ONCE = 2**21  # entries


class Mixed(Matrix):
    """source·mixing for a sparse square `mixing`, made for one weighting of the rows.

    `mean_squares` holds each mixed column's mean square under that weighting.
    """

    def __init__(self, source: Matrix, mixing: Any, mean_squares: Floats) -> None:
        # Fetched columns are full, so a sparse source does not make this a small matrix.
        full = min(source.n_rows * source.n_columns, _FETCHED_AT_ONCE)
        super().__init__(source.shape, max(source.n_entries, full))
        self.source, self.mixing, self._mean_squares = source, mixing.tocsc(), mean_squares
        self.is_sparse, self.slowness = source.is_sparse, source.slowness
        self.reads_single_columns = source.reads_single_columns
        self._width = max(_FETCHED_AT_ONCE // self.n_rows, 16)

    def require_in_memory(self) -> None:
        self.source.require_in_memory()

    def moments(self, shares: Floats, r: Floats | None = None) -> Moments:
        parts = (
            Dense(self.fetch(np.arange(*span)).T).moments(shares, r)
            for span in ranges(self.n_columns, self._width)
        )
        means, variances, products = zip(*parts, strict=True)
        joined = None if r is None else np.hstack(products)
        return Moments(np.hstack(means), np.hstack(variances), joined)

    def correlate(self, R: Floats, visit: Visit) -> None:
        """As one chunk, since the columns that mix may lie anywhere."""
        visit(0, self.mix(self.source.transposed_times(R)))

    def mix(self, products: Floats) -> Floats:
        """The products with this matrix, from those with its source."""
        return np.ascontiguousarray(products @ self.mixing)

    def summarise(self, weights: Floats, r: Floats) -> tuple[Floats, None]:
        return weights.sum() * self._mean_squares, None

    def fetch(
        self, columns: Indices, out: Floats | None = None, slots: Indices | None = None
    ) -> Floats:
        out = np.empty((len(columns), self.n_rows)) if out is None else out
        slots = np.arange(len(columns)) if slots is None else slots
        for first, last in ranges(len(columns), self._width):
            taken = self.take(columns[first:last])
            out[slots[first:last]] = (taken.toarray() if self.is_sparse else taken).T
        return out

    def take(self, columns: Indices, rows: Indices | None = None) -> Any:
        members = self.members(columns)
        return self.source.take(members, rows) @ self.mixing[:, columns][members]

    def members(self, columns: Indices) -> Indices:
        """The source's columns that these are made of."""
        return np.unique(self.mixing[:, columns].indices).astype(np.int64)

    def times(self, x: Floats) -> Floats:
        return self.source.times(self.mixing @ x)
