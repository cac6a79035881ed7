"""Deciding what a spec leaves open. Without a λ, a model is the same in grams as in tonnes."""

import functools
from dataclasses import replace

import numpy as np

from dcdescent import penalties
from dcdescent.fitting._data import Data
from dcdescent.fitting._spec import Spec, with_fields

ALPHA_SHARE = 0.1  # of λ_max, for one model
LASSO_THETA = 1e9  # stands for θ = ∞, where SCAD, MCP and capped L1 are the lasso
_GENTLER_THETAS = 15.0, 60.0  # that a search tries between the usual one and the lasso
_CONVEX_ENOUGH = 200.0  # a θ at which wide data seldom separates at a tenth of λ_max
_THETA_SHARE = 0.1  # of the target's unit, where θ is the size of a coefficient

_THETA_IS_A_SIZE = penalties.CappedL1, penalties.LogSum, penalties.GemanMcClure
_THETA_IS_A_RATIO = penalties.SCAD, penalties.MCP  # these grow like the target's square
_TENDS_TO_LASSO = *_THETA_IS_A_RATIO, penalties.CappedL1


def settle(spec: Spec, data: Data) -> Spec:
    """The spec with δ, θ and the weight decided, also in its loss and penalty."""
    family, kind = spec.family, type(spec.penalty)
    delta, theta, weight = spec.delta, spec.theta, spec.weight

    @functools.cache
    def unit() -> float:
        y = data.target.y if data.offset is None else data.target.y - data.offset
        return family.unit(y, data.weights) or 0.0

    if delta is None and family.delta_share is not None:
        delta = family.delta_share * unit()
    if spec.alpha is None and (spec.grid is None or spec.grid.alphas is None):
        if theta is None and kind in _THETA_IS_A_SIZE:
            theta = _THETA_SHARE * unit() or None
        if weight is None and kind in _THETA_IS_A_RATIO and family.grows_linearly:
            weight = 1 / unit()
    loss = with_fields(family.loss, delta=delta)
    theta = LASSO_THETA if np.array_equal(theta or 0, np.inf) else theta
    penalty = with_fields(spec.penalty, theta=theta, weight=weight)
    delta, theta = getattr(loss, "delta", None), getattr(penalty, "theta", None)
    family = replace(family, loss=loss)
    return replace(
        spec, family=family, penalty=penalty, delta=delta, theta=theta, weight=penalty.weight
    )


def candidates(spec: Spec, data: Data) -> list[Spec]:
    """The settled spec for each θ and l2 of its search, from the most concave on."""
    assert spec.search is not None
    theta, thetas = spec.theta, spec.search.thetas
    if theta is None:
        thetas = (None,)  # type: ignore[assignment]
    elif thetas is None and isinstance(spec.penalty, _THETA_IS_A_RATIO):
        thetas = theta, *(other for other in (*_GENTLER_THETAS, LASSO_THETA) if other > theta)
    elif thetas is None:
        lasso = [LASSO_THETA * theta] if isinstance(spec.penalty, _TENDS_TO_LASSO) else []
        thetas = theta / 10, theta, 10 * theta, *lasso
    pairs = ((theta, float(l2)) for l2 in spec.search.l2s for theta in thetas or ())
    return [settle(replace(spec, theta=theta, l2=l2), data) for theta, l2 in pairs]


def thetas_in_turn(spec: Spec) -> list[float | None]:
    """What one model tries while it has no minimiser. Only an open θ at an open λ may change."""
    is_open = spec.alpha is None and spec.theta is None
    if is_open and isinstance(spec.penalty, _TENDS_TO_LASSO):
        return [None, _CONVEX_ENOUGH, LASSO_THETA]
    return [spec.theta]
