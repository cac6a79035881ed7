"""The linear model inside a scikit-learn search or pipeline, in the units of its input."""

from typing import Any, NamedTuple

import numpy as np

from dcdescent.errors import InputError


class Linear(NamedTuple):
    """Its scores are X·coefsᵀ + intercepts."""

    estimator: Any
    coefs: np.ndarray
    intercepts: np.ndarray


def linear_model_of(given: Any) -> Linear:
    from sklearn.pipeline import Pipeline

    if hasattr(given, "best_estimator_"):
        return linear_model_of(given.best_estimator_)
    if isinstance(given, Pipeline):
        estimator, coefs, intercepts = linear_model_of(given[-1])
        for name, step in reversed(given.steps[:-1]):
            gains, shifts = _scaling(name, step)
            coefs, intercepts = coefs * gains, intercepts + (coefs * shifts).sum(axis=1)
        return Linear(estimator, coefs, intercepts)
    if not hasattr(given, "coef_"):
        is_fitted = any(key.endswith("_") for key in getattr(given, "__dict__", ()))
        remedy = "A Model can only be linear." if is_fitted else "Fit it first."
        if hasattr(given, "cv_results_") and not getattr(given, "refit", True):
            remedy = "Fit it with refit=True."
        raise InputError(f"This {type(given).__name__} has no coef_. {remedy}")
    coefs = np.atleast_2d(given.coef_)
    return Linear(given, coefs, np.zeros(len(coefs)) + given.intercept_)


def _scaling(name: str, step: Any) -> tuple[Any, Any]:
    """The step gives X·gains + shifts."""
    from sklearn.pipeline import Pipeline
    from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler

    gains, shifts = 1.0, 0.0
    if step is None or step == "passthrough":
        return gains, shifts
    if isinstance(step, Pipeline):
        for gain, shift in (_scaling(*inner) for inner in step.steps):
            gains, shifts = gains * gain, shifts * gain + shift
        return gains, shifts
    kind, clips = type(step), getattr(step, "clip", False)
    if clips or kind not in (StandardScaler, RobustScaler, MinMaxScaler, MaxAbsScaler):
        raise InputError(
            f"The step '{name}', a {kind.__name__}{' that clips' * clips}, cannot become part of a "
            "Model, which takes only StandardScaler, RobustScaler, MinMaxScaler and MaxAbsScaler. "
            "Give the last step alone, and transform the rows yourself."
        )
    if kind is MinMaxScaler:
        return step.scale_, step.min_
    gains = 1.0 if step.scale_ is None else 1 / step.scale_
    centres = step.mean_ if getattr(step, "with_mean", False) else getattr(step, "center_", None)
    return gains, 0.0 if centres is None else -centres * gains
