"""A SciPy matrix. CSC is read in place, and CSR is transposed once."""

import functools
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import Columns, combine_columns, dot_columns, sparse_columns
from dcdescent.kernels.moments import sum_sparse
from dcdescent.kernels.products import batched, correlate_sparse
from dcdescent.matrices._base import Entries, InMemory

_SHORT_COLUMN = 16  # entries


class Sparse(InMemory):
    """A float64 CSC or CSR matrix with sorted indices and no duplicates."""

    is_sparse = True
    slowness = 3.0

    def __init__(self, values: Any) -> None:
        super().__init__(values.shape, values.nnz)
        self.values = csc = values.tocsc()
        self.stored = sparse_columns(csc.data, csc.indices, csc.indptr, self.n_rows)

    def __reduce__(self) -> tuple[type, tuple]:
        return Sparse, (self.values,)  # the rest are views of it

    def centred(self, centres: Floats, is_far: bool) -> Entries:
        """A copy, in which the columns with a centre are full."""
        starts = np.concatenate([[0], np.cumsum(centres != 0)]) * self.n_rows
        rows = np.tile(np.arange(self.n_rows), starts[-1] // self.n_rows)
        shifts = np.repeat(centres[centres != 0], self.n_rows)
        return Sparse(self.values - scipy.sparse.csc_array((shifts, rows, starts), self.shape))

    @property
    def resident(self) -> Columns:
        return self.stored

    @property
    def array(self) -> Any:
        return self.values

    @functools.cached_property
    def owners(self) -> NDArray[np.uint32]:  # type: ignore[override]
        if self.n_entries > _SHORT_COLUMN * self.n_columns:
            return np.empty(0, np.uint32)
        return np.repeat(np.arange(self.n_columns, dtype=np.uint32), np.diff(self.stored.starts))

    def fetch(
        self, columns: Indices, out: Floats | None = None, slots: Indices | None = None
    ) -> Floats:
        fetched = self.values[:, columns].T.toarray()
        if out is None:
            return fetched
        out[slots] = fetched
        return out

    def take(self, columns: Indices, rows: Indices | None = None) -> Any:
        taken = self.values[:, columns]
        return taken if rows is None else taken[rows]

    def chunks(self, n_vectors: int) -> list[tuple[int, int]]:
        shared = self.n_columns // 4 + 1 if self.n_entries > 2**20 else self.n_columns
        return self._cut(min(max(2**19 // n_vectors, 8192), shared))

    def prepare(self, R: Floats) -> Any:
        return len(R), np.ascontiguousarray(R[0]) if len(R) == 1 else batched(R)

    def products(self, R: Any, start: int, stop: int) -> Floats:
        count, vectors = R
        out = np.empty((count, stop - start))
        if count == 1:
            dot_columns(self.stored, start, vectors, out[0])
        else:
            correlate_sparse(self.stored, np.arange(start, stop), vectors, out)
        return out

    def sums(self, shares: Floats, r: Floats, start: int, stop: int) -> tuple[Floats, Floats]:
        origin, out = np.empty(stop - start), np.empty((3, stop - start))
        sum_sparse(self.stored, start, shares, r, origin, out)
        return origin, out

    def times(self, x: Floats) -> Floats:
        out = np.zeros(self.n_rows)
        if x.any():
            combine_columns(self.stored, 0, x, out)
        return out
