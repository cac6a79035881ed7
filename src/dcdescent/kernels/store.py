"""Chosen columns of a matrix in any layout. A row-major one is transposed only as far as asked."""

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import (
    Columns,
    add_column,
    add_four,
    column_dot,
    dense_columns,
    dot_four,
    span,
    sparse_columns,
)
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.design import Design
from dcdescent.kernels.threads import share

_DENSE_ENTRY_COST = 0.25
_CACHED_ENTRIES = 500_000  # beyond these, a dense entry comes from further away


class ColumnStore:
    """The columns fetched so far. They are addressed by their place in `A`."""

    def __init__(self, design: Design) -> None:
        self.design, self.A = design, design.stored
        self.full_cost = self.A.values.size * (2 * _DENSE_ENTRY_COST if design.dense else 1.0)
        self.is_complete = design.by_column or "columns" in vars(design)
        if self.is_complete:
            self.A = design.columns
            return
        # Room for everything: pages that are never written take no memory.
        n, d, size = design.n_rows, design.n_columns, design.stored.values.size
        self.places, self.count = np.full(d, -1), 0
        self.values = np.empty(size)
        if design.dense:
            self.A = dense_columns(self.values.reshape(d, n))
        else:
            self.rows = np.empty(size, np.uint32)
            self.A = sparse_columns(self.values, self.rows, np.zeros(d + 1), n)

    def fetch(self, columns: Indices) -> Indices:
        """The places of these columns, which must be distinct."""
        if self.is_complete:
            return columns
        missing = np.sort(columns[self.places[columns] < 0])
        if len(missing):
            first, T = self.count, self.design.stored
            self.count += len(missing)
            self.places[missing] = np.arange(first, self.count)
            if T.dense:
                out = self.values.reshape(T.n_rows, -1)[first : self.count]
                share(lambda top, end: _transpose_dense(T, missing, top, end, out), T.starts)
            else:
                wanted, found = np.zeros(T.n_rows, np.uint8), np.empty(T.values.size + 1, np.int64)
                wanted[missing] = 1
                ends, starts = np.empty_like(T.starts), self.A.starts[first : self.count + 1]
                scratch = found, ends, np.zeros(len(missing), np.int64)
                into = starts, self.rows, self.values
                _transpose_sparse(T, wanted, self.places, first, *scratch, *into)
        return self.places[columns]

    def is_cheaper_than_all(self, columns: Indices) -> bool:
        """Whether fetching and reading these columns beats reading the whole matrix."""
        n_missing = 0 if self.is_complete else np.count_nonzero(self.places[columns] < 0)
        return bool(2 * len(columns) + 8 * n_missing < self.design.n_columns)

    def sizes(self, places: Indices) -> Indices:
        """The number of entries in each of these columns."""
        return self.A.starts[places + 1] - self.A.starts[places]

    def cost(self, places: Indices) -> float:
        """The work of reading these columns. Its unit, about a nanosecond, is a sparse entry.

        Choices are made on counted work and not on a clock, so that results are repeatable.
        """
        if self.A.dense:
            size = self.A.n_rows * len(places)
            return _DENSE_ENTRY_COST * (size + 1.5 * max(size - _CACHED_ENTRIES, 0))
        return float(self.sizes(places).sum())

    def transposed_times(self, places: Indices, r: Floats) -> Floats:
        """⟨aⱼ, r⟩ for these columns."""
        out = np.empty(len(places))
        _dot_places(self.A, places, r, out)
        return out

    def times(self, places: Indices, x: Floats, offset: float) -> Floats:
        """offset + Σⱼ xⱼ·aⱼ over these columns."""
        out = np.full(self.A.n_rows, offset)
        _combine_places(self.A, places[x != 0], x[x != 0], out)
        return out


@kernel
def _dot_places(A: Columns, places: Indices, r: Floats, out: Floats) -> None:
    in_fours = places.size // 4 * 4 if A.dense else 0
    for j in range(0, in_fours, 4):
        dot_four(A, (places[j], places[j + 1], places[j + 2], places[j + 3]), r, out[j:])
    for j in range(in_fours, places.size):
        out[j] = column_dot(A, places[j], r)


@kernel
def _combine_places(A: Columns, places: Indices, x: Floats, out: Floats) -> None:
    in_fours = places.size // 4 * 4 if A.dense else 0
    for j in range(0, in_fours, 4):
        add_four(A, (places[j], places[j + 1], places[j + 2], places[j + 3]), x[j:], out)
    for j in range(in_fours, places.size):
        add_column(A, places[j], x[j], out)


@kernel
def _transpose_dense(T: Columns, columns: Indices, top: int, end: int, out: Floats) -> None:
    width = np.uint64(T.n_rows)
    for band in range(top, end, 16):  # a band fills two cache lines of each column
        rows, height = T.values[T.starts[band] :], min(16, end - band)
        for j in range(columns.size):
            target, k = out[j, band:], np.uint64(columns[j])
            for i in range(height):
                target[i] = rows[k]
                k += width


@kernel
def _transpose_sparse(
    T: Columns,
    wanted: NDArray[np.uint8],
    places: Indices,
    first_place: int,
    found: Indices,
    ends: Indices,
    cursors: Indices,
    starts: Indices,
    rows: NDArray[np.uint32],
    values: Floats,
) -> None:
    """Find the wanted entries in one scan without branches, then sort them by counting."""
    count = np.uint64(0)
    for i in range(T.starts.size - 1):
        first, last = span(T, i)
        for k in range(first, last):
            found[count] = k
            count += wanted[T.rows[k]]
        ends[i] = count
    for entry in range(count):
        cursors[np.uint64(places[T.rows[np.uint64(found[entry])]] - first_place)] += 1
    for j in range(cursors.size):
        starts[j + 1] = starts[j] + cursors[j]
        cursors[j] = starts[j]
    for i in range(T.starts.size - 1):
        for entry in range(np.uint64(ends[i - 1] if i else 0), np.uint64(ends[i])):
            source = np.uint64(found[entry])
            column = np.uint64(places[T.rows[source]] - first_place)
            target = np.uint64(cursors[column])
            rows[target], values[target] = i, T.values[source]
            cursors[column] += 1
