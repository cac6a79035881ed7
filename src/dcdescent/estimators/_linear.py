"""What the estimators share: taking data in, keeping a model, and predicting."""

import contextlib
import inspect
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from dcdescent._checks import as_input_errors, check_number
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.estimators._nested import with_nested_fields
from dcdescent.estimators._on_disk import remember_variants, selected_columns
from dcdescent.estimators._parameters import read_family
from dcdescent.families import Family, family_of
from dcdescent.fitting import (
    Data,
    Fit,
    Outcome,
    Spec,
    dense,
    fit,
    read_data,
    read_matrix,
    read_offset,
    read_weights,
    used_features,
    with_fields,
)
from dcdescent.matrices import as_source
from dcdescent.penalties import Grouped

_OWNERS = {"regression": "DCRegressor", "classification": "DCClassifier", "survival": "DCSurvival"}


class LinearModel(BaseEstimator):
    """Scores X·coef_ᵀ + intercept_ + offset."""

    _task: ClassVar[str]  # of the families that it takes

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
            defaults |= {
                "loss_": read_family(state).loss,
                "uses_offset_": False,
                "selected_groups_": None,
            }
        super().__setstate__(defaults | state)

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. `penalty__theta` and the like replace a field of a frozen object."""
        nested = {key: params.pop(key) for key in list(params) if "__" in key}
        super().set_params(**params)
        return super().set_params(**with_nested_fields(self.get_params(deep=False), nested))

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's arguments untouched, as scikit-learn asks."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    @property
    def _family(self) -> Family:
        return family_of(self.loss_)

    def _fit(
        self, spec: Spec, X: Any, y: Any, sample_weight: Any, offset: Any, row_groups: Any = None
    ) -> Self:
        if (task := spec.family.task) != self._task:
            raise InputError(f"loss={self.loss!r} is a {task} loss. Use {_OWNERS[task]}.")
        class_weight = getattr(self, "class_weight", None)
        data = read_data(spec.family, X, y, sample_weight, offset, class_weight, row_groups)
        if spec.start is not None and spec.start.shape != (data.target.n_outputs, data.X.shape[1]):
            spec = replace(spec, start=None)
        outcome = fit(spec, data)
        self._adopt(X, data, outcome)
        for doubt in outcome.doubts:
            warnings.warn(doubt, stacklevel=3)
        return self

    def _adopt(self, X: Any, data: Data, outcome: Outcome) -> None:
        """Become the fitted model. Until here a failed fit leaves the earlier one whole."""
        spec, fits = outcome.spec, outcome.model
        validate_data(self, _with_names(X), skip_check_array=True)
        self.n_features_in_ = data.X.shape[1]
        self._set_model(spec.family, data, fits)
        self.support_ = used_features(fits)
        remember_variants(self, data)
        groups = spec.groups and spec.groups.labels
        self.selected_groups_ = groups and groups.names[np.unique(groups.codes[self.support_])]
        self.n_iter_ = max(1, *(fit.passes for fit in fits))
        self.optimality_ = max(fit.optimality for fit in fits)
        self.converged_ = all(fit.converged for fit in fits)
        self.alpha_, self.k_, self.delta_ = outcome.alpha, outcome.k, spec.delta
        self.theta_, self.l2_ = spec.theta, float(spec.l2)
        chosen = replace(spec, penalty=with_fields(spec.penalty, k=outcome.k))
        own_groups = spec.groups if isinstance(self.penalty, Grouped) else None
        self.penalty_ = chosen.penalty_at(outcome.alpha, own_groups)

    def _set_model(self, family: Family, data: Data, fits: Sequence[Fit]) -> None:
        """What predictions need."""
        self.coef_ = dense(fits, np.arange(data.X.shape[1]))
        self.intercept_: Any = np.hstack([fit.intercept for fit in fits])
        self.loss_, self.uses_offset_ = family.loss, data.offset is not None
        if data.target.classes is not None:
            self.classes_ = data.target.classes
        elif data.target.n_outputs == 1:
            self.coef_, self.intercept_ = self.coef_[0], fits[0].intercept

    def _set_model_for(
        self, rows: Indices, family: Family, data: Data, fits: Sequence[Fit]
    ) -> None:
        """Predict just these rows, with their offsets, for a scorer that cannot pass them."""
        self._set_model(family, data, fits)
        if data.offset is not None:
            offset = data.offset[rows].reshape(len(rows), *np.shape(self.intercept_))
            self.intercept_, self.uses_offset_ = self.intercept_ + offset, False

    def predict(self, X: Any, offset: ArrayLike | None = None) -> np.ndarray:
        """From the scores X·coef_ᵀ + intercept_ + offset: a number, a label or Cox's risk score.

        Under the log link the number is the score's exponential. The label has the highest score.
        """
        scores = self._scores(X, offset)
        return self._family.predict(scores, getattr(self, "classes_", None))

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """R², the share of the deviance or pinball loss explained, the accuracy or the concordance.

        The last is Harrell's, within strata: 1 orders all deaths rightly, and 0.5 is chance.
        """
        predicted = self.predict(X, offset)
        return self._family.score(y, predicted, read_weights(sample_weight, len(predicted)))

    def _columns(self, X: Any) -> tuple[Any, Any]:
        """Columns of X that include those in use, and which they are."""
        if (source := as_source(X, smallest_map=1)) is not None:
            return selected_columns(self, source)
        with as_input_errors():
            if hasattr(X, "columns"):  # a wrong name says more than the NaN that it leads to
                validate_data(self, _with_names(X), reset=False, skip_check_array=True)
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
        offset = read_offset(self._family, offset, len(scores), n_outputs)
        return scores + np.reshape(offset, scores.shape)


class Regressor(RegressorMixin, LinearModel):
    """Predicts numbers."""

    _task, score = "regression", LinearModel.score

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        with contextlib.suppress(InputError):  # which is for `fit` to raise
            tags.target_tags.positive_only = bool(read_family({"loss": self.loss}).domain)
        return tags


def _has_probabilities(model: Any) -> bool:
    with contextlib.suppress(InputError):
        if read_family({"loss": model.loss}).has_probabilities:
            return True
    raise AttributeError(
        f"Probabilities need loss='logistic' or 'multinomial', not {model.loss!r}."
    )


class Classifier(ClassifierMixin, LinearModel):
    """Predicts labels: by the multinomial loss, or with over two classes one against the rest."""

    _task, score = "classification", LinearModel.score

    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The score of `classes_[1]`, or with over two classes a column of scores for each."""
        scores = self._scores(X, offset)
        if scores.shape[1] == 2:
            return scores[:, 1] - scores[:, 0]
        return scores[:, 0] if scores.shape[1] == 1 else scores

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """A column for each of `classes_`: softmax, or the logistic function scaled to sum to 1."""
        scores = self._scores(X, offset)
        return self._family.probabilities(scores)

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X, offset))


def _with_names(X: Any) -> Any:
    """scikit-learn sees no names in a Dask frame, but does in the empty one that describes it."""
    return getattr(X, "_meta", X) if hasattr(X, "columns") else X
