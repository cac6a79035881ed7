"""Σ w·g, Σ w·g² and Σ r·g for each column's gaps g from an origin, in one reading.

The results go to the three rows of `out`, which start at zero.
Dense entries may be of any real type.
"""

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats
from dcdescent.kernels.columns import Columns, span
from dcdescent.kernels.compiling import kernel


@kernel
def sum_columns(T: NDArray, start: int, w: Floats, r: Floats, origin: Floats, out: Floats) -> None:
    """For the columns from `start` on of a column-major matrix, whose transpose is T."""
    for j in range(out.shape[1]):
        column, centre = T[start + j], origin[j]
        total = square = product = 0.0
        for i in range(column.size):
            gap = column[i] - centre
            total += w[i] * gap
            square += w[i] * gap * gap
            product += r[i] * gap
        out[0, j], out[1, j], out[2, j] = total, square, product


@kernel
def sum_rows(X: NDArray, start: int, w: Floats, r: Floats, origin: Floats, out: Floats) -> None:
    """For the columns from `start` on of a row-major matrix."""
    totals, squares, products, last = out[0], out[1], out[2], w.size - 1
    for i in range(0, w.size, 2):  # two rows a turn, to write the sums less often
        a, b, is_pair = X[i, start:], X[min(i + 1, last), start:], i < last
        wa, ra = w[i], r[i]
        wb, rb = w[i + is_pair] * is_pair, r[i + is_pair] * is_pair
        for j in range(totals.size):
            aj, bj = a[j] - origin[j], b[j] - origin[j]
            totals[j] += wa * aj + wb * bj
            squares[j] += wa * aj * aj + wb * bj * bj
            products[j] += ra * aj + rb * bj


@kernel
def sum_sparse(A: Columns, start: int, w: Floats, r: Floats, origin: Floats, out: Floats) -> None:
    """For the columns from `start` on of a sparse matrix, where w sums to one.

    It writes the origin too: zero, unless a column is stored in every row that has weight.
    """
    n_counted, heaviest, r_total = 0, 0, 0.0
    for i in range(w.size):
        n_counted += w[i] > 0.0
        heaviest = i if w[i] > w[heaviest] else heaviest
        r_total += r[i]
    for j in range(out.shape[1]):
        first, last = span(A, start + j)
        total = square = product = centre = 0.0
        if last - first >= n_counted:
            n_seen, k = 0, first
            while k < last:
                n_seen += w[A.rows[k]] > 0.0
                centre = A.values[k] if A.rows[k] == heaviest else centre
                k += np.uint64(1)
            centre = centre if n_seen == n_counted else 0.0
        while first < last:
            row, value = A.rows[first], A.values[first]
            total += w[row] * (value - centre)
            square += w[row] * (value - centre) * (value - centre)
            product += r[row] * value
            first += np.uint64(1)
        origin[j], out[0, j], out[1, j] = centre, total, square
        out[2, j] = product - centre * r_total
