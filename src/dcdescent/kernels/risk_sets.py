"""Cox's partial likelihood as a Newton routine, in O(n).

The rows are sorted by stratum and then from the last time to the first, so a risk set is a running
sum. A segment is the rows that join it at one time of death: the censored, and then the deaths.
Each segment takes exponentials relative to a shift near its risk set's largest prediction, so that
no spread of the predictions can overflow or empty a sum.

A row that enters late has to leave the sum again. So it is there once more, as a row that is
censored at its time of entry and has the opposite weight.
"""

from typing import Any

import numpy as np

from dcdescent.kernels.elementary import exp_of_negative
from dcdescent.kernels.logarithms import bounded_exp, log_of_positive
from dcdescent.kernels.routines import DAMPING, SAFE_CURVATURE, VALUE

# `data` is a table with these rows, each as long as there are sorted rows, plus one.
ROW, WEIGHT, RISK = 0, 1, 2  # for each sorted row
START, FIRST_DEATH, OPENS_STRATUM, SHIFT, RESCALING = 3, 4, 5, 6, 7  # for each segment
MEAN_WEIGHT, TIED_SHARE, RISK_SUM, MEAN_CHANGE = 8, 9, 10, 11  # for each death
N_FIELDS = 12
_LARGEST_EXCESS = 100.0  # of a prediction over the shift


def partial_likelihood(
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
    """`numbers` counts the sorted rows, the segments and the deaths. RISK_SUM ends up inverted."""
    n_sorted, n_segments, n_deaths = int(numbers[0]), int(numbers[1]), int(numbers[2])
    width = n_sorted + 1
    rows, weights, risks = ROW * width, WEIGHT * width, RISK * width
    starts, first_deaths, opens = START * width, FIRST_DEATH * width, OPENS_STRATUM * width
    shifts, rescalings = SHIFT * width, RESCALING * width
    means, tied_shares, sums = MEAN_WEIGHT * width, TIED_SHARE * width, RISK_SUM * width
    unit = shares[int(data[rows])] / data[weights]
    floor = scalars[DAMPING] * scalars[SAFE_CURVATURE]

    for i in range(n):
        slopes[i] = curvatures[i] = 0.0
    shift = 0.0
    for g in range(n_segments):
        start, stop, top = int(data[starts + g]), int(data[starts + g + 1]), -np.inf
        for i in range(start, stop):
            score = z[int(data[rows + i])]
            data[risks + i], top = score, score if score > top else top
        data[rescalings + g] = 1.0
        if data[opens + g]:
            data[rescalings + g], shift = 0.0, top
        elif top > shift + _LARGEST_EXCESS:
            data[rescalings + g], shift = exp_of_negative(shift - top), top
        data[shifts + g] = shift

    total, at_risk, death = 0.0, 0.0, 0
    for g in range(n_segments):
        for i in range(int(data[starts + g]), int(data[starts + g + 1])):
            data[risks + i] -= data[shifts + g]
            total -= data[weights + i] * data[risks + i] if i >= data[first_deaths + g] else 0.0
    for i in range(n_sorted):
        data[risks + i] = data[weights + i] * bounded_exp(data[risks + i])
    for g in range(n_segments):
        middle, stop = int(data[first_deaths + g]), int(data[starts + g + 1])
        at_risk, dying = at_risk * data[rescalings + g], 0.0
        for i in range(int(data[starts + g]), stop):
            at_risk += data[risks + i] if i < middle else 0.0
            dying += 0.0 if i < middle else data[risks + i]
        at_risk = 0.0 if at_risk < 0.0 else at_risk  # by rounding, once all have left
        for e in range(death, death + stop - middle):
            data[sums + e] = at_risk + data[tied_shares + e] * dying
        at_risk, death = at_risk + dying, death + stop - middle
    for e in range(n_deaths):
        total += data[means + e] * log_of_positive(data[sums + e])
        data[sums + e] = 1.0 / data[sums + e]
    scalars[VALUE] = unit * total + 0.0 * at_risk  # keeps a NaN

    hazard, squares = 0.0, 0.0  # Σ w̄/S and Σ w̄/S² over the deaths so far
    for g in range(n_segments - 1, -1, -1):
        middle, stop = int(data[first_deaths + g]), int(data[starts + g + 1])
        own_hazard, own_squares = hazard, squares  # as the segment's own deaths meet them
        death -= stop - middle
        for e in range(death, death + stop - middle):
            inverse, tied = data[sums + e], data[tied_shares + e]
            step = data[means + e] * inverse
            hazard, own_hazard = hazard + step, own_hazard + step * tied
            squares += step * inverse
            own_squares += step * inverse * tied * tied
        for i in range(int(data[starts + g]), stop):
            row, risk, weight = int(data[rows + i]), data[risks + i], data[weights + i]
            mean = risk * (hazard if i < middle else own_hazard)
            variance = mean - risk * abs(risk) * (squares if i < middle else own_squares)
            slopes[row] += unit * (mean if i < middle else mean - weight)
            curvatures[row] += unit * variance
        rescaling = data[rescalings + g]
        hazard, squares = hazard * rescaling, squares * rescaling * rescaling
    for i in range(n):
        curvatures[i] = curvatures[i] if curvatures[i] > floor * shares[i] else floor * shares[i]


def hessian_product(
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
    """How the slopes change along dz, from what `partial_likelihood` left in the table."""
    n_sorted, n_segments = int(numbers[0]), int(numbers[1])
    width = n_sorted + 1
    rows, risks, starts = ROW * width, RISK * width, START * width
    first_deaths, rescalings = FIRST_DEATH * width, RESCALING * width
    means, tied_shares, inverses = MEAN_WEIGHT * width, TIED_SHARE * width, RISK_SUM * width
    changes, unit = MEAN_CHANGE * width, shares[int(data[rows])] / data[WEIGHT * width]
    floor = scalars[DAMPING] * scalars[SAFE_CURVATURE]

    for i in range(n):
        out[i] = floor * shares[i] * dz[i]
    at_risk, death = 0.0, 0
    for g in range(n_segments):  # the mean of dz over each death's risk set
        middle, stop = int(data[first_deaths + g]), int(data[starts + g + 1])
        at_risk, dying = at_risk * data[rescalings + g], 0.0
        for i in range(int(data[starts + g]), stop):
            change = data[risks + i] * dz[int(data[rows + i])]
            at_risk += change if i < middle else 0.0
            dying += 0.0 if i < middle else change
        for e in range(death, death + stop - middle):
            data[changes + e] = (at_risk + data[tied_shares + e] * dying) * data[inverses + e]
        at_risk, death = at_risk + dying, death + stop - middle

    hazard, weighted = 0.0, 0.0  # Σ w̄/S over the deaths so far, and that times their means
    for g in range(n_segments - 1, -1, -1):
        middle, stop = int(data[first_deaths + g]), int(data[starts + g + 1])
        own_hazard, own_weighted = hazard, weighted
        death -= stop - middle
        for e in range(death, death + stop - middle):
            mean = data[changes + e]
            step, tied = data[means + e] * data[inverses + e], data[tied_shares + e]
            hazard, own_hazard = hazard + step, own_hazard + step * tied
            weighted, own_weighted = weighted + step * mean, own_weighted + step * tied * mean
        for i in range(int(data[starts + g]), stop):
            row = int(data[rows + i])
            gap = dz[row] * hazard - weighted if i < middle else dz[row] * own_hazard - own_weighted
            out[row] += unit * data[risks + i] * gap
        hazard, weighted = hazard * data[rescalings + g], weighted * data[rescalings + g]
