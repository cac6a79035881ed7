"""For a caller that has built its own spec, as the command does."""

import inspect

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
    spec = spec if search else outcome.spec
    kind = next(own for own in (_SEARCHING if search else _SINGLE) if own._task == spec.family.task)
    given = vars(spec.family.loss) | vars(spec) | (vars(spec.grid) | vars(search) if search else {})
    given |= {"loss": spec.family.loss, "penalty": spec.penalty_at(None, spec.groups)}
    given |= {"positive": spec.bounds.can_bind, "random_state": spec.seed, "l1_ratio": 0.0}
    given |= {"class_weight": class_weight, "theta": spec.theta, "alpha": outcome.alpha}
    if search:
        given |= {"theta": search.thetas or "auto", "l2": search.l2s}
    estimator = kind(
        **{name: given[name] for name in inspect.signature(kind).parameters if name in given}
    )
    estimator._adopt(data.X, data, outcome)
    return estimator
