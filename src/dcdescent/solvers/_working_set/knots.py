"""Checking a batch of answers by a few of them.

With θ = residual/threshold, a column a stays out while |⟨a, θ⟩| is at most its factor. Along a path
θ moves almost in a straight line, so it is a mix of two knots plus a small e. The condition is
convex, and |⟨a, e⟩| ≤ ‖a‖·‖e‖. So a column that clears both by that margin clears all between.
"""

import math

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.compiling import kernel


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
    products = scaled @ scaled.T / thresholds / thresholds[:, None]
    knots, errors = np.zeros(count, np.int64), np.zeros(count)
    found = _place_knots(products, allowed, knots, errors)
    return knots[:found], errors[:found]


@kernel
def _place_knots(G: Floats, allowed: float, knots: Indices, errors: Floats) -> int:
    """Put each knot as far from the last as is allowed. G holds the products of the θ."""
    found = 1
    for b in range(1, G.shape[0]):
        a = knots[found - 1]
        length, worst = G[a, a] - 2 * G[a, b] + G[b, b], 0.0
        for c in range(a + 1, b):  # its distance from the segment, and the rounding of that
            along = G[a, a] - G[a, b] - G[a, c] + G[b, c]
            t = along / length if 0.0 < along < length else 1.0 * (along > 0.0)
            square = G[a, a] - 2 * G[a, c] + G[c, c] - t * (2 * along - t * length)
            square += 1e-12 * (G[a, a] + G[b, b] + G[c, c])
            worst = worst if square <= worst else square
        if not math.sqrt(worst) <= allowed:
            found, worst = found + 1, 0.0
        knots[found], errors[found] = b, math.sqrt(worst)
    for knot in range(found):  # so far each knot has the error before it
        errors[knot] = max(errors[knot], errors[knot + 1])
    return found + 1
