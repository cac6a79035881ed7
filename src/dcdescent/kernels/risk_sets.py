"""Cox's partial likelihood as a Newton routine, in O(n).

The rows are sorted by stratum and then from the last time to the first, so a risk set is a running
sum. A segment is the rows that join it at one time of death: the censored, and then the deaths.
Each segment takes exponentials relative to a shift near its risk set's largest prediction, so that
no spread of the predictions can overflow or empty a sum.

A row that enters late has to leave the sum again. So it is there once more, as a row that is
censored at its time of entry and has the opposite weight.

No loop runs over one segment: the processor would mispredict the end of each. The rows are added
into bins, two at their segment's first death, and the running sums go over the deaths.
"""

from typing import Any

import numpy as np

from dcdescent.kernels.compiling import inlined
from dcdescent.kernels.elementary import exp_of_negative
from dcdescent.kernels.logarithms import bounded_exp, log_of_positive
from dcdescent.kernels.routines import DAMPING, SAFE_CURVATURE, VALUE

# `data` is a table over the sorted rows, and then one over the deaths. Each has these fields.
ROW, WEIGHT, DEATH_WEIGHT, BIN, SEGMENT, RISK = range(6)
N_ROW_FIELDS = 6
FIRST, OPENS_STRATUM, MEAN_WEIGHT, TIED_SHARE, SHIFT, RESCALING, INVERSE_SUM, CHANGE = range(8)
BINS, OTHER_BINS = 8, 10  # two fields each: the censored rows', and then the dying rows'
N_DEATH_FIELDS = 12
_LARGEST_EXCESS = 100.0  # of a prediction over the shift


@inlined
def _field(numbers: Any, of_deaths: int) -> int:
    return N_ROW_FIELDS * int(numbers[0]) + of_deaths * int(numbers[1])


@inlined
def _shift(numbers: Any, data: Any, z: Any) -> None:
    """Set each segment's shift, and RISK to the predictions less that."""
    n_sorted, n_deaths = int(numbers[0]), int(numbers[1])
    rows, segments, risks = ROW * n_sorted, SEGMENT * n_sorted, RISK * n_sorted
    shifts, rescalings = _field(numbers, SHIFT), _field(numbers, RESCALING)
    opens, shift = _field(numbers, OPENS_STRATUM), 0.0
    for e in range(n_deaths):
        data[shifts + e], data[rescalings + e] = -np.inf, 1.0
    for i in range(n_sorted):
        score, own = z[int(data[rows + i])], shifts + int(data[segments + i])
        data[risks + i], data[own] = score, score if score > data[own] else data[own]
    for e in range(n_deaths):
        top = data[shifts + e]
        if data[opens + e]:
            data[rescalings + e], shift = 0.0, top
        elif top > shift + _LARGEST_EXCESS:
            data[rescalings + e], shift = exp_of_negative(shift - top), top
        data[shifts + e] = shift
    for i in range(n_sorted):
        data[risks + i] -= data[shifts + int(data[segments + i])]


@inlined
def _sum_risk_sets(numbers: Any, data: Any, out: int) -> float:
    """Sum the bins over each death's risk set, into the field `out`. Returns the last sum."""
    n_deaths, at_risk = int(numbers[1]), 0.0
    firsts, tied_shares = _field(numbers, FIRST), _field(numbers, TIED_SHARE)
    censored, dying = _field(numbers, BINS), _field(numbers, BINS + 1)
    rescalings = _field(numbers, RESCALING)
    for e in range(n_deaths):
        at_risk = at_risk * data[rescalings + e] + data[censored + e]
        if out == INVERSE_SUM and at_risk < 0.0:  # by rounding, once all have left
            at_risk = 0.0
        data[censored + e], at_risk = at_risk, at_risk + data[dying + e]
    sums = _field(numbers, out)
    for e in range(n_deaths):
        first = int(data[firsts + e])
        data[sums + e] = data[censored + first] + data[tied_shares + e] * data[dying + first]
    return at_risk


@inlined
def _sum_hazards(numbers: Any, data: Any, of_change: bool) -> None:
    """For each bin, sums over the deaths that its rows are at risk of, with S a risk set's sum.

    BINS gets Σ w̄/S. OTHER_BINS gets Σ w̄/S², or else Σ CHANGE·w̄/S².
    """
    n_deaths, firsts = int(numbers[1]), _field(numbers, FIRST)
    means, tied_shares = _field(numbers, MEAN_WEIGHT), _field(numbers, TIED_SHARE)
    inverses, rescalings = _field(numbers, INVERSE_SUM), _field(numbers, RESCALING)
    bins, others = _field(numbers, BINS), _field(numbers, OTHER_BINS)
    changes = _field(numbers, CHANGE)
    hazard = other = own_hazard = own_other = 0.0  # a segment's own deaths meet less of it
    for e in range(n_deaths - 1, -1, -1):
        inverse, tied, rescaling = data[inverses + e], data[tied_shares + e], data[rescalings + e]
        step = data[means + e] * inverse
        factor = data[changes + e] * inverse if of_change else inverse
        hazard, own_hazard = hazard + step, own_hazard + step * tied
        other += step * factor
        own_other += step * factor * tied * (1.0 if of_change else tied)
        data[bins + e], data[bins + n_deaths + e] = hazard, own_hazard
        data[others + e], data[others + n_deaths + e] = other, own_other
        if data[firsts + e] == e:
            hazard, other = (
                hazard * rescaling,
                other * rescaling * (1.0 if of_change else rescaling),
            )
            own_hazard, own_other = hazard, other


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
    """`numbers` counts the sorted rows and the deaths, and says whether the value is enough."""
    n_sorted, n_deaths = int(numbers[0]), int(numbers[1])
    rows, weights, risks = ROW * n_sorted, WEIGHT * n_sorted, RISK * n_sorted
    deaths, own_bins = DEATH_WEIGHT * n_sorted, BIN * n_sorted
    bins, others = _field(numbers, BINS), _field(numbers, OTHER_BINS)
    means, sums = _field(numbers, MEAN_WEIGHT), _field(numbers, INVERSE_SUM)
    unit, total = shares[int(data[rows])] / data[weights], 0.0

    _shift(numbers, data, z)
    for i in range(n_sorted):
        total -= data[deaths + i] * (data[risks + i] if data[deaths + i] > 0.0 else 0.0)
    for i in range(n_sorted):
        data[risks + i] = data[weights + i] * bounded_exp(data[risks + i])
    for e in range(2 * n_deaths):
        data[bins + e] = 0.0
    for i in range(n_sorted):
        data[bins + int(data[own_bins + i])] += data[risks + i]
    at_risk = _sum_risk_sets(numbers, data, INVERSE_SUM)
    for e in range(n_deaths):
        total += data[means + e] * log_of_positive(data[sums + e])
        data[sums + e] = 1.0 / data[sums + e]
    scalars[VALUE] = unit * total + 0.0 * at_risk  # keeps a NaN
    if numbers[2]:
        return

    _sum_hazards(numbers, data, False)
    for i in range(n):
        slopes[i] = curvatures[i] = 0.0
    for i in range(n_sorted):
        row, own, risk = int(data[rows + i]), int(data[own_bins + i]), data[risks + i]
        mean = risk * data[bins + own]
        slopes[row] += unit * (mean - data[deaths + i])
        curvatures[row] += unit * (mean - risk * abs(risk) * data[others + own])
    floor = scalars[DAMPING] * scalars[SAFE_CURVATURE]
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
    n_sorted, n_deaths = int(numbers[0]), int(numbers[1])
    rows, own_bins, risks = ROW * n_sorted, BIN * n_sorted, RISK * n_sorted
    bins, others = _field(numbers, BINS), _field(numbers, OTHER_BINS)
    unit = shares[int(data[rows])] / data[WEIGHT * n_sorted]
    floor = scalars[DAMPING] * scalars[SAFE_CURVATURE]

    for e in range(2 * n_deaths):
        data[bins + e] = 0.0
    for i in range(n_sorted):
        data[bins + int(data[own_bins + i])] += data[risks + i] * dz[int(data[rows + i])]
    _sum_risk_sets(numbers, data, CHANGE)
    _sum_hazards(numbers, data, True)
    for i in range(n):
        out[i] = floor * shares[i] * dz[i]
    for i in range(n_sorted):
        row, own = int(data[rows + i]), int(data[own_bins + i])
        out[row] += unit * data[risks + i] * (dz[row] * data[bins + own] - data[others + own])
