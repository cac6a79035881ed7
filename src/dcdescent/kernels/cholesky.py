"""Newton's step within an orthant, on a Cholesky factor that loses a row when a sign would flip."""

import math

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import add_scaled, dot
from dcdescent.kernels.compiling import inlined, kernel


@inlined
def _solve(R: Floats, alive: Indices, b: Floats, out: Floats) -> None:
    """Solve RᵀR·out = b for an upper triangular R, over the rows that are alive."""
    for j in range(b.size):
        out[j] = b[j]
    for j in range(b.size):
        out[j] = out[j] / R[j, j] if alive[j] else 0.0
        if alive[j]:
            add_scaled(-out[j], R[j, j + 1 :], out[j + 1 :])
    for j in range(b.size - 1, -1, -1):
        if alive[j]:
            out[j] = (out[j] - dot(R[j, j + 1 :], out[j + 1 :])) / R[j, j]


@inlined
def _delete(R: Floats, alive: Indices, gone: int) -> None:
    """Remove one unknown: rotate its row into the rows below."""
    alive[gone], spare = 0, R[gone]
    for j in range(gone + 1, alive.size):
        if alive[j]:
            length = math.sqrt(R[j, j] ** 2 + spare[j] ** 2)
            cosine, sine, a, b = R[j, j] / length, spare[j] / length, R[j, j:], spare[j:]
            for i in range(a.size):
                a[i], b[i] = cosine * a[i] + sine * b[i], cosine * b[i] - sine * a[i]


@kernel
def _descend(
    R: Floats, x: Floats, slope: Floats, kinked: NDArray[np.bool_], alive: Indices, step: Floats
) -> None:
    for _ in range(x.size + 1):
        _solve(R, alive, slope, step)
        length, blocker = 1.0, -1
        for j in range(x.size):
            if kinked[j] and step[j] * x[j] > 0.0 and abs(x[j]) < length * abs(step[j]):
                length, blocker = x[j] / step[j], j
        for j in range(x.size):
            moved = x[j] - length * step[j]
            if alive[j] and kinked[j] and (j == blocker or moved * x[j] <= 0.0):
                moved = 0.0
                _delete(R, alive, j)
            x[j] = moved
            slope[j] *= 1.0 - length
        if blocker < 0:
            return


def descend_in_orthant(
    H: Floats, x: Floats, slope: Floats, kinked: NDArray[np.bool_]
) -> Floats | None:
    """Minimise a quadratic with this Hessian and this slope at x, or None if it is not convex.

    A coordinate that is `kinked` stops at zero and stays there, and the others go on.
    """
    try:
        R = np.linalg.cholesky(H.T, upper=True)  # H.T is H, in the order that LAPACK reads
    except np.linalg.LinAlgError:
        return None
    x, k = x.copy(), len(x)
    _descend(np.ascontiguousarray(R), x, slope.copy(), kinked, np.ones(k, np.int64), np.empty(k))
    return x
