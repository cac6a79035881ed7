"""Checking a batch of answers by a few of them.

With θ = residual/threshold, a column a stays out while |⟨a, θ⟩| is at most its factor. Along a path
θ moves almost in a straight line, so it is a mix of two knots plus a small e. The condition is
convex, and |⟨a, e⟩| ≤ ‖a‖·‖e‖. So a column that clears both knots by that margin clears all between.
"""

import math

import numpy as np

from dcdescent._types import Floats, Indices


def choose_knots(
    residuals: Floats, thresholds: Floats, weights: Floats, allowed: float
) -> tuple[Indices, Floats]:
    """Few knots with ‖e‖ ≤ `allowed`, and for each the largest ‖e‖ beside it.

    The norm is the dual of the one that the rows' weights give to columns.
    """
    count = len(thresholds)
    if not thresholds.min() > 0:
        return np.arange(count), np.zeros(count)
    roots = np.divide(1.0, np.sqrt(weights), out=np.zeros(len(weights)), where=weights > 0)
    scaled = (residuals.reshape(count, -1, len(weights)) * roots).reshape(count, -1)
    G = (scaled @ scaled.T / thresholds / thresholds[:, None]).tolist()

    def error(a: int, b: int) -> float:
        """The farthest that a θ between two others lies from the segment that joins them."""
        length, worst = G[a][a] - 2 * G[a][b] + G[b][b], 0.0
        for c in range(a + 1, b):
            along = G[a][a] - G[a][b] - G[a][c] + G[b][c]
            t = min(max(along / length, 0.0), 1.0) if length > 0 else 0.0
            square = G[a][a] - 2 * G[a][c] + G[c][c] - t * (2 * along - t * length)
            worst = max(worst, square + 1e-12 * (G[a][a] + G[b][b] + G[c][c]))  # and its rounding
        return math.sqrt(worst)

    knots, errors = [0], [0.0]
    while (first := knots[-1]) < count - 1:
        last, reached = first + 1, 0.0
        while last + 1 < count and (further := error(first, last + 1)) <= allowed:
            last, reached = last + 1, further
        errors[-1] = max(errors[-1], reached)
        knots.append(last)
        errors.append(reached)
    return np.array(knots), np.array(errors)
