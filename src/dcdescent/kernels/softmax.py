"""The multinomial loss as a Newton routine."""

from typing import Any

import numpy as np

from dcdescent.kernels.elementary import exp_of_negative
from dcdescent.kernels.logarithms import log_of_positive
from dcdescent.kernels.routines import DAMPING, SAFE_CURVATURE, VALUE


def softmax_loss(
    numbers: Any,
    data: Any,
    shares: Any,
    z: Any,
    expected: Any,
    slopes: Any,
    curvatures: Any,
    scalars: Any,
    n: int,
    n_outputs: int,
) -> None:
    """`data` is each row's class, then 2n numbers of scratch. Inner loops run over the rows."""
    floor, total = scalars[DAMPING] * scalars[SAFE_CURVATURE], 0.0
    tops, sums = n, 2 * n
    for i in range(n):
        data[tops + i], data[sums + i] = -np.inf, 0.0
    for output in range(n_outputs):
        for i in range(n):
            score, top = z[output * n + i], data[tops + i]
            data[tops + i] = score if score > top else top
    for output in range(n_outputs):
        for i in range(n):
            gap, share = z[output * n + i] - data[tops + i], shares[i]
            gap = gap if share > 0.0 else 0.0  # a row without weight may hold anything
            odds = exp_of_negative(gap)
            slopes[output * n + i] = odds
            data[sums + i] += odds
            total -= share * gap if data[i] == output else 0.0
    for i in range(n):
        total += shares[i] * log_of_positive(data[sums + i]) + 0.0 * data[sums + i]  # keeps a NaN
        data[sums + i] = 1.0 / data[sums + i]
    for output in range(n_outputs):
        for i in range(n):
            p, share = slopes[output * n + i] * data[sums + i], shares[i]
            slopes[output * n + i] = share * (p - 1.0 if data[i] == output else p)
            variance = p * (1.0 - p)
            curvatures[output * n + i] = share * (variance if variance > floor else floor)
    scalars[VALUE] = total


def softmax_product(
    numbers: Any,
    data: Any,
    shares: Any,
    dz: Any,
    slopes: Any,
    out: Any,
    scalars: Any,
    n: int,
    n_outputs: int,
) -> None:
    """(diag(p) − ppᵀ)·dz for each row. Its share times p is read off the slopes."""
    floor, means = scalars[DAMPING] * scalars[SAFE_CURVATURE], n
    for i in range(n):
        data[means + i] = 0.0
    for output in range(n_outputs):
        for i in range(n):
            mass = slopes[output * n + i] + (shares[i] if data[i] == output else 0.0)
            out[output * n + i] = mass
            data[means + i] += mass * dz[output * n + i]
    for i in range(n):
        data[means + i] /= shares[i] if shares[i] > 0.0 else 1.0
    for output in range(n_outputs):
        for i in range(n):
            change, mass = dz[output * n + i], out[output * n + i]
            out[output * n + i] = mass * (change - data[means + i]) + floor * shares[i] * change
