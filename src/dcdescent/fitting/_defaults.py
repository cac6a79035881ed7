"""Deciding what a spec leaves open. Without a λ, a model is the same in grams as in tonnes."""

import functools
import itertools
from dataclasses import replace

import numpy as np

from dcdescent import penalties
from dcdescent.fitting._data import Data
from dcdescent.fitting._design.training import Training
from dcdescent.fitting._fits import Fit
from dcdescent.fitting._spec import LASSO_THETA, Spec, with_fields

ALPHA_SHARE = 0.1  # of λ_max, for one model
_GENTLER_THETAS = 15.0, 60.0  # that a search tries between the usual one and the lasso
_CONVEX_ENOUGH = 200.0  # a θ at which wide data seldom separates at a tenth of λ_max
# Coefficients, and their number over the summed training loss, from which unshrunk ones give
# probabilities that are far too sure. At about 1 the classes separate.
_MANY, _NEARLY_APART = 20, 0.35
_THETA_SHARE = 0.1  # of the target's unit, where θ is the size of a coefficient

_THETA_IS_A_SIZE = penalties.CappedL1, penalties.LogSum, penalties.GemanMcClure
_THETA_IS_A_RATIO = penalties.SCAD, penalties.MCP  # these grow like the target's square
_TENDS_TO_LASSO = *_THETA_IS_A_RATIO, penalties.CappedL1


def settle(spec: Spec, data: Data) -> Spec:
    """The spec with δ, the dispersion, θ and the weight decided, also in its loss and penalty."""
    family, penalty, kind = spec.family, spec.penalty, type(spec.penalty)
    is_open = family.estimated is not None and getattr(spec, family.estimated) is None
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
        elif weight is None and theta is None and kind in _THETA_IS_A_RATIO:
            curvature = family.null_curvature(data.target.y, data.weights, data.offset)
            penalty = penalty if curvature is None else penalties.rescaled(penalty, curvature)  # type: ignore[arg-type]
    loss = with_fields(family.loss, delta=delta, dispersion=spec.dispersion)
    theta = LASSO_THETA if np.array_equal(theta or 0, np.inf) else theta
    penalty = with_fields(penalty, theta=theta, weight=weight)
    return replace(
        spec,
        family=replace(family, loss=loss),
        penalty=penalty,
        delta=getattr(loss, "delta", None),
        dispersion=getattr(loss, "dispersion", None),
        is_provisional=spec.is_provisional or is_open,
        theta=getattr(penalty, "theta", None),
        weight=penalty.weight,
    )


def candidates(spec: Spec, data: Data) -> list[Spec]:
    """The settled spec for each θ and ridge of its search, from the most concave on."""
    assert spec.search is not None
    theta, thetas = spec.theta, spec.search.thetas
    if theta is None:
        thetas = (None,)  # type: ignore[assignment]
    elif thetas is None and isinstance(spec.penalty, _THETA_IS_A_RATIO):
        thetas = theta, *(other for other in (*_GENTLER_THETAS, LASSO_THETA) if other > theta)
    elif thetas is None:
        lasso = [LASSO_THETA * theta] if isinstance(spec.penalty, _TENDS_TO_LASSO) else []
        thetas = theta / 10, theta, 10 * theta, *lasso
    choices = itertools.product(spec.search.l2s, spec.search.l2_ratios, thetas := thetas or ())
    return [
        settle(replace(spec, theta=theta, l2=float(l2), l2_ratio=float(ratio)), data)
        for l2, ratio, theta in choices
        if ratio < 1 or theta == thetas[-1]  # in pure ridge θ plays no part
    ]


def thetas_in_turn(spec: Spec, data: Data) -> list[float | None]:
    """What one model tries while it `needs_gentler_theta`. Only an open θ at an open λ changes."""
    is_open = spec.alpha is None and spec.theta is None
    if is_open and isinstance(spec.penalty, _TENDS_TO_LASSO):
        # Several classes in one model all but always separate on wide data, which is slow to find.
        (n, d), is_joint = data.X.shape, data.target.n_outputs > max(data.target.n_models, 2)
        is_hopeless = spec.family.can_separate and is_joint and d > n
        return [None, _CONVEX_ENOUGH, LASSO_THETA][is_hopeless:]
    return [spec.theta]


def needs_gentler_theta(spec: Spec, training: Training, model: list[Fit]) -> bool:
    """Whether it has no minimiser, or nearly none."""
    if any(fit.separates or fit.unbounded for fit in model):
        return True
    if not spec.family.has_probabilities or (spec.theta or np.inf) >= _CONVEX_ENOUGH:
        return False
    size, loss = sum(map(training.sizes.parameters, model)), sum(fit.loss for fit in model)
    return size >= max(_MANY, _NEARLY_APART * training.n_observations * loss)
