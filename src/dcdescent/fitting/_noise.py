"""What a fitted model's errors say of its loss: a dispersion, a width, or that another suits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from dcdescent.fitting._criteria import linear_scores
from dcdescent.fitting._data import Data
from dcdescent.fitting._defaults import settle
from dcdescent.fitting._fits import Fit, used_features
from dcdescent.fitting._outcome import Outcome
from dcdescent.fitting._spec import Spec

_MOST_FITS, _MOST_PATHS = 30, 4
_CLOSE_FOR_PATHS = 0.02  # of the estimate: far less than its standard error
_TALL = 10  # rows a feature, with which even the full model's errors are about the noise


def fit_with_estimate(spec: Spec, data: Data, solve: Callable[[Spec], Outcome]) -> Outcome:
    """Fit, and estimate the loss's open field from the errors, in turn until it stays."""
    name, is_provisional = str(spec.family.estimated), spec.is_provisional
    spec = replace(spec, is_provisional=False)
    if not is_provisional:
        return solve(spec)
    close = spec.solver.tol if spec.grid is None else _CLOSE_FOR_PATHS
    for _ in range(_MOST_FITS if spec.grid is None else _MOST_PATHS):
        outcome, used = solve(spec), getattr(spec, name)
        model = _telling_model(outcome, data)
        scores, size = linear_scores(data, model), len(used_features(model))
        found: Any = spec.family.estimate(data.target.y, scores, data.row_weights, size)
        if abs(found - used) <= close * used:
            return outcome
        spec = settle(replace(spec, **{name: found}), data)
    if spec.grid is not None or abs(found - used) <= _CLOSE_FOR_PATHS * used:
        return outcome  # a feature comes and goes. The model is exact for the value that it has
    doubt = (
        f"The {name} did not settle: the model for {used:.3g} suggests {found:.3g}. Give "
        f"{name}, or use penalty='l1'."
    )
    steps = outcome.path._steps
    steps[0] = [replace(fit, shortfall=doubt) for fit in steps[0]]
    outcome.path.converged = np.array([False])
    return replace(outcome, doubts=[*outcome.doubts, ConvergenceWarning(doubt)])


def doubt_on_noise(spec: Spec, data: Data, model: Sequence[Fit]) -> str:
    """The family's, for this model."""
    y, size = data.target.y, len(used_features(model))
    return spec.family.doubt_on_noise(y, lambda: linear_scores(data, model), data.row_weights, size)


def _telling_model(outcome: Outcome, data: Data) -> list[Fit]:
    """The returned one. Of a plain path, the last that has too few features to fit the noise."""
    if outcome.spec.search is not None:
        return outcome.model
    sizes, n, d = outcome.path.n_nonzero, data.count_observations(), data.X.shape[1]
    most = d if n >= _TALL * d else max(math.sqrt(n), sizes[0])
    return outcome.path._steps[np.flatnonzero(sizes <= most)[-1]]
