"""A pointwise loss on one block of columns. Column d, past the last, is the intercept's ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats
from dcdescent.kernels.columns import Columns, combine_columns, dot, dot_columns, fill, span
from dcdescent.kernels.compiling import inlined
from dcdescent.kernels.prefetching import prefetch
from dcdescent.kernels.routines import Routine, map_loss

_TILE = 256  # rows


class LossTerm(NamedTuple):
    """f(x) = (1/n)·Σ wᵢ·ℓ(yᵢ, aᵢᵀx), with room to differentiate it."""

    A: Columns
    owners: NDArray[np.uint32]  # each entry's column, if columns are short; otherwise empty
    y: Floats
    weights: Floats  # empty for ones
    derivative: Routine
    scratch: Floats  # 4 x n; its first row holds wᵢ·ℓ′ between steps


@inlined
def _gathered_gradient(
    f: LossTerm, start: int, stop: int, Aw: Floats, Au: Floats, scale: float, out: Floats
) -> None:
    """Apply the loss only on the rows that a sparse block touches."""
    A, offset = f.A, np.uint64(f.A.starts[start])
    rows = A.rows[offset : A.starts[stop]]
    slopes, points, targets = f.scratch[0, : rows.size], f.scratch[1], f.scratch[2]
    weights = f.scratch[3, : min(rows.size, f.weights.size)]
    if Au.size:
        for k in range(rows.size):
            points[k], targets[k] = Aw[rows[k]] + scale * Au[rows[k]], f.y[rows[k]]
    else:
        for k in range(rows.size):
            points[k], targets[k] = Aw[rows[k]], f.y[rows[k]]
    for k in range(weights.size):
        weights[k] = f.weights[rows[k]]
    map_loss(f.derivative, targets, points, weights, slopes)
    if f.owners.size:
        fill(out, 0.0)
        owners, values, share = f.owners[offset:], A.values[offset:], 1 / A.n_rows
        for k in range(rows.size):
            out[owners[k] - np.uint64(start)] += share * values[k] * slopes[k]
        return
    for j in range(stop - start):
        first, last = span(A, start + j)
        total = 0.0
        for k in range(first, last):
            total += A.values[k] * slopes[k - offset]
        out[j] = total / A.n_rows


@inlined
def _tiled_gradient(
    f: LossTerm, start: int, Aw: Floats, Au: Floats, scale: float, out: Floats
) -> None:
    """For tall dense columns: the loss of one tile is computed while the next tile is loading."""
    A, slopes, points = f.A, f.scratch[0], f.scratch[1]
    fill(out, 0.0)
    for top in range(0, A.n_rows, _TILE):
        tile = slice(top, top + _TILE)
        for j in range(out.size):
            ahead = A.starts[start + j] + top + _TILE
            prefetch(A.values, ahead, ahead + _TILE)
        Aw_tile, Au_tile, slope_tile = Aw[tile], Au[tile], slopes[tile]
        for i in range(Au_tile.size):
            points[i] = Aw_tile[i] + scale * Au_tile[i]
        predictions = points if Au.size else Aw_tile
        map_loss(f.derivative, f.y[tile], predictions, f.weights[tile], slope_tile)
        for j in range(out.size):
            out[j] += dot(slope_tile, A.values[A.starts[start + j] + top :]) / A.n_rows


@inlined
def prefetch_block(f: LossTerm, start: int, stop: int) -> None:
    """Start loading the entries of a sparse block."""
    A = f.A
    if not A.dense and stop < A.starts.size:
        first = A.starts[start]
        last = min(A.starts[stop], first + 1024)
        prefetch(A.rows, first, last)
        prefetch(A.values, first, last)
        prefetch(f.owners, first, last)


@inlined
def block_gradient(
    f: LossTerm,
    start: int,
    stop: int,
    Aw: Floats,
    Au: Floats,
    scale: float,
    known: bool,
    out: Floats,
) -> bool:
    """Write ∇f on columns start:stop to `out`, at the predictions Aw + scale·Au.

    An empty `Au` stands for zeros. `known` says that the scratch holds ℓ′ for every row at these
    predictions; the result says the same for the next call.
    """
    A, slopes = f.A, f.scratch[0]
    is_intercept = start == A.starts.size - 1
    if not known:
        if not is_intercept and not A.dense and 2 * (A.starts[stop] - A.starts[start]) < A.n_rows:
            _gathered_gradient(f, start, stop, Aw, Au, scale, out)
            return False
        if not is_intercept and A.dense and out.size < 4 and A.n_rows > 4 * _TILE:
            _tiled_gradient(f, start, Aw, Au, scale, out)
            return True
        points = f.scratch[1]
        for i in range(Au.size):
            points[i] = Aw[i] + scale * Au[i]
        map_loss(f.derivative, f.y, points if Au.size else Aw, f.weights, slopes)
    if is_intercept:
        total = 0.0
        for i in range(A.n_rows):
            total += slopes[i]
        out[0] = total / A.n_rows
    else:
        dot_columns(A, start, slopes, out)
        for j in range(out.size):
            out[j] /= A.n_rows
    return True


@inlined
def _moves_as_one(f: LossTerm, start: int, changes: Floats) -> bool:
    """Whether one loop over the block's entries beats a loop for each changed column."""
    if f.owners.size == 0 or start == f.A.starts.size - 1:
        return False
    n_changed = 0
    for j in range(changes.size):
        n_changed += changes[j] != 0.0
    return 4 * n_changed > changes.size


@inlined
def move(f: LossTerm, start: int, changes: Floats, Ax: Floats) -> None:
    """Ax += Aᵢ·changes, for the block that begins at column `start`."""
    A, offset = f.A, np.uint64(start)
    if start == A.starts.size - 1:
        for i in range(Ax.size):
            Ax[i] += changes[0]
    elif _moves_as_one(f, start, changes):
        for k in range(np.uint64(A.starts[start]), np.uint64(A.starts[start + changes.size])):
            Ax[A.rows[k]] += changes[f.owners[k] - offset] * A.values[k]
    else:
        combine_columns(A, start, changes, Ax)


@inlined
def _add_column_to_both(
    A: Columns, j: int, w_share: float, Aw: Floats, u_share: float, Au: Floats
) -> None:
    first, last = span(A, j)
    if A.dense:
        column = A.values[first:last]
        for i in range(column.size):
            value = column[i]
            Aw[i] += w_share * value
            Au[i] += u_share * value
    else:
        for k in range(first, last):
            row, value = A.rows[k], A.values[k]
            Aw[row] += w_share * value
            Au[row] += u_share * value


@inlined
def move_both(
    f: LossTerm, start: int, changes: Floats, w_share: float, Aw: Floats, u_share: float, Au: Floats
) -> None:
    """Aw += w_share·Aᵢ·changes and Au += u_share·Aᵢ·changes, in one reading of the block."""
    A, offset = f.A, np.uint64(start)
    if start == A.starts.size - 1:
        for i in range(Aw.size):
            Aw[i] += w_share * changes[0]
            Au[i] += u_share * changes[0]
    elif _moves_as_one(f, start, changes):
        for k in range(np.uint64(A.starts[start]), np.uint64(A.starts[start + changes.size])):
            row, term = A.rows[k], changes[f.owners[k] - offset] * A.values[k]
            Aw[row] += w_share * term
            Au[row] += u_share * term
    else:
        for j in range(changes.size):
            if changes[j] != 0.0:
                _add_column_to_both(
                    A, start + j, w_share * changes[j], Aw, u_share * changes[j], Au
                )
