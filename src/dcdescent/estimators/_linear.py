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

from dcdescent._checks import as_input_errors
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.estimators._nested import with_nested_fields
from dcdescent.estimators._parameters import read_family
from dcdescent.families import Family, family_of
from dcdescent.fitting import (
    Data,
    Fit,
    Outcome,
    RegularizationPath,
    Spec,
    check_offset_is_given,
    dense,
    fit,
    read_data,
    read_matrix,
    read_weights,
    selected_columns,
    used_features,
    with_fields,
    with_offset,
)
from dcdescent.matrices import Genotypes, as_source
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
        if "coef_" in state:
            defaults |= {"l2_ratio_": 0.0, "dispersion_": None}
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

    def _spec(self, X: Any) -> Spec:
        raise NotImplementedError

    def _fit(self, X: Any, y: Any, **of_rows: Any) -> Self:
        spec = self._spec(X)
        if (task := spec.family.task) != self._task:
            raise InputError(f"loss={self.loss!r} is a {task} loss. Use {_OWNERS[task]}.")
        class_weight = getattr(self, "class_weight", None)
        data = read_data(spec.family, X, y, class_weight=class_weight, **of_rows)
        if spec.start is not None and spec.start.shape != (data.target.n_outputs, data.X.shape[1]):
            spec = replace(spec, start=None)
        outcome = fit(spec, data)
        self._adopt(X, data, outcome)
        for doubt in outcome.doubts:
            warnings.warn(doubt, stacklevel=3)
        return self

    def _adopt(self, X: Any, data: Data, outcome: Outcome) -> None:
        """Become the fitted model. Until here a failed fit leaves the earlier one whole."""
        spec = outcome.spec
        validate_data(self, _with_names(X), skip_check_array=True)
        if isinstance(data.X, Genotypes):
            self.feature_names_in_ = data.X.variants
        self._describe(spec.family, data)
        self.delta_, self.dispersion_, self.theta_ = spec.delta, spec.dispersion, spec.theta
        self.l2_, self.l2_ratio_, self.k_ = float(spec.l2), float(spec.l2_ratio), spec.k
        self.penalty_ = spec.penalty_at(
            None, spec.groups if isinstance(self.penalty, Grouped) else None
        )
        self._take_step(outcome.path, outcome.index)

    def _describe(self, family: Family, data: Data) -> None:
        """What predictions need, beside the coefficients."""
        self.n_features_in_ = data.X.shape[1]
        self.loss_, self.uses_offset_ = family.loss, data.offset is not None
        if data.target.classes is not None:
            self.classes_ = data.target.classes

    def _take_step(self, path: RegularizationPath, index: int) -> None:
        """All that differs between the steps of a path."""
        fits, groups = path._steps[index], path.feature_groups
        self._set_coefficients(fits)
        self.support_ = used = used_features(fits)
        self.selected_groups_ = groups and groups.names[np.unique(groups.codes[used])]
        spreads = np.asarray(path._spreads)[path._features.searchsorted(used)]
        self.feature_importances_ = np.zeros(self.n_features_in_)
        self.feature_importances_[used] = np.linalg.norm(dense(fits, used) * spreads, axis=0)
        self.__dict__.pop("variants_", None)
        if path._variants is not None:
            self.variants_ = [path._variants[j] for j in used.tolist() if j in path._variants]
        self.n_iter_ = max(1, *(fit.passes for fit in fits))
        self.optimality_ = max(fit.optimality for fit in fits)
        self.converged_ = all(fit.converged for fit in fits)
        self.alpha_ = None if path.alphas is None else path.alphas[index].item()
        self.k_ = self.k_ if path.ks is None else path.ks[index].item()
        own = with_fields(path.penalty, lam=self.alpha_, k=self.k_)
        self.penalty_ = (
            replace(self.penalty_, penalty=own) if isinstance(self.penalty_, Grouped) else own
        )

    def _set_coefficients(self, fits: Sequence[Fit]) -> None:
        self.coef_ = dense(fits, np.arange(self.n_features_in_))
        self.intercept_: Any = np.hstack([fit.intercept for fit in fits])
        if len(self.coef_) == 1 and not hasattr(self, "classes_"):
            self.coef_, self.intercept_ = self.coef_[0], fits[0].intercept

    def _become_fold(
        self, family: Family, data: Data, train: Indices, test: Indices, fits: Sequence[Fit]
    ) -> None:
        """Predict just the test rows, with their offsets, for a scorer that cannot pass them."""
        self._describe(family, data)
        self._set_coefficients(fits)
        if data.offset is not None:
            offset = data.offset[test].reshape(len(test), *np.shape(self.intercept_))
            self.intercept_, self.uses_offset_ = self.intercept_ + offset, False

    def predict(self, X: Any, offset: ArrayLike | None = None) -> np.ndarray:
        """From the scores X·coefficients + intercept + offset: a number, a label or Cox's risk.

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
        """R², the share of the deviance or pinball loss explained, or the accuracy."""
        predicted = self._predict_to_score(X, offset)
        return self._family.score(y, predicted, read_weights(sample_weight, len(predicted)))

    def _predict_to_score(self, X: Any, offset: Any) -> np.ndarray:
        check_is_fitted(self)
        check_offset_is_given(offset, self.uses_offset_, is_scored=True)
        return self.predict(X, offset)

    def _columns(self, X: Any) -> tuple[Any, Any]:
        """Columns of X that include those in use, and which they are."""
        used = np.flatnonzero(np.atleast_2d(self.coef_).any(axis=0))
        if (source := as_source(X, smallest_map=1)) is not None:
            known = self.n_features_in_, getattr(self, "variants_", None), type(self).__name__
            return selected_columns(source, used, *known), used
        with as_input_errors():
            if hasattr(X, "columns"):  # a wrong name says more than the NaN that it leads to
                validate_data(self, _with_names(X), reset=False, skip_check_array=True)
            matrix = read_matrix(X, check_values=True)
            if not hasattr(X, "columns"):
                validate_data(self, matrix, reset=False, skip_check_array=True)
        # Only the columns in use are converted.
        return (matrix, slice(None)) if matrix.dtype == np.float64 else (matrix[:, used], used)

    def _scores(self, X: Any, offset: Any) -> Floats:
        check_is_fitted(self)
        check_offset_is_given(offset, self.uses_offset_)
        matrix, used = self._columns(X)
        return with_offset(self._family, matrix @ self.coef_[..., used].T + self.intercept_, offset)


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
