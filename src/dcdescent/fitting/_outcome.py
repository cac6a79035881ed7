"""What a fit gives back."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.families import family_of
from dcdescent.fitting._data import Data, feature_names
from dcdescent.fitting._fits import Fit, by_step, dense, used_features
from dcdescent.fitting._grid import Grid
from dcdescent.fitting._new_rows import check_offset_is_given, selected_columns, with_offset
from dcdescent.fitting._spec import Spec


class RegularizationPath:
    """One model a step, from the sparsest to the fullest, in the data's own units.

    Attributes
    ----------
    alphas
        The falling λ. None for largest-k.
    ks
        The rising k for largest-k, otherwise None.
    coefs
        (n_steps, n_features), or (n_steps, n_outputs, n_features) for several outputs.
    intercepts
        (n_steps,), or (n_steps, n_outputs).
    n_nonzero
        The number of features in use at each step.
    n_groups
        The number of groups in use at each step, or None without groups.
    losses
        The mean training loss, summed over the outputs.
    optimality
        What each step reached.
    converged
        False where a step stopped short, or has no minimiser.
    classes
        The labels, or None for regression.
    feature_names
        A DataFrame's column names, or None.
    loss, penalty
        The objects that were used, with their δ, θ and weight. Each step has its λ.
    feature_groups
        Each feature's label, or None.
    ending
        Why there is no further step: "complete" at the end of the range, "max_features", "exact",
        "saturated", "level", or in a search "risen", "flat" or "beaten".

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from dcdescent import regularization_path
    >>> X, y = load_diabetes(return_X_y=True)
    >>> regularization_path(X, y, n_alphas=5).predict(X[:3]).shape
    (5, 3)
    """

    feature_groups: Any = None  # an older pickle lacks these
    ending = "complete"
    _uses_offset = False
    _spreads: Floats | None = None  # of the `_features`
    _variants: dict[int, Any] | None = None  # for the columns among those that are genotypes

    def __init__(
        self, data: Data, grid: Grid, walks: Sequence[list[Fit]], settings: Spec | None = None
    ) -> None:
        if settings is not None:
            self.loss, self.penalty = settings.family.loss, settings.penalty
            self.feature_groups = settings.groups and settings.groups.labels
            self._uses_offset = data.offset is not None
        self._steps = by_step(walks, 0, max(map(len, walks)))
        values, self._n_features = grid.values[: len(self._steps)], data.X.shape[1]
        self.alphas = None if grid.is_over_k else values
        self.ks = values if grid.is_over_k else None
        self.classes, self.feature_names = data.target.classes, data.feature_names
        intercepts = self._table("intercept")
        self.intercepts = intercepts[:, 0] if data.target.n_models == 1 else intercepts
        self.n_nonzero = np.array([len(used_features(step)) for step in self._steps])
        self.losses = self._table("loss").sum(axis=1)
        self.optimality = self._table("optimality").max(axis=1)
        self.converged = self._table("converged").all(axis=1)

    @functools.cached_property
    def coefs(self) -> Floats:
        # Made on request: with millions of features it is far larger than the models.
        coefs = np.array([dense(step, np.arange(self._n_features)) for step in self._steps])
        return coefs[:, 0] if coefs.shape[1] == 1 else coefs

    @functools.cached_property
    def n_groups(self) -> np.ndarray | None:
        if self.feature_groups is None:
            return None
        labels = self.feature_groups.codes
        return np.array([len(np.unique(labels[used_features(step)])) for step in self._steps])

    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """What each step predicts for the rows of X, as an estimator's `predict` does.

        The result has a row for each step: (n_steps, n_rows), or (n_steps, n_rows, n_targets). A
        path that was fitted with an offset needs that of these rows.
        """
        check_offset_is_given(offset, self._uses_offset)
        names, family, used = feature_names(X), family_of(self.loss), self._features
        if not (
            names is None or self.feature_names is None or np.array_equal(names, self.feature_names)
        ):
            raise InputError("X must have the columns that the path was fitted to, in their order.")
        variants = self._variants and list(self._variants.values())
        columns = selected_columns(X, used, self._n_features, variants, "the path")
        predictions = []
        for step in self._steps:
            scores = columns @ dense(step, used).T + np.hstack([fit.intercept for fit in step])
            scores = with_offset(family, scores[:, 0] if scores.shape[1] == 1 else scores, offset)
            predictions.append(family.predict(scores, self.classes))
        return np.array(predictions)

    @functools.cached_property
    def _features(self) -> Indices:
        """Those that any step uses."""
        return used_features([fit for step in self._steps for fit in step])

    def __len__(self) -> int:
        return len(self._steps)

    def __repr__(self) -> str:
        first, last = self.n_nonzero[[0, -1]]
        return f"RegularizationPath({len(self)} steps, {first} to {last} features)"

    def _table(self, name: str) -> np.ndarray:
        return np.array([[getattr(fit, name) for fit in step] for step in self._steps])


class Curve(NamedTuple):
    """The criterion along the path of one θ and ridge."""

    theta: float | None
    l2: float
    positions: np.ndarray  # λ, or k
    n_nonzero: np.ndarray
    values: Floats
    errors: Floats | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """The model, the path that it is a step of, and after a search how it was chosen."""

    spec: Spec  # settled, with the θ and ridge of the path
    path: RegularizationPath
    index: int = -1  # of the model on the path
    doubts: list[Warning]
    curves: list[Curve] = field(default_factory=list)  # for each θ and ridge
    l2_ratios: list[float] = field(default_factory=list)  # of those
    endings: list[str] = field(default_factory=list)  # why each of those ended
    curve: Curve | None = None  # the path's own
    fold_values: Floats | None = None  # a row of it for each fold
    held_out_predictions: Floats | None = None
    choices: dict[str, int] = field(default_factory=dict)  # the step that each criterion takes

    @property
    def model(self) -> list[Fit]:
        """One fit, or one for each class against the rest."""
        return self.path._steps[self.index]
