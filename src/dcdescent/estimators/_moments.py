"""Weighted means and variances of columns, over some of the rows, in one reading."""

from typing import Any

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels.columns import Columns, span
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.design import Design
from dcdescent.kernels.threads import share


def column_moments(design: Design, weights: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and population variance, for weights that sum to one.

    The sums are taken about the heaviest row. That keeps a large offset from cancelling the digits
    of the variance, and makes it exactly zero for a constant column.
    """
    A, d, heaviest = design.stored, design.n_columns, int(np.argmax(weights))
    origin = design.matrix[heaviest] if design.dense else design.matrix[[heaviest]].toarray()[0]
    origin, sums, squares = np.array(origin), np.zeros(d), np.zeros(d)
    if design.by_column:
        n_counted = np.count_nonzero(weights)
        share(
            lambda a, b: _sum_columns(A, a, b, weights, n_counted, origin, sums, squares), A.starts
        )
    else:
        _sum_rows(A, weights, origin, sums, squares)
    if not np.isfinite(squares).all():
        raise InputError(design._describe_fault(int(np.argmin(np.isfinite(squares)))))
    return origin + sums, np.maximum(squares - sums * sums, 0.0)


def row_shares(n_rows: int, rows: Indices, weights: Any) -> Floats:
    """For each of all rows its share of the weight of the chosen ones, which may repeat."""
    shares = np.bincount(rows, None if weights is None else weights / weights.max(), n_rows)
    return shares / shares.sum()


@kernel
def _sum_columns(
    A: Columns,
    start: int,
    stop: int,
    weights: Floats,
    n_counted: int,
    origin: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    for j in range(start, stop):
        first, last = span(A, j)
        total, square, centre = 0.0, 0.0, origin[j]
        if A.dense:
            column = A.values[first:last]
            for i in range(column.size):
                gap = column[i] - centre
                total += weights[i] * gap
                square += weights[i] * gap * gap
        else:
            seen, n_seen = 0.0, 0
            for k in range(first, last):
                weight, gap = weights[A.rows[k]], A.values[k] - centre
                total += weight * gap
                square += weight * gap * gap
                seen += weight
                n_seen += weight > 0.0
            if n_seen < n_counted:  # the zeros that are not stored
                total -= (1.0 - seen) * centre
                square += (1.0 - seen) * centre * centre
        sums[j], squares[j] = total, square


@kernel
def _sum_rows(T: Columns, weights: Floats, origin: Floats, sums: Floats, squares: Floats) -> None:
    for i in range(weights.size):
        row, weight = T.values[T.starts[i] :], weights[i]
        for j in range(origin.size):
            gap = row[j] - origin[j]
            sums[j] += weight * gap
            squares[j] += weight * gap * gap
