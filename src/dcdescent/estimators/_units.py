"""Defaults that follow the target's units, so that grams and tonnes give the same model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dcdescent import losses, penalties
from dcdescent._types import Floats
from dcdescent.estimators._inputs import Data
from dcdescent.estimators._settings import LOSSES, PENALTIES

# Losses of the residual z − y. The others predict through a link, and so have no units.
_OF_RESIDUALS = (losses.Squared, losses.Huber, losses.Cauchy, losses.Quantile)
# They grow like the residual, and SCAD and MCP like its square.
_LINEAR = (losses.Huber, losses.Quantile)
_DELTA_SHARES = {losses.Huber: 0.1, losses.Cauchy: 0.5, losses.Quantile: 0.02}
_THETA_IS_A_SIZE = (penalties.CappedL1, penalties.LogSum, penalties.GemanMcClure)
_THETA_SHARE = 0.1
_FAR = 1e4  # ranges from zero, beyond which a target's offset costs digits


def target_spread(y: Floats, weights: Floats | None = None) -> float:
    """The interquartile range, else the standard deviation, else 1. For several targets the mean.

    Whole weights count as repeated rows.
    """
    if y.ndim > 1:
        return float(np.mean([target_spread(column, weights) for column in y.T]))
    if weights is None:
        return float(np.ptp(np.quantile(y, [0.25, 0.75])) or y.std() or 1.0)
    order = np.flatnonzero(weights)[np.argsort(y[weights > 0])]
    y, counts = y[order], weights[order]
    counts = counts / counts.mean() if (counts % 1).any() else counts
    ends = np.cumsum(counts)
    ranks = np.column_stack([ends - counts, np.maximum(ends - 1, ends - counts)]).ravel()
    quartiles = np.interp(np.array([0.25, 0.75]) * ranks[-1], ranks, np.repeat(y, 2))
    variance = np.average((y - np.average(y, weights=counts)) ** 2, weights=counts)
    return float(np.ptp(quartiles) or np.sqrt(variance) or 1.0)


def default_delta(loss: type, spread: float) -> float | None:
    """δ for this kind of loss, if it has one that follows the target."""
    return _DELTA_SHARES[loss] * spread if loss in _DELTA_SHARES else None


def default_penalty_fields(penalty: type, loss: type, spread: float) -> dict[str, float]:
    """The θ or the weight that makes this kind of penalty follow the target."""
    if loss in _OF_RESIDUALS and penalty in _THETA_IS_A_SIZE:
        return {"theta": _THETA_SHARE * spread}
    if loss in _LINEAR and penalty in (penalties.SCAD, penalties.MCP):
        return {"weight": 1 / spread}
    return {}


def in_target_units(parameters: Mapping[str, Any], data: Data) -> dict[str, Any]:
    """What replaces checked parameters that set δ or θ, if neither that nor a λ is given.

    The quantile loss's δ only smooths it, and follows the target under any λ.
    """
    filled: dict[str, Any] = {}
    given = parameters.get
    loss, penalty = given("loss"), given("penalty")
    kind = LOSSES[loss] if isinstance(loss, str) else type(loss)
    has_alpha = given("alpha") is not None or given("alphas") is not None
    if "alpha" in parameters and not isinstance(penalty, str):  # one fit keeps an object's λ
        inner = penalty.penalty if isinstance(penalty, penalties.Grouped) else penalty
        has_alpha |= hasattr(inner, "lam") and not isinstance(inner, penalties.TopK)
    if (has_alpha and kind is not losses.Quantile) or kind not in _OF_RESIDUALS:
        return filled
    wants_delta = isinstance(loss, str) and given("delta") is None and kind in _DELTA_SHARES
    wants_theta = isinstance(penalty, str) and given("theta") is None and not has_alpha
    wants_theta = wants_theta and bool(default_penalty_fields(PENALTIES[str(penalty)], kind, 1.0))
    y = data.y if data.offset is None else data.y - data.offset
    spread = target_spread(y, data.weights) if wants_delta or wants_theta else 1.0
    if wants_delta:
        filled["delta"] = default_delta(kind, spread)
    if wants_theta:
        named = PENALTIES[str(penalty)]
        filled["penalty"] = named(**default_penalty_fields(named, kind, spread))
    return filled


def target_origin(loss: object, y: Floats) -> Any:
    """What to take off a target that is far from zero, and to give back to the intercept."""
    if type(loss) not in _OF_RESIDUALS:
        return 0.0
    low, high = y.min(axis=0), y.max(axis=0)
    return np.where(np.abs(low) > _FAR * (high - low), low, 0.0)[()]
