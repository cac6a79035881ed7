"""What the four estimators share: taking data in, keeping a model, and predicting."""

import inspect
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.special import log_expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.estimators._inputs import Data, as_input_errors, read_data, read_matrix
from dcdescent.estimators._nested import with_nested_fields
from dcdescent.estimators._on_disk import remember_variants, selected_columns
from dcdescent.estimators._path import dense, used_features
from dcdescent.estimators._settings import Settings
from dcdescent.estimators._training import Fit
from dcdescent.estimators._units import in_target_units
from dcdescent.losses import Logistic
from dcdescent.matrices import as_source


class LinearModel(BaseEstimator):
    """Scores X·coef_ᵀ + intercept_."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An estimator that an earlier release pickled gets the defaults of newer parameters."""
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__(defaults | state)

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. `penalty__theta` and the like replace a field of a frozen object."""
        nested = {key: params.pop(key) for key in list(params) if "__" in key}
        super().set_params(**params)
        return super().set_params(**with_nested_fields(self.get_params(deep=False), nested))

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's arguments untouched, as scikit-learn asks."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def _read(self, X: Any, y: Any, sample_weight: Any, **changes: Any) -> tuple[Settings, Data]:
        parameters = self.get_params(deep=False) | changes
        settings = Settings(parameters)
        if settings.loss.is_classification != is_classifier(self):
            kind, other = ("regression", "DCRegressor")
            if settings.loss.is_classification:
                kind, other = ("classification", "DCClassifier")
            raise InputError(f"loss={parameters['loss']!r} is a {kind} loss. Use {other}.")
        class_weight = parameters.get("class_weight")
        data = read_data(X, y, sample_weight, class_weight, is_classifier(self))
        return settings.varied(**in_target_units(parameters, data)), data

    def _keep_terms(self, settings: Settings, alpha: float | None, k: int | None) -> None:
        """All that a fit needs to give this model again."""
        self.loss_, self.delta_ = settings.loss, getattr(settings.loss, "delta", None)
        self.theta_, self.l2_ = settings.theta, settings.l2
        self.penalty_ = settings.varied(alpha=alpha, k=k).penalty

    def _adopt(self, X: Any, data: Data, fits: Sequence[Fit]) -> None:
        """Become the fitted model. Until here a failed fit leaves the earlier one whole."""
        validate_data(self, X, skip_check_array=True)
        self.n_features_in_ = data.X.shape[1]
        self._set_model(data, fits)
        self.support_ = used_features(fits)
        remember_variants(self, data)
        self.n_iter_ = max(1, *(fit.passes for fit in fits))
        self.optimality_ = max(fit.optimality for fit in fits)
        self.converged_ = all(fit.converged for fit in fits)

    def _set_model(self, data: Data, fits: Sequence[Fit]) -> None:
        coefs = dense(fits, np.arange(data.X.shape[1]))
        self.intercept_: Any
        if data.classes is None:
            self.coef_, self.intercept_ = coefs[0], fits[0].intercept
        else:
            self.coef_, self.intercept_ = coefs, np.array([fit.intercept for fit in fits])
            self.classes_ = data.classes

    def _scores(self, X: Any) -> Floats:
        check_is_fitted(self)
        if (source := as_source(X, smallest_map=1)) is not None:
            values, columns = selected_columns(self, source)
            return values @ self.coef_[..., columns].T + self.intercept_
        with as_input_errors():
            if hasattr(X, "columns"):  # a wrong name says more than the NaN that it leads to
                validate_data(self, X, reset=False, skip_check_array=True)
            matrix = read_matrix(X, check_values=True)
            if not hasattr(X, "columns"):
                validate_data(self, matrix, reset=False, skip_check_array=True)
        used: Any = slice(None)
        if matrix.dtype != np.float64:  # convert only what the model reads
            used = np.flatnonzero(np.atleast_2d(self.coef_).any(axis=0))
            matrix = matrix[:, used]
        return matrix @ self.coef_[..., used].T + self.intercept_


class Regressor(RegressorMixin, LinearModel):
    """Predicts numbers."""

    def predict(self, X: Any) -> Floats:
        """X·coef_ + intercept_."""
        return self._scores(X)


def _has_probabilities(model: Any) -> bool:
    if model.loss == "logistic" or isinstance(model.loss, Logistic):
        return True
    raise AttributeError(f"Probabilities need loss='logistic', not {model.loss!r}.")


class Classifier(ClassifierMixin, LinearModel):
    """Predicts labels: with over two classes, one against the rest."""

    def decision_function(self, X: Any) -> Floats:
        """The score of `classes_[1]`, or with over two classes a column of scores for each."""
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> np.ndarray:
        """The label with the highest score."""
        best = self._class_scores(X).argmax(axis=1)
        return self.classes_[best]

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> Floats:
        """A column for each of `classes_`: the logistic function, scaled to sum to one."""
        return softmax(log_expit(self._class_scores(X)), axis=1)

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def _class_scores(self, X: Any) -> Floats:
        scores = self._scores(X)
        return np.hstack([-scores, scores]) if scores.shape[1] == 1 else scores
