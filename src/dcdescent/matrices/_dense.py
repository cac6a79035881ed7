"""An array or memory map of any real type, in either order, read in place."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dger

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import Columns, combine_columns, dense_columns, read_only
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.moments import sum_columns, sum_rows
from dcdescent.kernels.products import correlate_columns, correlate_rows, padded, tiled
from dcdescent.kernels.threads import each
from dcdescent.matrices._base import Entries, InMemory

_FEW_VECTORS = 10
_CACHED_ENTRIES = 2_000_000
_WORTH_WHOLE_LINES = 8  # entries in a cache line
_LONG_LINE = 500  # entries, which are worth a call of their own
_BAND = 64  # rows of a row-major matrix that are transposed at a time


class Dense(InMemory):
    """values − 1·centresᵀ, for contiguous values."""

    def __init__(
        self, values: NDArray, centres: Floats | None = None, is_far: bool = False
    ) -> None:
        super().__init__(values.shape, values.size)
        self.values, self.centres = read_only(values), centres
        self.by_column = bool(values.flags.f_contiguous)
        self.is_plain = values.dtype == np.float64 and centres is None
        self.is_far = is_far
        if values.dtype == np.float32:
            self.rounding = 2.5e-7

    def __reduce__(self) -> tuple[type, tuple]:
        return Dense, (self.values, self.centres, self.is_far)  # the rest can be made again

    def centred(self, centres: Floats, is_far: bool) -> Entries:
        total = centres if self.centres is None else self.centres + centres
        return Dense(self.values, total, is_far or self.is_far)

    @property
    def resident(self) -> Columns | None:
        if self.is_plain and self.by_column:
            return dense_columns(self.values.T)
        return vars(self).get("columns")

    @property
    def array(self) -> Any:
        return self.values if self.centres is None else super().array

    def fetch(
        self, columns: Indices, out: Floats | None = None, slots: Indices | None = None
    ) -> Floats:
        out = np.empty((len(columns), self.n_rows)) if out is None else out
        slots = np.arange(len(columns)) if slots is None else slots
        centres = np.zeros(len(columns)) if self.centres is None else self.centres[columns]
        copy, source = (
            (_copy_columns, self.values.T) if self.by_column else (_copy_rows, self.values)
        )
        height = max(2**20 // max(len(columns), 1), 4 * _BAND)

        def write(top: int) -> None:
            copy(source, columns, centres, top, min(top + height, self.n_rows), slots, out)

        each(write, range(0, self.n_rows, height), len(columns) * self.n_rows)
        return out

    def take(self, columns: Indices, rows: Indices | None = None) -> Any:
        if rows is None:
            return super().take(columns)
        # The axis that lies apart in memory goes first, unless that copies far more than is wanted.
        table, outer, inner = (
            (self.values.T, columns, rows) if self.by_column else (self.values, rows, columns)
        )
        if len(inner) >= _LONG_LINE:
            taken = np.empty((len(outer), len(inner)), table.dtype)
            for line, out in zip(outer.tolist(), taken, strict=True):
                table[line].take(inner, out=out, mode="wrap")  # the default mode makes a copy
        elif _WORTH_WHOLE_LINES * len(inner) >= table.shape[1]:
            taken = table.take(outer, axis=0)
            is_all = len(inner) == table.shape[1] and (inner[1:] > inner[:-1]).all()
            taken = taken if is_all else taken.take(inner, axis=1)
        else:
            taken = table.ravel().take(outer[:, None] * table.shape[1] + inner)
        taken = taken.T if self.by_column else taken
        taken = taken.astype(np.float64, copy=False)
        return taken if self.centres is None else np.subtract(taken, self.centres[columns], taken)

    def band(self, start: int, stop: int) -> tuple[Floats, Floats | None]:
        rows = self.values[start:stop]
        if self.is_far:
            return rows - self.centres, None
        return rows.astype(np.float64, copy=False), self.centres

    def chunks(self, n_vectors: int) -> list[tuple[int, int]]:
        narrowest = max(2**19 // self.n_rows, 16) if self.by_column else 1024
        widest = max(2**18 // n_vectors, 1024)
        return self._cut(min(max(self.n_columns // 8, narrowest, 2**21 // self.n_rows), widest))

    def prepare(self, R: Floats) -> tuple[Floats, Floats | None]:
        # BLAS first copies what it multiplies, which pays only for many vectors or in the cache.
        suits_blas = not 1 < len(R) <= _FEW_VECTORS or self.n_entries < _CACHED_ENTRIES
        if suits_blas and self.values.dtype == np.float64 and not self.is_far:
            return R, None
        return R, tiled(R) if self.by_column else padded(R)

    def products(self, R: Any, start: int, stop: int) -> Floats:
        (vectors, laid_out), centres = R, None if self.centres is None else self.centres[start:stop]
        if laid_out is None:
            out = vectors @ self.values[:, start:stop]
            if centres is not None:
                dger(-1.0, centres, vectors.sum(axis=1), a=out.T, overwrite_a=True)
            return out
        centres = np.zeros(stop - start) if centres is None else centres
        out = np.zeros((len(vectors) + 1, stop - start))
        if self.by_column:
            columns = dense_columns(self.values.T[start:stop])
            correlate_columns(columns, np.arange(stop - start), centres, laid_out, out)
        else:
            correlate_rows(self.values, start, centres, laid_out, out)
        return out[:-1]

    def sums(self, shares: Floats, r: Floats, start: int, stop: int) -> tuple[Floats, Floats]:
        origin = self.values[np.argmax(shares), start:stop].astype(np.float64)
        out = np.zeros((3, stop - start))
        if self.by_column:
            sum_columns(self.values.T, start, shares, r, origin, out)
        else:
            sum_rows(self.values, start, shares, r, origin, out)
        return origin if self.centres is None else origin - self.centres[start:stop], out

    def transposed_times(self, r: Floats) -> Floats:
        return r @ self.values if self.is_plain else super().transposed_times(r)

    def times(self, x: Floats) -> Floats:
        n_used, resident = np.count_nonzero(x != 0), self.resident
        if self.is_plain and (2 if resident else 16) * n_used > self.n_columns:
            return self.values @ x
        if resident is None or n_used == 0:
            return super().times(x)
        out = np.zeros(self.n_rows)
        combine_columns(resident, 0, x, out)
        return out


@kernel
def _copy_columns(
    T: NDArray, columns: Indices, centres: Floats, top: int, end: int, slots: Indices, out: Floats
) -> None:
    for j in range(columns.size):
        source, target, centre = T[columns[j], top:], out[slots[j], top:end], centres[j]
        for i in range(target.size):
            target[i] = source[i] - centre


@kernel
def _copy_rows(
    X: NDArray, columns: Indices, centres: Floats, top: int, end: int, slots: Indices, out: Floats
) -> None:
    for band in range(top, end, _BAND):
        rows = X[band : min(band + _BAND, end)]
        for j in range(columns.size):
            target, column, centre = out[slots[j], band:], np.uint64(columns[j]), centres[j]
            for i in range(rows.shape[0]):
                target[i] = rows[i, column] - centre
