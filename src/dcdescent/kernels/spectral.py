"""Squared spectral norms ‖W^½·Aᵢ‖₂² of blocks of columns: exact where cheap, else estimated."""

import functools

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import Columns, add_column, column_dot, dot, fill, span
from dcdescent.kernels.compiling import inlined, kernel
from dcdescent.kernels.threads import share

_NARROW = 24  # up to this width a Gram matrix costs less than the Lanczos steps
_NEGLIGIBLE_WORK = 5e7
_BLOCKS_AT_ONCE = 4096  # bounds the memory of the small matrices
_ENTRIES_AT_ONCE = 2**24  # bounds the wait for Ctrl-C
# Lanczos steps, and the margin for what so many can miss. One or two blocks are the gradient
# methods' case, where a tight constant is worth more steps.
_QUICK, _THOROUGH = (16, 0.05), (48, 0.01)


def block_norms(A: Columns, bounds: Indices, weights: Floats, squares: Floats) -> Floats:
    """The norm of each block bounds[i]:bounds[i + 1]. `squares` holds those of single columns."""
    n_blocks, width = len(bounds) - 1, int(np.diff(bounds).max())
    frobenius: Floats = np.add.reduceat(squares, bounds[:-1])
    if width == 1:
        return frobenius
    exact = width <= _NARROW or max(n_blocks * width**3, width * A.values.size) < _NEGLIGIBLE_WORK
    effort = _QUICK if n_blocks > 2 else _THOROUGH
    norms = np.empty(n_blocks)

    def estimate(offset: int, start: int, stop: int) -> None:
        some, out = (
            bounds[offset + start : offset + stop + 1],
            norms[offset + start : offset + stop],
        )
        if exact:
            out[:] = _from_grams(A, some, weights, width)
        else:
            out[:] = _from_lanczos(A, some, weights, squares, width, effort)

    at_once = min(_BLOCKS_AT_ONCE, 1 + _ENTRIES_AT_ONCE * n_blocks // (A.values.size + 1))
    for first in range(0, n_blocks, at_once):
        share(functools.partial(estimate, first), A.starts[bounds[first : first + at_once + 1]])
    return np.clip(norms, np.maximum.reduceat(squares, bounds[:-1]), frobenius)


def _from_grams(A: Columns, bounds: Indices, weights: Floats, width: int) -> Floats:
    grams = np.zeros((len(bounds) - 1, width, width))
    _fill_grams(A, bounds, weights, np.zeros(A.n_rows), grams)
    return np.asarray(np.linalg.eigvalsh(grams)[:, -1], np.float64)


def _from_lanczos(
    A: Columns,
    bounds: Indices,
    weights: Floats,
    squares: Floats,
    width: int,
    effort: tuple[int, float],
) -> Floats:
    """The top Ritz value, plus its residual, plus a margin unless it has converged."""
    n_steps, margin = effort
    tridiagonals = np.zeros((len(bounds) - 1, n_steps + 1, n_steps + 1))
    # Not centred on zero: the top eigenvector of non-negative data has one sign.
    start = np.random.default_rng(0).normal(0.5, 1.0, width)
    vectors, image = np.zeros((3, width)), np.zeros(A.n_rows)
    stride = 1 if len(bounds) == 2 else n_steps  # one block may be the whole of a huge matrix
    for step in range(0, n_steps, stride):
        arrays = squares, start, vectors, image, tridiagonals
        _fill_tridiagonals(A, bounds, weights, step, step + stride, *arrays)
    values, eigenvectors = np.linalg.eigh(tridiagonals[:, :-1, :-1])
    top = values[:, -1]
    residual = np.abs(tridiagonals[:, -1, -2] * eigenvectors[:, -1, -1])
    return top + residual + np.minimum(margin * top, 1e3 * residual)


@inlined
def _clear(A: Columns, start: int, stop: int, image: Floats) -> None:
    """Zero a vector that is non-zero only on the rows of these columns."""
    rows = A.rows[A.starts[start] : A.starts[stop]]
    if A.dense or 4 * rows.size > A.n_rows:
        fill(image, 0.0)
    else:
        for k in range(rows.size):
            image[rows[k]] = 0.0


@inlined
def _add_weighted_column(A: Columns, j: int, scale: float, weights: Floats, out: Floats) -> None:
    """out += scale·W·aⱼ, where empty weights stand for ones."""
    first, last = span(A, j)
    if weights.size == 0:
        add_column(A, j, scale, out)
    elif A.dense:
        column = A.values[first:last]
        for i in range(column.size):
            out[i] += scale * weights[i] * column[i]
    else:
        for k in range(first, last):
            out[A.rows[k]] += scale * weights[A.rows[k]] * A.values[k]


@kernel
def _fill_grams(A: Columns, bounds: Indices, weights: Floats, image: Floats, grams: Floats) -> None:
    """The lower triangle of each block's AᵢᵀW·Aᵢ."""
    for i in range(bounds.size - 1):
        start = bounds[i]
        for j in range(start, bounds[i + 1]):
            _add_weighted_column(A, j, 1.0, weights, image)
            for other in range(start, j + 1):
                grams[i, j - start, other - start] = column_dot(A, other, image)
            _clear(A, j, j + 1, image)


@kernel
def _fill_tridiagonals(
    A: Columns,
    bounds: Indices,
    weights: Floats,
    first_step: int,
    last_step: int,
    squares: Floats,
    first_vector: Floats,
    vectors: Floats,
    image: Floats,
    tridiagonals: Floats,
) -> None:
    """The lower triangle of each block's Lanczos matrix, with the last coupling below it."""
    for i in range(bounds.size - 1):
        start, width = bounds[i], bounds[i + 1] - bounds[i]
        previous, current, following = vectors[0, :width], vectors[1, :width], vectors[2, :width]
        for j in range(width if first_step == 0 else 0):
            current[j] = 0.0
            following[j] = first_vector[j] * np.sqrt(squares[start + j])
        coupling = np.sqrt(dot(following, following))
        for step in range(first_step, last_step):
            if coupling <= 1e-13 * tridiagonals[i, 0, 0]:  # the Krylov space is exhausted
                break
            for j in range(width):
                previous[j], current[j] = current[j], following[j] / coupling
            for j in range(width):
                _add_weighted_column(A, start + j, current[j], weights, image)
            for j in range(width):
                following[j] = column_dot(A, start + j, image) - coupling * previous[j]
            _clear(A, start, start + width, image)
            diagonal = dot(following, current)
            for j in range(width):
                following[j] -= diagonal * current[j]
            coupling = np.sqrt(dot(following, following))
            tridiagonals[i, step, step], tridiagonals[i, step + 1, step] = diagonal, coupling
