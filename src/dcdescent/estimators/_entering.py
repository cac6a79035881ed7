"""The least λ at which no feature or group enters the null model."""

import numpy as np

from dcdescent._types import Floats
from dcdescent.objective import Datafit, Regulariser


def largest_pull(f: Datafit, terms: Regulariser, gradient: Floats) -> float:
    """The least slope of the penalty at zero that balances this ∇f on all penalised entries."""
    pull = -gradient if terms.positive else np.abs(gradient)
    matters = pull * f.root_steps[: len(pull)] > 1e-9 * f.gradient_scale
    matters &= terms.entry_factors > 0
    pull = pull[matters] / terms.entry_factors[matters]
    if terms.grouping is None or terms.l1_ratio == 1 or len(pull) == 0:
        return float(pull.max(initial=0.0))
    ratio, labels = terms.l1_ratio, terms.grouping.entry_labels[matters]
    weights = (1 - ratio) * terms.grouping.groups.weights
    norms = np.sqrt(np.bincount(labels, pull * pull, len(weights)))
    if ratio == 0:
        return float(np.max(norms[weights > 0] / weights[weights > 0], initial=0.0))
    # A group stays out while ‖(pull − λ·ratio)₊‖ ≤ λ·weight. Bisect, on those that still enter.
    low, high = 0.0, float(np.max(norms / (ratio + weights)))
    while high - low > 1e-14 * high:
        middle = (low + high) / 2
        excess = np.maximum(pull - ratio * middle, 0.0)
        enters = np.sqrt(np.bincount(labels, excess * excess, len(weights))) > middle * weights
        if enters.any():
            low, kept = middle, enters[labels]
            pull, labels, weights = pull[kept], np.cumsum(enters)[labels[kept]] - 1, weights[enters]
        else:
            high = middle
    return high
