"""What the estimators share: taking data in, keeping a model, and predicting."""

import functools
import inspect
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.metrics import accuracy_score, d2_pinball_score, d2_tweedie_score, r2_score
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from dcdescent._checks import check_number
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.estimators._fits import Fit, dense, used_features
from dcdescent.estimators._inputs import Data, as_input_errors, read_data, read_matrix, read_offset
from dcdescent.estimators._nested import with_nested_fields
from dcdescent.estimators._on_disk import remember_variants, selected_columns
from dcdescent.estimators._settings import Settings, as_loss
from dcdescent.estimators._units import in_target_units
from dcdescent.losses import Cox, Logistic, Multinomial, Poisson, Quantile, Tweedie
from dcdescent.matrices import as_source
from dcdescent.penalties import Grouped


class LinearModel(BaseEstimator):
    """Scores X·coef_ᵀ + intercept_ + offset."""

    _kind: ClassVar[str]  # of the losses that it takes

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An estimator that an earlier release pickled gets what has been added since."""
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        if "coef_" in state and "loss_" not in state:
            defaults |= {"loss_": as_loss(state), "uses_offset_": False, "selected_groups_": None}
        super().__setstate__(defaults | state)

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. `penalty__theta` and the like replace a field of a frozen object."""
        nested = {key: params.pop(key) for key in list(params) if "__" in key}
        super().set_params(**params)
        return super().set_params(**with_nested_fields(self.get_params(deep=False), nested))

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's arguments untouched, as scikit-learn asks."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def _read(
        self, X: Any, y: Any, sample_weight: Any, offset: Any, **changes: Any
    ) -> tuple[Settings, Data]:
        parameters = self.get_params(deep=False) | changes
        settings = Settings(parameters)
        loss, kind, owner = settings.loss, "regression", "DCRegressor"
        if loss.is_classification:
            kind, owner = "classification", "DCClassifier"
        elif isinstance(loss, Cox):
            kind, owner = "survival", "DCSurvival"
        if kind != self._kind:
            raise InputError(f"loss={parameters['loss']!r} is a {kind} loss. Use {owner}.")
        data = read_data(X, y, sample_weight, parameters.get("class_weight"), loss, offset)
        return settings.varied(**in_target_units(parameters, data)), data

    def _keep_terms(self, settings: Settings, alpha: float | None, k: int | None) -> None:
        """All that a fit needs to give this model again."""
        self.loss_, self.delta_ = settings.loss, getattr(settings.loss, "delta", None)
        self.theta_, self.l2_ = settings.theta, settings.l2
        chosen = settings.varied(alpha=alpha, k=k)
        has_own_groups = isinstance(self.penalty, Grouped)
        self.penalty_ = chosen.penalty_at(None) if has_own_groups else chosen.penalty

    def _adopt(self, X: Any, data: Data, settings: Settings, fits: Sequence[Fit]) -> None:
        """Become the fitted model. Until here a failed fit leaves the earlier one whole."""
        validate_data(self, X, skip_check_array=True)
        self.n_features_in_ = data.X.shape[1]
        self._set_model(data, fits)
        self.support_ = used_features(fits)
        remember_variants(self, data)
        groups = settings.feature_groups
        self.selected_groups_ = groups and groups.names[np.unique(groups.codes[self.support_])]
        self.n_iter_ = max(1, *(fit.passes for fit in fits))
        self.optimality_ = max(fit.optimality for fit in fits)
        self.converged_ = all(fit.converged for fit in fits)

    def _set_model(self, data: Data, fits: Sequence[Fit]) -> None:
        """What predictions need."""
        self.coef_ = dense(fits, np.arange(data.X.shape[1]))
        self.intercept_: Any = np.hstack([fit.intercept for fit in fits])
        self.loss_, self.uses_offset_ = data.loss, data.offset is not None
        if data.classes is not None:
            self.classes_ = data.classes
        elif data.n_outputs == 1:
            self.coef_, self.intercept_ = self.coef_[0], fits[0].intercept

    def _set_model_for(self, rows: Indices, data: Data, fits: Sequence[Fit]) -> None:
        """Predict just these rows, with their offsets, for a scorer that cannot pass them."""
        self._set_model(data, fits)
        if data.offset is not None:
            offset = data.offset[rows].reshape(len(rows), *np.shape(self.intercept_))
            self.intercept_, self.uses_offset_ = self.intercept_ + offset, False

    def _columns(self, X: Any) -> tuple[Any, Any]:
        """Columns of X that include those in use, and which they are."""
        if (source := as_source(X, smallest_map=1)) is not None:
            return selected_columns(self, source)
        with as_input_errors():
            if hasattr(X, "columns"):  # a wrong name says more than the NaN that it leads to
                validate_data(self, X, reset=False, skip_check_array=True)
            matrix = read_matrix(X, check_values=True)
            if not hasattr(X, "columns"):
                validate_data(self, matrix, reset=False, skip_check_array=True)
        if matrix.dtype == np.float64:
            return matrix, slice(None)
        used = np.flatnonzero(np.atleast_2d(self.coef_).any(axis=0))  # convert only these
        return matrix[:, used], used

    def _scores(self, X: Any, offset: Any) -> Floats:
        check_is_fitted(self)
        if offset is None and self.uses_offset_:
            raise InputError(
                "This model was fitted with an offset, so it needs the offset of these rows too. "
                "For predictions without one, such as rates, give offset=0."
            )
        matrix, used = self._columns(X)
        scores = matrix @ self.coef_[..., used].T + self.intercept_
        if offset is None or np.isscalar(offset):
            check_number("offset", offset or 0.0)
            return scores + offset if offset else scores
        n_outputs = scores.size // len(scores)
        offset = read_offset(offset, len(scores), n_outputs, is_classifier(self))
        return scores + np.reshape(offset, scores.shape)


class Regressor(RegressorMixin, LinearModel):
    """Predicts numbers."""

    _kind = "regression"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        has_log_link = self.loss in ("poisson", "gamma", "tweedie")
        tags.target_tags.positive_only = has_log_link or isinstance(self.loss, Poisson | Tweedie)
        return tags

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """X·coef_ᵀ + intercept_ + offset, or its exponential under the log link."""
        scores = self._scores(X, offset)
        return self.loss_.inverse_link(scores)

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """R², or the share of the deviance or of the pinball loss that the model explains."""
        predicted, loss, weights = self.predict(X, offset), self.loss_, sample_weight
        if isinstance(loss, Quantile):
            return d2_pinball_score(y, predicted, sample_weight=weights, alpha=loss.quantile)
        if not isinstance(loss, Poisson | Tweedie):
            return r2_score(y, predicted, sample_weight=weights)
        explained = functools.partial(d2_tweedie_score, sample_weight=weights, power=loss.power)
        means = np.maximum(predicted, np.finfo(float).tiny).reshape(len(predicted), -1)
        pairs = zip(np.asarray(y).reshape(-1, means.shape[1]).T, means.T, strict=True)
        return float(np.mean([explained(*pair) for pair in pairs]))


def _has_probabilities(model: Any) -> bool:
    if model.loss in ("logistic", "multinomial") or isinstance(model.loss, Logistic | Multinomial):
        return True
    raise AttributeError(
        f"Probabilities need loss='logistic' or 'multinomial', not {model.loss!r}."
    )


class Classifier(ClassifierMixin, LinearModel):
    """Predicts labels: by the multinomial loss, or with over two classes one against the rest."""

    _kind = "classification"

    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The score of `classes_[1]`, or with over two classes a column of scores for each."""
        scores = self._scores(X, offset)
        if scores.shape[1] == 2:
            return scores[:, 1] - scores[:, 0]
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any, offset: ArrayLike | None = None) -> np.ndarray:
        """The label with the highest score."""
        best = self._class_scores(X, offset).argmax(axis=1)
        return self.classes_[best]

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """A column for each of `classes_`: softmax, or the logistic function scaled to sum to 1."""
        scores = self._class_scores(X, offset)
        return softmax(scores if isinstance(self.loss_, Multinomial) else log_expit(scores), axis=1)

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X, offset))

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """The share of labels that are predicted rightly."""
        return accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight)

    def _class_scores(self, X: Any, offset: Any) -> Floats:
        scores = self._scores(X, offset)
        return np.hstack([-scores, scores]) if scores.shape[1] == 1 else scores
