"""The least λ at which no feature or group enters the null model."""

import numpy as np

from dcdescent._types import Floats
from dcdescent.objective import Datafit, Regulariser


def entry_slope(f: Datafit, terms: Regulariser, gradient: Floats) -> float:
    """The least slope of the penalty at zero that balances this ∇f on all penalised entries."""
    slopes = np.abs(terms.bounds.usable(gradient))
    matters = slopes * f.root_steps[: len(slopes)] > 1e-9 * f.gradient_scale
    matters &= terms.entry_factors > 0
    slopes = slopes[matters] / terms.entry_factors[matters]
    if terms.grouping is None or terms.l1_ratio == 1 or len(slopes) == 0:
        return float(slopes.max(initial=0.0))
    ratio, labels = terms.l1_ratio, terms.grouping.entry_labels[matters]
    weights = (1 - ratio) * terms.grouping.groups.weights
    norms = np.sqrt(np.bincount(labels, slopes * slopes, len(weights)))
    if ratio == 0:
        return float(np.max(norms[weights > 0] / weights[weights > 0], initial=0.0))
    # A group stays out while ‖(slopes − λ·ratio)₊‖ ≤ λ·weight. Bisect, on those that still enter.
    low, high = 0.0, float(np.max(norms / (ratio + weights)))
    while high - low > 1e-14 * high:
        middle = (low + high) / 2
        excess = np.maximum(slopes - ratio * middle, 0.0)
        enters = np.sqrt(np.bincount(labels, excess * excess, len(weights))) > middle * weights
        if enters.any():
            low, kept = middle, enters[labels]
            slopes, labels, weights = (
                slopes[kept],
                np.cumsum(enters)[labels[kept]] - 1,
                weights[enters],
            )
        else:
            high = middle
    return high
