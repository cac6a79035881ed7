"""The data matrix, in the layout it came in, and the operations on all of it."""

import functools
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.kernels.columns import (
    Columns,
    combine_columns,
    dense_columns,
    dot_columns,
    summarise_columns,
    summarise_rows,
)
from dcdescent.kernels.intake import stored_columns
from dcdescent.kernels.threads import share

_SHORT_COLUMN = 16


class Design:
    """A matrix A from `as_matrix`. A row-major one is transposed only if `columns` is read."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self.n_rows, self.n_columns = map(int, matrix.shape)
        self.dense = not scipy.sparse.issparse(matrix)
        self.by_column = matrix.flags.f_contiguous if self.dense else matrix.format == "csc"
        if self.dense:
            self.stored = dense_columns(matrix.T if self.by_column else matrix)
        else:
            self.stored = stored_columns(matrix)

    def __reduce__(self) -> tuple[type, tuple]:
        return Design, (self.matrix,)  # the rest are views of it, or can be made again

    @functools.cached_property
    def columns(self) -> Columns:
        """The matrix column by column."""
        if self.by_column:
            return self.stored
        if self.dense:
            return dense_columns(np.ascontiguousarray(self.matrix.T))
        return stored_columns(self.matrix.tocsc())

    @functools.cached_property
    def owners(self) -> NDArray[np.uint32]:
        """The column of each entry of `columns`, if they are short; otherwise nothing.

        With it one loop covers a block, where a loop for each column would mispredict its end.
        """
        if self.dense or self.stored.values.size > _SHORT_COLUMN * self.n_columns:
            return np.empty(0, np.uint32)
        return np.repeat(np.arange(self.n_columns, dtype=np.uint32), np.diff(self.columns.starts))

    def times(self, x: Floats) -> Floats:
        """A·x, reading only the columns that x uses where the layout allows."""
        n_used = np.count_nonzero(x != 0)
        if n_used == 0:
            return np.zeros(self.n_rows)
        if self.dense and (not self.by_column or 2 * n_used > self.n_columns):
            return self.matrix @ x
        if not self.by_column:
            return self._dot_stored(x)
        out = np.zeros(self.n_rows)
        combine_columns(self.stored, 0, x, out)
        return out

    def transposed_times(self, r: Floats) -> Floats:
        """Aᵀ·r."""
        if self.dense:
            return r @ self.matrix
        if self.by_column:
            return self._dot_stored(r)
        out = np.zeros(self.n_columns)
        combine_columns(self.stored, 0, r, out)
        return out

    def summarise(self, weights: Floats, r: Floats) -> tuple[Floats, Floats]:
        """Each column's Σᵢ wᵢ·aᵢⱼ², and Aᵀ·r. The same reading finds NaN and infinity."""
        A, squares, dots = self.stored, np.zeros(self.n_columns), np.zeros(self.n_columns)
        if self.by_column:
            share(lambda a, b: summarise_columns(A, a, b, weights, r, squares, dots), A.starts)
        else:
            summarise_rows(A, weights, r, squares, dots)
        if not np.isfinite(squares).all():
            raise InputError(self._describe_fault(int(np.argmin(np.isfinite(squares)))))
        return squares, dots

    def _dot_stored(self, r: Floats) -> Floats:
        A, out = self.stored, np.empty(len(self.stored.starts) - 1)
        share(lambda start, stop: dot_columns(A, start, r, out[start:stop]), A.starts)
        return out

    def _describe_fault(self, j: int) -> str:
        column = self.matrix[:, j] if self.dense else self.matrix[:, [j]].toarray()[:, 0]
        if np.isfinite(column).all():
            return f"Column {j} of X is too large to square: {abs(column).max():g}. Rescale it."
        i = int(np.argmin(np.isfinite(column)))
        return f"X has NaN or infinite values: row {i}, column {j} is {column[i]}."
