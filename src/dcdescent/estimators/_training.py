"""Some rows of the data as problems for a solver, and its answers in the data's own units."""

import copy
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.estimators._columns import telling_support
from dcdescent.estimators._entering import largest_pull
from dcdescent.estimators._fits import Fit
from dcdescent.estimators._inputs import Data, count_observations
from dcdescent.estimators._orthonormal import orthonormalise
from dcdescent.estimators._scaling import Standardised, standardise
from dcdescent.estimators._settings import Settings
from dcdescent.estimators._sizes import Sizes
from dcdescent.estimators._units import target_origin
from dcdescent.losses import Cox, Multinomial, Poisson
from dcdescent.matrices import as_matrix
from dcdescent.objective import Datafit, Regulariser, share_null_products
from dcdescent.problem import Problem
from dcdescent.solvers import Result, Status, SubsetSearch, WorkingSet, refit


class Training:
    """Some rows, standardised on themselves, with a task for each model.

    The others stay in the matrix with a weight of zero, so that all folds can read one X.
    """

    def __init__(
        self, data: Data, settings: Settings, rows: Indices, scaled: Standardised, factors: Floats
    ) -> None:
        self.data, self.settings, self.scaled, self.factors = data, settings, scaled, factors
        self.rows, own = rows, None if data.weights is None else data.weights[rows]
        counts = None if data.counts is None else data.counts[rows]
        self.n_observations = count_observations(counts, len(rows))
        is_whole = own is None and np.array_equal(rows, np.arange(len(data.y)))
        self.weights = None if is_whole else _shares(data, rows)
        self.sizes = Sizes(settings, scaled, factors)
        self.n_features, self.free = self.sizes.n_features, self.sizes.free
        self.matrix = scaled.matrix
        if not isinstance(settings.solver, WorkingSet):  # the others read every column at each pass
            self.matrix = as_matrix(scaled.matrix.array)
        # What is to be solved for each model, or its answer if these rows have only one class.
        self.tasks: list[Task | Fit] = [
            self._one_sided(y[rows[0]])
            if data.classes is not None and np.ptp(y[rows]) == 0
            else Task(self, y, data.offset_of(model))
            for model, y in enumerate(map(data.target, range(data.n_models)))
        ]

    def under(self, settings: Settings) -> "Training":
        """The same rows under another θ or l2, sharing all that was computed from them."""
        if settings is self.settings:
            return self
        other = copy.copy(self)
        other.settings, settings.grouped = settings, self.settings.grouped
        other.tasks = [t.under(settings) if isinstance(t, Task) else t for t in self.tasks]
        return other

    def _one_sided(self, seen: float) -> Fit:
        """The odds that Laplace's rule of succession gives to a class that was never seen."""
        odds, none, K = (
            math.log(self.n_observations + 1),
            np.empty(0, np.int64),
            self.data.n_outputs,
        )
        if isinstance(self.settings.loss, Multinomial):
            return Fit(none, np.empty((0, K)), -odds * (np.arange(K) != seen), 0.0)
        return Fit(none, np.empty(0), seen * odds, 0.0)


def make_trainings(
    data: Data, settings: Settings, parts: Sequence[Indices | None]
) -> list[Training]:
    """A training for each set of rows, where None stands for all. They share their passes."""
    settings.adapt_to(data)
    chosen = [np.arange(len(data.y)) if rows is None else rows for rows in parts]
    if data.weights is not None:
        chosen = [rows[data.weights[rows] > 0] for rows in chosen]
    if any(len(rows) == 0 for rows in chosen):
        raise InputError("A fold has no training row with a weight above zero.")
    views, factors = _views(data, settings, np.array([_shares(data, rows) for rows in chosen]))
    trainings = []
    for part, rows, view in zip(parts, chosen, views, strict=True):
        try:
            trainings.append(Training(data, settings, rows, view, factors))
        except InputError as error:
            if part is None:
                raise
            raise InputError(
                f"The training rows of a fold cannot be fitted. {error} Use other folds, or "
                "criterion='bic'."
            ) from error
    tasks = [task for training in trainings for task in training.tasks if isinstance(task, Task)]
    share_null_products([task.problem.smooth for task in tasks])
    return trainings


def _views(data: Data, settings: Settings, shares: Floats) -> tuple[list[Standardised], Floats]:
    """X as each training sees it, and finite penalty factors for its columns."""
    factors = settings.factors(data.X.shape[1])
    allowed, centre = np.isfinite(factors), settings.fit_intercept or not data.loss.has_intercept
    views = standardise(data.matrix, shares, allowed, centre=centre, scale=settings.standardize)
    if settings.feature_groups is not None:
        labels, is_counted = settings.feature_groups.codes, allowed
        if settings.is_orthonormal:
            views = orthonormalise(views, shares, labels, centre=centre)
            is_counted = views[0].is_used
        if not is_counted.all():
            settings.weigh_groups(np.bincount(labels[is_counted], minlength=labels.max() + 1))
        least = np.full(labels.max() + 1, np.inf)  # an excluded column takes its group's factor
        np.minimum.at(least, labels, factors)
        factors = np.where(allowed, factors, least[labels])
    return views, np.where(np.isfinite(factors), factors, 1.0)


def _shares(data: Data, rows: Indices) -> Floats:
    """For each of all rows its share of the weight of the chosen ones, which may repeat."""
    weights = None if data.weights is None else data.weights[rows] / data.weights[rows].max()
    shares = np.bincount(rows, weights, len(data.y))
    return shares / shares.sum()


class Task:
    """One target, or several with shared features, on the standardised rows."""

    def __init__(self, training: Training, y: Floats, offset: Floats | None) -> None:
        self.settings, self.scaled, self.free = training.settings, training.scaled, training.free
        self.n_observations, self.n_features = training.n_observations, training.n_features
        self.sizes, self.seen, loss = training.sizes, None, self.settings.loss
        if isinstance(loss, Multinomial):  # the solver has outputs only for the classes it sees
            self.seen = np.isin(np.arange(training.data.n_outputs), y[training.rows])
            offset = None if offset is None else offset[:, self.seen]
        # Whether the loss is a mean log-likelihood as it is, with no scale of the noise to fit.
        self.is_likelihood = loss.is_classification or isinstance(loss, Poisson | Cox)
        self.origin = target_origin(loss, y) if self.settings.fit_intercept else 0.0
        self.problem = Problem(
            training.matrix,
            y - self.origin,
            loss,
            self.settings.penalty_at(None),
            fit_intercept=self.settings.fit_intercept,
            sample_weight=training.weights,
            l2=self.settings.l2,
            penalty_factor=training.factors,
            positive=self.settings.positive,
            offset=offset,
        )

    def under(self, settings: Settings) -> "Task":
        """The same task under another θ or l2."""
        _ = self.start  # depends on neither, so all copies share it
        other, old = copy.copy(self), self.problem.regulariser
        other.settings, other.problem = settings, copy.copy(self.problem)
        terms = old.factors, settings.l2, old.positive, old.n_outputs, old.grouping
        other.problem.regulariser = Regulariser(settings.penalty_at(None), *terms)
        return other

    @functools.cached_property
    def null_coefficients(self) -> Floats:
        """The best model that uses only the unpenalised features."""
        f = self.problem.smooth
        x = np.zeros(f.d if f.n_outputs == 1 else (f.d, f.n_outputs))
        return refit(self.problem, self.free, x, self.settings.solver).x if len(self.free) else x

    @functools.cached_property
    def null_pull(self) -> float:
        """The penalty's slope at zero that just keeps the null model stationary."""
        f = self.problem.smooth
        gradient = f.null_gradient
        if len(self.free):
            z = f.predict(self.null_coefficients.ravel())
            gradient = f.gradient(f.shifted(z, f.best_intercept(z)))
        return largest_pull(f, self.problem.regulariser, gradient[: f.d * f.n_outputs])

    @property
    def alpha_max(self) -> float:
        """The least λ at which the null model is stationary. A smooth penalty has none."""
        unit, f = self.settings.penalty_at(1.0), self.problem.smooth
        unit = self.problem.regulariser.with_penalty(unit).scalar_penalty
        if not self.settings.has_alpha or unit.weight == 0:
            return 0.0
        if unit.slope > 0:
            return self.null_pull / (unit.weight * unit.slope)
        # There, a ridge of the same curvature shrinks each coefficient tenfold.
        curvature = float(f.lipschitz[: f.d * f.n_outputs].max())
        return 10 * curvature / (unit.weight * (unit.smoothness or 1.0))

    @property
    def start(self) -> Floats | None:
        """Where a solve begins, if that is not zero."""
        return self.null_coefficients if len(self.free) else None

    def subset_search(self) -> SubsetSearch:
        """The search for at most k features or groups."""
        solver = self.settings.solver
        return SubsetSearch(self.problem, solver, self.null_coefficients, self.null_pull)

    def standardised(self, coefficients: Floats) -> Floats:
        """A row of coefficients in the data's units for each output, as the solver sees them."""
        rows = coefficients if self.seen is None else coefficients[self.seen]
        return self.scaled.from_data(rows[0] if len(rows) == 1 else rows)

    def has_a_unit_for_each_row(self, fit: Fit) -> bool:
        """Whether a model has as many features or groups as a lasso can have."""
        f = self.problem.smooth
        most = self.n_observations * f.n_outputs - f.fit_intercept
        return len(fit.support) >= most and self.sizes.units(fit) + len(self.free) >= most

    def report(self, result: Result) -> Fit:
        """A solver's result in the data's units."""
        f, loss = self.problem.smooth, result.loss
        support = telling_support(result, f.squares)
        used, values, intercept = self.scaled.to_data(result.x, support, result.intercept)
        intercept = intercept + self.origin
        is_diverged, separates = result.status == Status.DIVERGED, False
        shortfall, unbounded = "" if result.status == Status.CONVERGED else result.message, ""
        if is_diverged:
            z = f.shifted(f.predict(result.x.ravel()), result.intercept)
            separates = f.falls_forever(z)
            if separates and f.loss.is_classification:
                damping, loss = _cautious_scale(f, z, self.n_observations)
                values, intercept, shortfall = damping * values, damping * intercept, ""
            elif f.loss.why_unbounded in shortfall:
                shortfall, unbounded = "", shortfall
        if f.n_outputs == 1:
            intercept = float(intercept) if f.loss.has_intercept else 0.0
        elif self.seen is not None:
            if not (self.settings.l1_ratio or self.settings.positive):
                # A level penalty leaves the classes' common term open. It changes no probability.
                values = values - values.mean(axis=1, keepdims=True)
                intercept = intercept - intercept.mean()
            if not self.seen.all():
                values, intercept = _with_unseen(self.seen, values, intercept, self.n_observations)
        assert loss is not None
        ending = result.optimality, result.passes, shortfall, separates, unbounded
        return Fit(used, values, intercept, loss, *ending)


def _with_unseen(seen: np.ndarray, values: Floats, intercept: Any, n: float) -> tuple[Floats, Any]:
    """A class without rows scores the mean of the others, less Laplace's log odds against it."""
    table = np.vstack([values, intercept])
    whole = np.repeat(table.mean(axis=1, keepdims=True), len(seen), axis=1)
    whole[-1] -= math.log(n + 1)
    whole[:, seen] = table
    return whole[:-1], whole[-1]


def _cautious_scale(f: Datafit, z: Floats, n: float) -> tuple[float, float]:
    """The best multiple of separating scores if each label is wrong with probability 1/(n + 2).

    That is Laplace's rule of succession, as in Platt's scaling. It comes with its training loss.
    """
    offset, n_classes = 0.0 if f.offset is None else f.offset, max(f.n_outputs, 2)
    scores = z - offset
    doubt = n_classes / (n_classes - 1) / (n + 2) * float(f.slopes(0 * z) @ scores)

    def slope(t: float) -> float:
        return float(f.slopes(offset + t * scores) @ scores) - doubt

    scale = float(brentq(slope, 0.0, 1.0, xtol=1e-14)) if slope(0.0) < 0 < slope(1.0) else 1.0
    return scale, f.value(offset + scale * scores)
