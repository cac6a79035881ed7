"""How well risk scores predict survival. y is (time, event), and perhaps stratum and entry."""

from typing import Any

import numpy as np

from dcdescent._predictions import survival_curves
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.families._base import Scores
from dcdescent.kernels.pairs import count_pairs
from dcdescent.losses import in_falling_time

_BRIER_RANGE, _BRIER_TIMES = (0.1, 0.9), 50  # quantiles of the events' times; points between them


def concordance(y: Floats, weights: Floats, risks: Floats) -> float:
    """Harrell's: of the pairs of a death and a row that outlives it, the share with that order.

    The row must be in the death's stratum, and have entered before it. Equal risks count half, a
    row censored at the time of a death outlives it, and a pair weighs the product of its rows'
    weights. It takes O(n·log n).
    """
    (value,) = _concordances(y, weights, risks[None])
    if np.isnan(value):
        raise InputError("Concordance needs an event that another row outlives, but y has none.")
    return float(value)


def _concordances(y: Floats, weights: Floats, steps: Floats) -> Floats:
    """For each row of risks. NaN if no pair can be ordered."""
    rows, times, dead, signs = in_falling_time(y, np.flatnonzero(weights))
    events, signed = dead.astype(np.float64), signs * weights[rows]
    cuts: Any = np.flatnonzero(np.diff(y[rows, 2])) + 1 if y.shape[1] > 2 else []
    totals = np.zeros((len(steps), 2))
    for part in np.split(np.arange(len(rows)), cuts):
        for risks, total in zip(steps, totals, strict=True):
            ranks = np.unique(risks[rows[part]], return_inverse=True)[1] + 1
            tree = np.zeros(len(part) + 1)
            count_pairs(times[part], events[part], ranks, signed[part], tree, total)
    least = 1e-13 * weights.sum() * weights.max()  # entries cancel their exits only to rounding
    return totals[:, 0] / np.where(totals[:, 1] > least, totals[:, 1], np.nan)


def held_out_concordance(
    loss: Any, y: Floats, weights: Floats, train: Indices, test: Indices, scores: Scores
) -> Floats:
    """Minus each step's concordance on the test rows."""
    return -_concordances(y[test], weights[test], scores(test)[:, 0])


def held_out_brier(
    loss: Any, y: Floats, weights: Floats, train: Indices, test: Indices, scores: Scores
) -> Floats:
    """Each step's mean over time of Graf's Brier score.

    The baseline hazards, and the chances of not being censored yet, come from the training rows.
    """
    if y.shape[1] > 3:
        raise InputError(
            "scoring='integrated_brier' weighs rows by their chance of being censored, which needs "
            "all of them followed from the start. With entry, use scoring='concordance' or None."
        )
    first, last = np.quantile(
        y[:, 0], _BRIER_RANGE, weights=weights * y[:, 1], method="inverted_cdf"
    )
    times = np.linspace(first, last, _BRIER_TIMES)
    followed = _chance_of_being_followed(y[train], weights[train])
    is_alive = y[test, :1] > times
    chances = np.where(is_alive, followed(times), followed(y[test, :1]))
    is_known = (is_alive | (y[test, 1:2] == 1)) & (chances > 0)
    factors = np.divide(weights[test, None], chances, out=np.zeros(chances.shape), where=is_known)
    factors *= np.r_[0.5, np.ones(len(times) - 2), 0.5] / (len(times) - 1) / weights[test].sum()
    bound = loss.bind(y, np.bincount(train, weights[train], len(y)))
    strata, values = y[test, 2] if y.shape[1] > 2 else np.zeros(len(test)), []
    for z in scores(None)[:, 0]:
        curves = survival_curves(bound.baseline_hazards(z), z[test], times, strata)
        values.append(np.vdot(factors, (is_alive - curves) ** 2))
    return np.array(values)


def _chance_of_being_followed(y: Floats, weights: Floats) -> Any:
    """Kaplan and Meier's estimate for censoring, as a function. At one time deaths come first."""
    times, positions = np.unique(y[:, 0], return_inverse=True)
    leaving, censored = (
        np.bincount(positions, weights),
        np.bincount(positions, weights * (1 - y[:, 1])),
    )
    at_risk = np.append(np.cumsum(leaving[::-1])[-2::-1], 0.0) + censored
    shares = np.divide(censored, at_risk, out=np.zeros(len(times)), where=at_risk > 0)
    steps = np.append(1.0, np.cumprod(1 - shares))
    return lambda at: steps[np.searchsorted(times, at, side="right")]
