"""For a caller that has built its own spec, as the command does."""

import inspect
from dataclasses import replace

from dcdescent.estimators._cv import DCClassifierCV, DCRegressorCV, DCSurvivalCV
from dcdescent.estimators._linear import LinearModel
from dcdescent.estimators._single import DCClassifier, DCRegressor, DCSurvival
from dcdescent.fitting import Data, Outcome, Spec

_SINGLE = DCRegressor, DCClassifier, DCSurvival
_SEARCHING = DCRegressorCV, DCClassifierCV, DCSurvivalCV


def as_estimator(
    spec: Spec, data: Data, outcome: Outcome, class_weight: object = None
) -> LinearModel:
    """The fitted estimator whose own `fit` to the data has this settled spec's outcome."""
    search = spec.search
    spec = replace(spec, family=outcome.spec.family) if search else outcome.spec
    kind = next(own for own in (_SEARCHING if search else _SINGLE) if own._task == spec.family.task)
    given = vars(spec) | vars(spec.family.loss) | (vars(spec.grid) | vars(search) if search else {})
    given |= {"loss": spec.family.loss, "penalty": spec.penalty_at(None, spec.groups)}
    is_box = spec.bounds.can_bind and not spec.bounds.is_positive
    given |= {"positive": spec.bounds.is_positive, "bounds": tuple(spec.bounds) if is_box else None}
    given |= {"class_weight": class_weight, "random_state": spec.seed, "l1_ratio": 0.0}
    if search:
        given |= {"theta": search.thetas or "auto", "l2": search.l2s, "l2_ratio": search.l2_ratios}
    elif outcome.path.alphas is not None:
        given["alpha"] = outcome.path.alphas.item()
    estimator = kind(
        **{name: given[name] for name in inspect.signature(kind).parameters if name in given}
    )
    estimator._adopt(data.X, data, outcome)
    return estimator
