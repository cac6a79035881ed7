"""A linear model together with the way from a file's columns to its features."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._predictions import NO_PROBABILITIES, logits, survival_curves
from dcdescent.errors import InputError
from dcdescent.io import NewRows, Preprocessing, spell
from dcdescent.io.encoding.preprocessing import with_variants
from dcdescent.models import _storage
from dcdescent.models._family import Family
from dcdescent.models._pipelines import linear_model_of
from dcdescent.models._scores_file import SCORES_FILE, write_scores

if TYPE_CHECKING:
    from dcdescent import families

_LINEAR = Family()


@dataclass(frozen=True, eq=False)
class Model:
    """Scores X[:, support]·weightsᵀ + intercepts + offset, in the data's own units.

    Its methods take the path of a file, a data frame, or a dense or sparse matrix, and the keys of
    `dataset=file` as keyword arguments. Where columns have names, only those in use are needed. A
    row that the rule for missing values drops gets NaN, or None for a label. `offset` names a
    column, or is one number, or a number for each row.

    Attributes
    ----------
    support
        The indices of the features in use.
    weights
        Their coefficients: one row, or a row for each target or of over two classes.
    intercepts
        One for each row of `weights`.
    classes
        The labels, or None for regression.
    has_probabilities
        Whether the scores are log odds.
    details
        How it was fitted. Predictions do not depend on it.
    family
        What the scores mean: see its `name`, `power`, `quantile` and `needs_offset`.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from dcdescent import DCRegressor, models
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = models.Model.from_estimator(DCRegressor().fit(X, y))
    >>> model.predict(X[:3]).shape
    (3,)
    """

    support: np.ndarray = field(repr=False)
    weights: np.ndarray = field(repr=False)
    intercepts: np.ndarray
    classes: np.ndarray | None
    has_probabilities: bool
    details: dict[str, Any]
    _preprocessing: Preprocessing = field(repr=False)
    family: Family = _LINEAR

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        dataset: Any = None,
        *,
        fitted_columns: np.ndarray | None = None,
        **details: Any,
    ) -> Self:
        """From a fitted linear estimator, and the `Dataset` that it was fitted to, if any.

        `estimator` may also be a fitted scikit-learn search, or a pipeline whose other steps are
        linear scalers. `fitted_columns` are the rising indices of the data set's columns, if it saw
        only some. `details` are kept as they are given.
        """
        names = dataset.feature_names if dataset else getattr(estimator, "feature_names_in_", None)
        estimator, coefs, intercepts = linear_model_of(estimator)
        preprocessing = getattr(dataset, "preprocessing", None)
        width = coefs.shape[1] if fitted_columns is None else dataset.X.shape[1]
        preprocessing = preprocessing or Preprocessing.of_plain_features(width, names)
        if hasattr(estimator, "variants_"):
            preprocessing = with_variants(preprocessing, estimator.variants_)
        n_fitted = preprocessing.n_features if fitted_columns is None else len(fitted_columns)
        if n_fitted != coefs.shape[1]:
            raise InputError(
                f"The estimator has {coefs.shape[1]} features, and the data set {n_fitted}."
            )
        classes = getattr(estimator, "classes_", None)
        if classes is not None and preprocessing.target_is_text and classes.dtype.kind == "f":
            classes = np.unique(dataset.labels)  # it was fitted to their codes, ±1
        family = Family.of(estimator, preprocessing.strata)
        if classes is not None and len(coefs) == len(classes) == 2:  # a softmax of two scores
            coefs, intercepts = np.diff(coefs, axis=0), np.diff(intercepts)
        support = np.flatnonzero(coefs.any(axis=0))
        return cls(
            support if fitted_columns is None else fitted_columns[support],
            coefs[:, support],
            intercepts,
            None if classes is None else _as_labels(classes.tolist()),
            hasattr(estimator, "predict_proba"),
            details,
            preprocessing if family.needs_offset else preprocessing.without_offset(),
            family,
        )

    @property
    def n_features(self) -> int:
        """The number of features that it chose from."""
        return self._preprocessing.n_features

    @property
    def target(self) -> str | None:
        """The name of the column that it predicts, if it was fitted to one of a file."""
        targets = self._preprocessing.targets
        return targets[0] if len(targets) == 1 else None

    @property
    def output_names(self) -> list[str]:
        """With several rows of `weights`, the class or the target of each. Otherwise none."""
        if len(self.weights) == 1:
            return []
        if self.classes is not None:
            return [str(label) for label in self.classes]
        return self._preprocessing.targets or [f"y{k + 1}" for k in range(len(self.weights))]

    @property
    def selected_features(self) -> list[str]:
        """The name of each feature in `support`."""
        return self.feature_names(self.support)

    def feature_names(self, indices: np.ndarray) -> list[str]:
        """The names of any of the features that it chose from."""
        return [self._preprocessing.feature_name(j) for j in indices.tolist()]

    def read(self, data: Any, keep: Sequence[str] = (), **options: Any) -> NewRows:
        """Prepare rows once, for several of the methods below. `keep` names columns to copy."""
        if isinstance(data, NewRows):
            return data
        from dcdescent.io.loading import read_rows  # which loads pyarrow

        return read_rows(self._preprocessing, self.support, data, keep, **options)

    def predict(self, data: Any, **options: Any) -> np.ndarray:
        """For each row a label, a number on the scale of each target, or Cox's risk score."""
        scores = self.decision_function(data, **options)
        predicted = self.family.predict(scores, self.classes)
        dropped = np.isnan(scores.reshape(len(scores), -1)[:, 0]) & (self.classes is not None)
        return np.where(dropped, np.array(None), predicted) if dropped.any() else predicted

    def predict_proba(self, data: Any, **options: Any) -> np.ndarray:
        """A column for each of `classes`."""
        from scipy.special import softmax

        if self.classes is None or not self.has_probabilities:
            raise InputError(NO_PROBABILITIES)
        scores = self.decision_function(data, **options)
        return softmax(logits(scores, self.family.name == "multinomial"), axis=1)

    def predict_survival_function(self, data: Any, times: ArrayLike, **options: Any) -> np.ndarray:
        """The probability of outliving each of the times, as (n_rows, n_times)."""
        if not (hazards := self.family.hazards):
            raise InputError("Survival curves need a model that was fitted with the Cox loss.")
        rows = self.read(data, **options)
        if "" not in hazards and "strata" not in rows.roles:
            raise InputError(f"Survival curves need each row's stratum{self._column('strata')}.")
        risks = self.decision_function(rows)
        strata = np.full(len(risks), "") if "" in hazards else rows.roles["strata"]
        is_known = (strata != "") | ("" in hazards)
        curves = np.full((len(risks), np.size(times)), np.nan)
        curves[is_known] = survival_curves(hazards, risks[is_known], times, strata[is_known])
        return curves

    def decision_function(self, data: Any, **options: Any) -> np.ndarray:
        """Each row's score, or a column of scores for each of `output_names`."""
        rows = self.read(data, **options)
        scores = rows.X @ self.weights.T + self.intercepts
        if rows.offset is not None:
            scores += self._checked(rows.offset.reshape(len(scores), -1))
        elif self.family.needs_offset:
            raise InputError(
                "The model was fitted with an offset, so it needs that of these rows too"
                f"{self._column('exposure', 'offset')}. dataset.offset=0, or in Python offset=0, "
                "predicts without one, which under the log link gives rates."
            )
        scores[~rows.usable] = np.nan
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def _checked(self, offset: np.ndarray) -> np.ndarray:
        width, n_outputs = offset.shape[1], len(self.weights)
        if width != n_outputs and (width != 1 or self.classes is not None):
            raise InputError(f"The model has {n_outputs} outputs, and the offset {width}.")
        return offset

    def _column(self, *roles: str) -> str:
        """The end of a sentence about a column that new rows lack."""
        for role in roles:
            if name := self._preprocessing.roles.get(role):
                return f": the column '{name}', or another that dataset.{role} names"
        return f", in a column that dataset.{roles[-1]} names"

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write it to a file, or to model.json in a folder. Only an earlier model is replaced.

        In a folder, a model of genotypes also writes scores.tsv, which `plink --score` takes.
        """
        content = {
            "details": self.details,
            "classes": None if self.classes is None else self.classes.tolist(),
            "has_probabilities": self.has_probabilities,
            "family": self.family.to_json(),
            "intercepts": self.intercepts.tolist(),
            "support": self.support.tolist(),
            "weights": self.weights.tolist(),
            "preprocessing": self._preprocessing.to_json(),
        }
        destination = _storage.file_at(path)
        scores, has_folder = (
            destination.with_name(SCORES_FILE),
            destination.name == _storage.NAME_IN_A_FOLDER,
        )
        is_earlier = has_folder and scores.exists() and _storage.is_of_genotypes(destination)
        _storage.write(content, destination)
        if has_folder:
            write_scores(scores, self._preprocessing, self.weights, self.output_names, is_earlier)
        return destination


def load_model(path: str | os.PathLike[str]) -> Model:
    """Open what `Model.save` or `pipeline=fit` wrote. No code in the file is run.

    Parameters
    ----------
    path
        The file, or its folder.

    Examples
    --------
    >>> from dcdescent.models import load_model
    >>> load_model("model").predict("new.csv")  # doctest: +SKIP
    """
    stored, version = _storage.read(_storage.file_at(path))
    return Model(
        np.array(stored["support"], dtype=np.int64),
        np.array(stored["weights"], dtype=float),
        np.array(stored["intercepts"], dtype=float),
        stored["classes"] and _as_labels(stored["classes"]),
        stored["has_probabilities"],
        stored["details"],
        Preprocessing.from_json(stored["preprocessing"], version),
        Family.from_json(stored.get("family", {})),
    )


def family_behind(model: Model) -> "families.Family":
    """What turns the model's scores into predictions, and measures them."""
    from dcdescent import families  # which loads numba

    kinds = {"classes": model.classes, "has_probabilities": model.has_probabilities}
    return families.restore_family(**vars(model.family), **kinds)


def prediction_columns(
    model: Model, rows: NewRows, times: Sequence[float], with_probabilities: bool
) -> dict[str, Any]:
    """A table of predictions by its headings, with Cox's chances of outliving `times`."""

    def headed(prefix: str, names: Any, values: np.ndarray) -> dict[str, list[Any]]:
        return dict(zip((f"{prefix}_{name}" for name in names), values.T.tolist(), strict=True))

    if (predicted := model.predict(rows)).ndim == 2:
        columns = headed("prediction", model.output_names, predicted)
    else:
        columns = {"prediction": predicted.tolist()}
    if with_probabilities and model.classes is not None and model.has_probabilities:
        columns |= headed("probability", model.classes, model.predict_proba(rows))
    if len(times):
        columns |= headed(
            "survival", map(spell, times), model.predict_survival_function(rows, times)
        )
    return columns


def _as_labels(labels: list[Any]) -> np.ndarray:
    """Whole numbers as integers, since a file's 1 is read as 1.0."""
    is_whole = all(isinstance(label, float) and label.is_integer() for label in labels)
    return np.array([int(label) for label in labels] if is_whole else labels)
