"""Some rows of the data as problems for a solver, and its answers in the data's own units."""

import copy
import functools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from sklearn.exceptions import ConvergenceWarning

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.estimators._inputs import Data, count_observations
from dcdescent.estimators._scaling import Standardised, standardise
from dcdescent.estimators._settings import Settings
from dcdescent.estimators._units import target_origin
from dcdescent.matrices import as_matrix
from dcdescent.objective import Datafit, Regulariser, share_null_products
from dcdescent.problem import Problem
from dcdescent.solvers import Result, Status, SubsetSearch, WorkingSet, refit

_SEPARABLE = (
    "The selected features separate the classes, and the penalty is level there, so no minimiser "
    "exists. The model keeps the separating boundary, scaled to give cautious probabilities. For a "
    "minimiser add a ridge term (such as l2=0.01), or use penalty='l1'."
)


@dataclass(frozen=True)
class Fit:
    """One linear model in the data's own units, and how its solve ended."""

    support: Indices
    values: Floats
    intercept: float
    loss: float  # the mean over the training rows
    optimality: float = 0.0
    passes: int = 0
    shortfall: str = ""  # why the solver stopped short, if it did
    separates: bool = False

    @property
    def converged(self) -> bool:
        """Whether this is a stationary point, to the tolerance."""
        return not (self.shortfall or self.separates)


class Training:
    """Some rows, standardised on themselves, with a task for each model.

    The others stay in the matrix with a weight of zero, so that all folds can read one X.
    """

    def __init__(
        self, data: Data, settings: Settings, rows: Indices, scaled: Standardised, factors: Floats
    ) -> None:
        self.data, self.settings, self.scaled, self.factors = data, settings, scaled, factors
        own = None if data.weights is None else data.weights[rows]
        counts = None if data.counts is None else data.counts[rows]
        self.n_observations = count_observations(counts, len(rows))
        is_whole = own is None and np.array_equal(rows, np.arange(len(data.y)))
        self.weights = None if is_whole else _shares(data, rows)
        is_used = scaled.gains > 0
        self.n_features = int(np.count_nonzero(is_used))
        self.free = np.flatnonzero(is_used & (factors == 0))
        self.matrix = scaled.matrix
        if not isinstance(settings.solver, WorkingSet):  # the others read every column at each pass
            self.matrix = as_matrix(scaled.matrix.array)  # type: ignore[assignment]
        # What is to be solved for each model, or its answer if these rows lack its class.
        self.tasks: list[Task | Fit] = [
            self._one_sided(y[rows[0]])
            if data.classes is not None and np.ptp(y[rows]) == 0
            else Task(self, y)
            for y in map(data.target, range(data.n_models))
        ]

    def under(self, settings: Settings) -> "Training":
        """The same rows under another θ or l2, sharing all that was computed from them."""
        if settings is self.settings:
            return self
        other = copy.copy(self)
        other.settings = settings
        other.tasks = [t.under(settings) if isinstance(t, Task) else t for t in self.tasks]
        return other

    def _one_sided(self, sign: float) -> Fit:
        """The odds that Laplace's rule of succession gives to a class that was never seen."""
        intercept = sign * math.log(self.n_observations + 1)
        return Fit(np.empty(0, np.int64), np.empty(0), intercept, 0.0)


def make_trainings(
    data: Data, settings: Settings, parts: Sequence[Indices | None]
) -> list[Training]:
    """A training for each set of rows, where None stands for all. They share two passes over X."""
    chosen = [np.arange(len(data.y)) if rows is None else rows for rows in parts]
    if data.weights is not None:
        chosen = [rows[data.weights[rows] > 0] for rows in chosen]
    if any(len(rows) == 0 for rows in chosen):
        raise InputError("A fold has no training row with a weight above zero.")
    factors = settings.factors(data.X.shape[1])
    allowed, shares = np.isfinite(factors), np.array([_shares(data, rows) for rows in chosen])
    flags = {"centre": settings.fit_intercept, "scale": settings.standardize}
    views, factors = (
        standardise(data.matrix, shares, allowed, **flags),
        np.where(allowed, factors, 1),
    )
    trainings = [Training(data, settings, *own, factors) for own in zip(chosen, views, strict=True)]
    tasks = [task for training in trainings for task in training.tasks if isinstance(task, Task)]
    share_null_products([task.problem.smooth for task in tasks])
    return trainings


def _shares(data: Data, rows: Indices) -> Floats:
    """For each of all rows its share of the weight of the chosen ones, which may repeat."""
    weights = None if data.weights is None else data.weights[rows] / data.weights[rows].max()
    shares = np.bincount(rows, weights, len(data.y))
    return shares / shares.sum()


class Task:
    """One target on the standardised rows."""

    def __init__(self, training: Training, y: Floats) -> None:
        self.settings, self.scaled, self.free = training.settings, training.scaled, training.free
        self.n_observations, self.n_features = training.n_observations, training.n_features
        self.origin = target_origin(self.settings.loss, y) if self.settings.fit_intercept else 0.0
        self.problem = Problem(
            training.matrix,
            y - self.origin,
            self.settings.loss,
            self.settings.penalty,
            fit_intercept=self.settings.fit_intercept,
            sample_weight=training.weights,
            l2=self.settings.l2,
            penalty_factor=training.factors,
            positive=self.settings.positive,
        )

    def under(self, settings: Settings) -> "Task":
        """The same task under another θ or l2."""
        _ = self.start  # depends on neither, so all copies share it
        other, old = copy.copy(self), self.problem.regulariser
        other.settings, other.problem = settings, copy.copy(self.problem)
        terms = old.factors, settings.l2, old.positive, old.n_outputs, old.grouping
        other.problem.regulariser = Regulariser(settings.penalty, *terms)
        return other

    @functools.cached_property
    def null_coefficients(self) -> Floats:
        """The best model that uses only the unpenalised features."""
        x = np.zeros(self.problem.n_features)
        return refit(self.problem, self.free, x, self.settings.solver).x if len(self.free) else x

    @functools.cached_property
    def null_pull(self) -> float:
        """maxⱼ |∇ⱼf|/factorⱼ over the penalised features, at the null model."""
        f, factors = self.problem.smooth, self.problem.regulariser.factors
        gradient = f.null_gradient[: f.d]
        if len(self.free):
            z = f.design.times(self.null_coefficients)
            gradient = f.gradient(z + f.best_intercept(z))[: f.d]
        pull = -gradient if self.settings.positive else np.abs(gradient)
        matters = (factors > 0) & (pull * f.root_steps[: f.d] > 1e-9 * f.gradient_scale)
        return float(np.max(pull[matters] / factors[matters], initial=0.0))

    @property
    def alpha_max(self) -> float:
        """The least λ at which the null model is stationary. A smooth penalty has none."""
        unit = self.settings.penalty_at(1.0)
        if not self.settings.has_alpha or unit.weight == 0:
            return 0.0
        if unit.slope > 0:
            return self.null_pull / (unit.weight * unit.slope)
        # There, a ridge of the same curvature shrinks each coefficient tenfold.
        curvature = float(self.problem.smooth.lipschitz[: self.problem.n_features].max())
        return 10 * curvature / (unit.weight * (unit.smoothness or 1.0))

    @property
    def start(self) -> Floats | None:
        """Where a solve begins, if that is not zero."""
        return self.null_coefficients if len(self.free) else None

    def subset_search(self) -> SubsetSearch:
        """The search for at most k features."""
        solver = self.settings.solver
        return SubsetSearch(self.problem, solver, self.null_coefficients, self.null_pull)

    def standardised(self, coefficients: Floats) -> Floats:
        """Coefficients in the data's units, as the solver sees them."""
        gains = self.scaled.gains
        return np.divide(coefficients, gains, out=np.zeros(len(gains)), where=gains > 0)

    def report(self, result: Result) -> Fit:
        """A solver's result in the data's units."""
        f, used, centres = self.problem.smooth, result.support, self.scaled.centres
        damping, loss, separates = 1.0, result.loss, False
        if result.status == Status.DIVERGED:
            z = f.design.times(result.x) + result.intercept
            if separates := f.falls_forever(z):
                damping = _cautious_scale(f, z, self.n_observations)
                loss = f.value(damping * z)
        assert loss is not None
        values = result.x[used] * self.scaled.gains[used]
        intercept = result.intercept - (0.0 if centres is None else float(centres[used] @ values))
        return Fit(
            support=used,
            values=damping * values if separates else values,
            intercept=damping * intercept + self.origin,
            loss=loss,
            optimality=result.optimality,
            passes=result.passes,
            shortfall="" if separates or result.status == Status.CONVERGED else result.message,
            separates=separates,
        )


def _cautious_scale(f: Datafit, z: Floats, n: float) -> float:
    """The best multiple of separating scores if each label is wrong with probability 1/(n + 2).

    That is Laplace's rule of succession, as in Platt's scaling. No predicted class changes.
    """

    def slope(t: float) -> float:
        return float(((n + 1) * f.slopes(t * z) - f.slopes(-t * z)) @ z)

    return float(brentq(slope, 0.0, 1.0, xtol=1e-14)) if slope(0.0) < 0 < slope(1.0) else 1.0


def warn_once(solved: Sequence[Fit], kept: Sequence[Fit], stacklevel: int) -> None:
    """One warning for all solves that stopped short, or else for a kept model that separates."""
    short = [fit for fit in solved if fit.shortfall]
    if short:
        message = max(short, key=lambda fit: fit.optimality).shortfall
        if len(solved) > 1:
            message = f"{len(short)} of {len(solved)} fits stopped short. The worst: {message}"
    elif any(fit.separates for fit in kept):
        message = _SEPARABLE
    else:
        return
    warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel + 1)
