"""H = Σᵢ Dᵢ·(aᵢ − ā)(aᵢ − ā)ᵀ over a few columns, as a Gram matrix or as the columns themselves.

With an intercept, ā is the mean under the weights D, which eliminates the intercept from a Newton
step. Without one it is zero. Sparse columns are centred implicitly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import (
    Columns,
    add_scaled,
    column_dot,
    dense_columns,
    span,
    sparse_columns,
)
from dcdescent.kernels.compiling import inlined, kernel
from dcdescent.kernels.store import ColumnStore

_BAND_ENTRIES = 2**19  # a band of rows stays in the cache between its scaling and its product


class Hessian(NamedTuple):
    """H itself, or M with H = MᵀM − shift·shiftᵀ. The image of Δ is H·Δ, or M·Δ then ⟨shift, Δ⟩."""

    M: Columns
    is_gram: bool
    shift: Floats
    diagonal: Floats
    means: Floats


@inlined
def product_entry(H: Hessian, j: int, image: Floats) -> float:
    """(H·Δ)ⱼ from the image of Δ."""
    if H.is_gram:
        return image[j]
    return column_dot(H.M, j, image) - H.shift[j] * image[image.size - 1]


def quadratic_form(H: Hessian, delta: Floats, image: Floats) -> float:
    """ΔᵀH·Δ."""
    return float(delta @ image[:-1] if H.is_gram else image[:-1] @ image[:-1] - image[-1] ** 2)


class Hessians:
    """Makes H for one vector of weights, and keeps the Gram entries that it has computed."""

    def __init__(self, store: ColumnStore, weights: Floats, centred: bool) -> None:
        self.store, self.weights, self.centred = store, weights, centred
        self.roots, self.total = np.sqrt(weights), float(weights.sum())
        self.known = np.empty(0, np.int64)  # the places that `entries` and `means` cover
        self.entries, self.means = np.empty((0, 0)), np.empty(0)
        self.slots = np.full(len(store.A.starts), -1)  # each place's position in `known`
        self.rent = 0.0  # the work done on columns, for want of a Gram matrix

    def gram_cost(self, places: Indices) -> float:
        """The work that `gram` would do, in the unit of `ColumnStore.cost`."""
        A, k, reading = self.store.A, len(places), self.store.cost(places)
        n_new = np.count_nonzero(self.slots[places] < 0)
        pairs = n_new * (k - n_new / 2)
        if A.dense:
            return 1.5 * reading * (n_new > 0) + 0.05 * pairs * A.n_rows + k * k
        return 12 * reading * (n_new > 0) + 6 * pairs * (reading / k) ** 2 / A.n_rows + 3 * k * k

    def gram(self, places: Indices) -> Hessian:
        """H as a matrix."""
        slots, self.rent = self.slots[places], 0.0
        if (slots < 0).any():
            if len(self.known) > 1.25 * len(places) + 50:  # most of the cost would go to the unused
                kept = slots[slots >= 0]
                self.slots[self.known] = -1
                self.entries = submatrix(self.entries, kept)
                self.known, self.means = self.known[kept], self.means[kept]
            self._extend(places[slots < 0])
            slots = self.slots[places]
        matrix = submatrix(self.entries, slots)
        shift, diagonal = np.zeros(len(places)), matrix.diagonal().copy()
        return Hessian(dense_columns(matrix), True, shift, diagonal, self.means[slots])

    def columns(self, places: Indices) -> Hessian:
        """H as a compact copy of the columns, scaled by √D."""
        A, means = self.store.A, self._means(places)
        if A.dense:
            band = np.empty((len(places), A.n_rows))
            _scale_dense(A, places, self.roots, means, 0, band)
            squares = np.einsum("ji,ji->j", band, band)
            return Hessian(dense_columns(band), False, np.zeros(len(places)), squares, means)
        starts = np.concatenate([[0], np.cumsum(self.store.sizes(places))])
        rows, values = np.empty(starts[-1], np.uint32), np.empty(starts[-1])
        squares, shift = np.empty(len(places)), np.sqrt(self.total) * means
        _scale_sparse(A, places, self.roots, rows, values, squares)
        M = sparse_columns(values, rows, starts, A.n_rows)
        return Hessian(M, False, shift, squares - shift * shift, means)

    def _means(self, places: Indices) -> Floats:
        if not self.centred:
            return np.zeros(len(places))
        return self.store.transposed_times(places, self.weights) / self.total

    def _extend(self, new: Indices) -> None:
        old = len(self.known)
        known, means = np.append(self.known, new), np.append(self.means, self._means(new))
        k = len(known)
        dense = self.store.A.dense
        added = self._dense_rows(known, means, old) if dense else self._sparse_rows(known, old)
        if k > len(self.entries):
            grown = np.empty((k + old // 2, k + old // 2))
            grown[:old, :old] = self.entries[:old, :old]
            self.entries = grown
        self.entries[old:k, :k], self.entries[:old, old:k] = added, added[:, :old].T
        self.known, self.means, self.slots[known] = known, means, np.arange(k)

    def _dense_rows(self, places: Indices, means: Floats, old: int) -> Floats:
        """The rows of H from `old` on."""
        A, k = self.store.A, len(places)
        height = min(max(_BAND_ENTRIES // k, 1024), A.n_rows)
        room, added = np.empty(k * height), np.zeros((k - old, k))
        for top in range(0, A.n_rows, height):
            band = room[: k * min(height, A.n_rows - top)].reshape(k, -1)
            _scale_dense(A, places, self.roots, means, top, band)
            new = band[old:]
            added[:, old:] += new @ new.T
            if old:
                added[:, :old] += new @ band[:old].T
        return added

    def _sparse_rows(self, places: Indices, old: int) -> Floats:
        """The rows of H from `old` on."""
        H, k = self.columns(places), len(places)
        size, added = H.M.values.size, np.zeros((k - old, k))
        counts = np.bincount(H.M.rows, minlength=H.M.n_rows)
        starts = np.cumsum(counts) - counts
        by_row = starts, starts.copy(), np.empty(size, np.uint32), np.empty(size)
        _lower_products(H.M, old, *by_row, added)
        _centre_and_mirror(added, H.shift)
        return added


@kernel
def _take(matrix: Floats, chosen: Indices, out: Floats) -> None:
    for a in range(chosen.size):
        row, target = matrix[chosen[a]], out[a]
        for b in range(chosen.size):
            target[b] = row[np.uint64(chosen[b])]


def submatrix(matrix: Floats, chosen: Indices) -> Floats:
    """The chosen rows and columns."""
    out, source = np.empty((len(chosen), len(chosen))), matrix.view()
    source.flags.writeable = False  # one compiled type for all callers
    _take(source, chosen, out)
    return out


@kernel
def _scale_dense(
    A: Columns, places: Indices, roots: Floats, means: Floats, top: int, band: Floats
) -> None:
    scales = roots[top:]
    for j in range(places.size):
        column, target, mean = A.values[A.starts[places[j]] + top :], band[j], means[j]
        for i in range(target.size):
            target[i] = scales[i] * (column[i] - mean)


@kernel
def _scale_sparse(
    A: Columns,
    places: Indices,
    roots: Floats,
    rows: NDArray[np.uint32],
    values: Floats,
    squares: Floats,
) -> None:
    entry = np.uint64(0)
    for j in range(places.size):
        first, last = span(A, places[j])
        total = 0.0
        for k in range(first, last):
            value = roots[A.rows[k]] * A.values[k]
            rows[entry], values[entry] = A.rows[k], value
            total += value * value
            entry += np.uint64(1)
        squares[j] = total


@kernel
def _lower_products(
    M: Columns,
    old: int,
    starts: Indices,
    ends: Indices,
    columns: NDArray[np.uint32],
    values: Floats,
    out: Floats,
) -> None:
    """The lower triangle of MᵀM from row `old` on: each column joins the rows, and meets them."""
    for j in range(M.starts.size - 1):
        first, last = span(M, j)
        target = out[max(j - old, 0)]
        for k in range(first, last):
            row, value = M.rows[k], M.values[k]
            columns[ends[row]], values[ends[row]] = j, value
            ends[row] += 1
            if j >= old:
                for entry in range(np.uint64(starts[row]), np.uint64(ends[row])):
                    target[columns[entry]] += value * values[entry]


@kernel
def _centre_and_mirror(rows: Floats, shift: Floats) -> None:
    """Subtract shift·shiftᵀ from the last rows of a lower triangle, and fill in the upper one."""
    old = shift.size - rows.shape[0]
    for a in range(rows.shape[0]):
        add_scaled(-shift[old + a], shift[: old + a + 1], rows[a])
        for b in range(a):
            rows[b, old + a] = rows[a, old + b]
