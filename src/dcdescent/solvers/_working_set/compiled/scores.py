"""Each unit's score: maxₖ (its gradient's size at knot k − its threshold + the margin)/√squares.

A margin is in units of a column's norm, and covers the answers between the knots.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.bounds import Bounds, entry, steepness
from dcdescent.kernels.compiling import kernel


@kernel
def score_columns(
    products: Floats,
    factors: Floats,
    squares: Floats,
    is_pooled: NDArray[np.bool_],
    gains: Floats,
    bounds: Bounds,
    least_square: float,
    thresholds: Floats,
    margins: Floats,
    ahead: tuple[int, float, float],
    keeps_past: bool,
    norms: Floats,
    scores: Floats,
    found: Indices,
) -> int:
    """For single columns, whose gradients are gains·products.

    It lists those outside the pool that score above zero, and returns their number. Then each
    score becomes its forecast, or if it `keeps_past` the larger of the two. `ahead` gives a knot,
    and the weights of it and of the last.
    """
    lower, upper = bounds
    for j in range(scores.size):
        norms[j], scores[j] = math.sqrt(squares[j]), -math.inf
    for knot in range(thresholds.size):
        row, threshold, margin = products[knot], thresholds[knot], margins[knot]
        for j in range(scores.size):
            slope = steepness(row[j], entry(lower, j), entry(upper, j)) * gains[j]
            excess = slope - threshold * factors[j] + margin * norms[j]
            scores[j] = excess if excess > scores[j] else scores[j]
    count = 0
    for j in range(scores.size):
        if scores[j] > 0.0 and not is_pooled[j] and squares[j] > least_square:
            found[count] = j
            count += 1
    earlier, last, threshold = products[ahead[0]], products[-1], thresholds[-1]
    for j in range(scores.size):
        forecast = ahead[1] * earlier[j] + ahead[2] * last[j]
        excess = (
            steepness(forecast, entry(lower, j), entry(upper, j)) * gains[j]
            - threshold * factors[j]
        )
        best = scores[j] if keeps_past and not excess > scores[j] else excess
        scores[j] = best / norms[j] if squares[j] > least_square else -math.inf
    return count


@kernel
def score_groups(
    products: Floats,
    factors: Floats,
    squares: Floats,
    bounds: Bounds,
    least_square: float,
    thresholds: Floats,
    margins: Floats,
    labels: Indices,
    weights: Floats,
    l1_ratio: float,
    zeros: Floats,
    scores: Floats,
) -> None:
    """For groups, with a row of products for each knot and output."""
    lower, upper = bounds
    sums, largest, totals, norm_factors = zeros[0], zeros[1], zeros[2], zeros[3]
    for j in range(labels.size):
        g = labels[j]
        largest[g], totals[g] = max(largest[g], squares[j]), totals[g] + squares[j]
        norm_factors[g] = (1 - l1_ratio) * factors[j] * weights[g]
    n_outputs = products.shape[0] // thresholds.size
    for knot in range(thresholds.size):
        threshold = thresholds[knot]
        for output in range(n_outputs):
            row = products[knot * n_outputs + output]
            for j in range(labels.size):
                excess = (
                    steepness(row[j], entry(lower, j), entry(upper, j))
                    - threshold * l1_ratio * factors[j]
                )
                sums[labels[j]] += excess * excess if excess > 0.0 else 0.0
        for g in range(scores.size):
            excess = math.sqrt(sums[g]) - threshold * norm_factors[g]
            excess, sums[g] = excess + margins[knot] * math.sqrt(totals[g]), 0.0
            scores[g] = excess if knot == 0 or excess > scores[g] else scores[g]
    for g in range(scores.size):
        scores[g] = scores[g] / math.sqrt(largest[g]) if largest[g] > least_square else -math.inf
