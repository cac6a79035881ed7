"""Models for a range of λ, or of k."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._types import Floats
from dcdescent.estimators._fits import Fit, dense, used_features, warn_once
from dcdescent.estimators._grid import Grid, make_grid
from dcdescent.estimators._inputs import Data, read_data
from dcdescent.estimators._settings import Settings
from dcdescent.estimators._training import make_trainings
from dcdescent.estimators._units import in_target_units
from dcdescent.estimators._walk import walk_whole_grid
from dcdescent.losses import BaseLoss
from dcdescent.penalties import Penalty
from dcdescent.solvers import Solver


class RegularizationPath:
    """One model a step, from the sparsest to the fullest, in the data's own units.

    Attributes:
        alphas: The falling λ. None for largest-k.
        ks: The rising k for largest-k, otherwise None.
        coefs: (n_steps, n_features), or (n_steps, n_outputs, n_features) for several outputs.
        intercepts: (n_steps,), or (n_steps, n_outputs).
        n_nonzero: The number of features in use at each step.
        n_groups: The number of groups in use at each step, or None without groups.
        losses: The mean training loss, summed over the outputs.
        optimality: What each step reached.
        converged: False where a step stopped short, or has no minimiser.
        classes: The labels, or None for regression.
        feature_names: A DataFrame's column names, or None.
        loss, penalty: The objects that were used, with their δ, θ and weight. Each step has its λ.
        feature_groups: Each feature's label, or None.
    """

    feature_groups: Any = None  # which an older pickle lacks

    def __init__(
        self, data: Data, grid: Grid, walks: Sequence[list[Fit]], settings: Settings | None = None
    ) -> None:
        if settings is not None:
            self.loss, self.penalty = settings.loss, settings.penalty
            self.feature_groups = settings.feature_groups
        self._steps = by_step(walks, max(map(len, walks)))
        values, self._n_features = grid.values[: len(self._steps)], data.X.shape[1]
        self.alphas = None if grid.is_over_k else values
        self.ks = values if grid.is_over_k else None
        self.classes, self.feature_names = data.classes, data.feature_names
        intercepts = self._table("intercept")
        self.intercepts = intercepts[:, 0] if data.n_models == 1 else intercepts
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

    def __len__(self) -> int:
        return len(self._steps)

    def __repr__(self) -> str:
        first, last = self.n_nonzero[[0, -1]]
        return f"RegularizationPath({len(self)} steps, {first} to {last} features)"

    def _table(self, name: str) -> np.ndarray:
        return np.array([[getattr(fit, name) for fit in step] for step in self._steps])


def by_step(walks: Sequence[list[Fit]], n_steps: int) -> list[list[Fit]]:
    """Each step's models. A walk that ended early keeps its last one."""
    return [[fits[min(step, len(fits) - 1)] for fits in walks] for step in range(n_steps)]


def regularization_path(
    X: Any,
    y: ArrayLike,
    *,
    loss: str | BaseLoss = "squared",
    penalty: str | Penalty = "scad",
    alphas: ArrayLike | None = None,
    n_alphas: int = 100,
    alpha_min_ratio: float | None = None,
    ks: ArrayLike | None = None,
    max_features: int | None = None,
    theta: float | None = None,
    delta: float | None = None,
    power: float = 1.5,
    quantile: float = 0.5,
    ties: str = "efron",
    feature_groups: ArrayLike | None = None,
    l1_ratio: float = 0.0,
    l2: float = 0.0,
    penalty_factor: ArrayLike | None = None,
    positive: bool = False,
    fit_intercept: bool = True,
    standardize: bool | str = True,
    sample_weight: ArrayLike | None = None,
    class_weight: Any = None,
    offset: ArrayLike | None = None,
    solver: str | Solver = "working_set",
    tol: float = 1e-6,
    max_passes: int = 1000,
    max_seconds: float | None = None,
    random_state: Any = None,
) -> RegularizationPath:
    """Fit a range of λ, or of k for `penalty="top_k"`, each from the answer before it.

    The default range starts at the null model, and ends early once the model saturates: it
    separates the classes, has as many coefficients as rows, or leaves 0.1% of the null loss with
    half as many. A path over k also ends, beyond 20, once more features no longer pay their way.

    Args:
        alphas: The values of λ, all of which are fitted. By default `n_alphas` of them fall
            geometrically from λ_max to `alpha_min_ratio`·λ_max.
        alpha_min_ratio: By default 0.001 with more rows than features, and otherwise 0.01.
        ks: The values of k. By default 0, 1, … (from 40 on, in steps of 5%) up to `max_features`,
            or else to the lesser of n/2 and 100.
        max_features: End before the first model with more penalised features or groups than this.

    The other arguments are those of `DCRegressor`, `DCClassifier` and, for `loss="cox"`,
    `DCSurvival`. The loss decides which.
    """
    parameters = dict(locals())
    settings = Settings(parameters)
    data = read_data(X, y, sample_weight, class_weight, settings.loss, offset)
    settings = settings.varied(**in_target_units(parameters, data))
    (training,) = make_trainings(data, settings, [None])
    grid = make_grid(parameters, training)
    walks = walk_whole_grid(training, grid)
    warn_once([fit for fits in walks for fit in fits], [], stacklevel=2)
    return RegularizationPath(data, grid, walks, settings)
