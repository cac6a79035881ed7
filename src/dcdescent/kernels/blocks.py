"""The loss term on one block of columns. Column d, one past the last, is the intercept's ones."""

from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.columns import Columns, add_column, column_dot, span
from dcdescent.kernels.compiling import inlined
from dcdescent.kernels.routines import Routine, map_loss


class LossTerm(NamedTuple):
    """f(x) = (1/n)·Σ wᵢ·ℓ(yᵢ, aᵢᵀx), with room to differentiate it."""

    A: Columns
    y: Floats
    weights: Floats  # empty for ones
    derivative: Routine
    scratch: Floats  # 4 x n; its first row holds wᵢ·ℓ′ between steps


@inlined
def _gathered_gradient(
    f: LossTerm, start: int, stop: int, z: Floats, lead: Floats, s: float, out: Floats
) -> None:
    """Apply the loss only on the rows that a sparse block touches."""
    A, offset = f.A, np.uint64(f.A.starts[start])
    rows = A.rows[offset : A.starts[stop]]
    slopes, points, targets = f.scratch[0, : rows.size], f.scratch[1], f.scratch[2]
    weights = f.scratch[3, : min(rows.size, f.weights.size)]
    if lead.size:
        for k in range(rows.size):
            points[k], targets[k] = z[rows[k]] + s * lead[rows[k]], f.y[rows[k]]
    else:
        for k in range(rows.size):
            points[k], targets[k] = z[rows[k]], f.y[rows[k]]
    for k in range(weights.size):
        weights[k] = f.weights[rows[k]]
    map_loss(f.derivative, targets, points, weights, slopes)
    for j in range(stop - start):
        first, last = span(A, start + j)
        total = 0.0
        for k in range(first, last):
            total += A.values[k] * slopes[k - offset]
        out[j] = total / A.n_rows


@inlined
def block_gradient(
    f: LossTerm, start: int, stop: int, z: Floats, lead: Floats, s: float, known: bool, out: Floats
) -> bool:
    """Write ∇f on columns start:stop to `out`, at the predictions z + s·lead.

    An empty `lead` stands for zeros. `known` says that the scratch holds ℓ′ for every row at these
    predictions; the result says the same for the next call.
    """
    A, slopes = f.A, f.scratch[0]
    is_intercept = start == A.starts.size - 1
    if not known:
        if not is_intercept and not A.dense and 2 * (A.starts[stop] - A.starts[start]) < A.n_rows:
            _gathered_gradient(f, start, stop, z, lead, s, out)
            return False
        points = f.scratch[1]
        for i in range(lead.size):
            points[i] = z[i] + s * lead[i]
        map_loss(f.derivative, f.y, points if lead.size else z, f.weights, slopes)
    if is_intercept:
        total = 0.0
        for i in range(A.n_rows):
            total += slopes[i]
        out[0] = total / A.n_rows
    else:
        for j in range(stop - start):
            out[j] = column_dot(A, start + j, slopes) / A.n_rows
    return True


@inlined
def move(A: Columns, j: int, change: float, z: Floats) -> None:
    """z += change·aⱼ."""
    if j == A.starts.size - 1:
        for i in range(z.size):
            z[i] += change
    else:
        add_column(A, j, change, z)


@inlined
def move_both(A: Columns, j: int, change: float, z: Floats, other: float, lead: Floats) -> None:
    """z += change·aⱼ and lead += other·aⱼ, in one reading of the column."""
    if j == A.starts.size - 1:
        move(A, j, change, z)
        move(A, j, other, lead)
        return
    first, last = span(A, j)
    if A.dense:
        column = A.values[first:last]
        for i in range(column.size):
            value = column[i]
            z[i] += change * value
            lead[i] += other * value
    else:
        for k in range(first, last):
            row, value = A.rows[k], A.values[k]
            z[row] += change * value
            lead[row] += other * value
