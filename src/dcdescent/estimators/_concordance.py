"""Harrell's concordance index, in O(n·log n)."""

import numpy as np

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.kernels.pairs import count_pairs


def concordance(y: Floats, risks: Floats, weights: Floats | None = None) -> float:
    """Of the pairs in a stratum whose first death is known, the share in which it has more risk.

    y holds (time, event) or (time, event, stratum). Equal risks count half, a row censored at the
    time of a death outlives it, and a pair weighs the product of its rows' weights.
    """
    weights = np.ones(len(y)) if weights is None else weights
    strata = y[:, 2] if y.shape[1] == 3 else np.zeros(len(y))
    order, totals = np.lexsort((y[:, 1], -y[:, 0], strata)), np.zeros(2)
    for rows in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1):
        ranks = np.unique(risks[rows], return_inverse=True)[1] + 1
        count_pairs(y[rows, 0], y[rows, 1], ranks, weights[rows], np.zeros(len(rows) + 1), totals)
    if totals[1] == 0:
        raise InputError("Concordance needs an event that another row outlives, but y has none.")
    return float(totals[0] / totals[1])
