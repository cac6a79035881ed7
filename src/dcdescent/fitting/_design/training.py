"""Some rows of the data as problems for a solver, and its answers in the data's own units."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from dcdescent._checks import as_real_array
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.fitting._data import Data
from dcdescent.fitting._design.bounds import standardised_bounds
from dcdescent.fitting._design.entering import entry_slope
from dcdescent.fitting._design.orthonormal import orthonormalise
from dcdescent.fitting._design.scaling import Standardised, standardise
from dcdescent.fitting._design.sizes import Sizes
from dcdescent.fitting._fits import Fit
from dcdescent.fitting._spec import Spec
from dcdescent.matrices import Entries, as_matrix
from dcdescent.objective import Regulariser, reciprocal, share_null_products
from dcdescent.penalties import Grouped, NoPenalty
from dcdescent.problem import Problem, with_regulariser
from dcdescent.solvers import Result, Status, WorkingSet, refit

_LEAST_EFFECT = 1e-13  # on the predictions, as a share of the strongest feature's
_RIDGE_SHRINKAGE = 10  # at the first λ of a smooth penalty
_LEAST_SPARSE_SHARE = (
    1e-3  # of λ: pure ridge has no λ_max, and starts where this would, as in glmnet
)


class Training:
    """Some rows, standardised on themselves, with a task for each model.

    The others stay in the matrix with a weight of zero, so that all folds can read one X.
    """

    def __init__(
        self, spec: Spec, data: Data, rows: Indices, scaled: Standardised, factors: Floats
    ) -> None:
        self.data, self.rows, self.scaled, self.factors = data, rows, scaled, factors
        self.groups, self.n_observations = spec.groups, data.count_observations(rows)
        is_whole = data.weights is None and np.array_equal(rows, np.arange(data.X.shape[0]))
        self.weights = None if is_whole else data.shares(rows)
        self.sizes = Sizes(spec.groups, scaled, factors, spec.family.loss.ignores_common_term)
        self.matrix = scaled.matrix
        if not isinstance(spec.solver, WorkingSet):  # the others read every column at each pass
            self.matrix = as_matrix(scaled.matrix.array)
        self.tasks = [self._task(spec, model) for model in range(data.target.n_models)]

    def alpha_max(self, spec: Spec) -> float:
        """The least λ at which all null models are stationary. A smooth penalty has none."""
        tasks, unit = [t for t in self.tasks if isinstance(t, Task)], spec.penalty_at(1.0)
        if not hasattr(unit, "lam") or unit.weight == 0:
            return 0.0
        if unit.slope > 0:
            share = max(1 - spec.l2_ratio, _LEAST_SPARSE_SHARE)
            return max(task.entry_slope for task in tasks) / (unit.weight * unit.slope * share)
        curvature = max(task.f.lipschitz[: task.f.d * task.f.n_outputs].max() for task in tasks)
        return _RIDGE_SHRINKAGE * float(curvature) / (unit.weight * (unit.smoothness or 1.0))

    def spreads(self, columns: Indices, is_scaled: bool) -> Floats:
        """These columns' standard deviations, in the data's units."""
        if is_scaled or len(columns) == 0:
            return reciprocal(self.scaled.gains[columns])
        taken = as_matrix(self.data.matrix.take(columns))
        return np.sqrt(taken.moments(self.data.shares(self.rows)[None])[1][0])

    def _task(self, spec: Spec, model: int) -> "Task | Fit":
        """What is to be solved for a model, or its answer if these rows leave nothing to solve."""
        family, target = spec.family, self.data.target
        y = family.target_of(target, model)
        constant = family.constant_model(y[self.rows], target.n_outputs, self.n_observations)
        if constant is None:
            return Task(self, spec, y, self.data.offset_of(model))
        return Fit(np.empty(0, np.int64), np.empty((0, *np.shape(constant))), constant, 0.0)


class Task:
    """One target, or several with shared features, on the standardised rows."""

    def __init__(self, training: Training, spec: Spec, y: Floats, offset: Floats | None) -> None:
        self.family, self.solver, self.groups = spec.family, spec.solver, training.groups
        self.scaled, self.sizes, self.n = training.scaled, training.sizes, training.n_observations
        self.seen = self.family.outputs_seen(y[training.rows], training.data.target.n_outputs)
        self.origin = self.family.origin(y) if spec.fit_intercept else 0.0
        self.problem = Problem(
            training.matrix,
            y - self.origin,
            self.family.loss,
            spec.penalty,
            fit_intercept=spec.fit_intercept,
            sample_weight=training.weights,
            offset=offset if offset is None or self.seen is None else offset[:, self.seen],
        )
        self.f, penalty = self.problem.smooth, spec.penalty_at(None, self.groups)
        self.bounds, K = spec.bounds, self.f.n_outputs
        bounds = standardised_bounds(spec.bounds, self.scaled.gains, K)
        self.problem.regulariser = Regulariser(penalty, training.factors, float(spec.l2), bounds, K)
        self._target = y, offset

    def l2_at(self, spec: Spec, alpha: float) -> float:
        """The whole ridge term's weight at λ = alpha."""
        tied = spec.l2_ratio and alpha * spec.l2_ratio * spec.penalty.weight / self._ridge_unit
        return float(spec.l2 + tied)

    @functools.cached_property
    def _ridge_unit(self) -> float:
        shares = self.f.row_weights / self.f.row_weights.sum()
        return self.family.ridge_unit(*self._target, shares, self.f.fit_intercept)

    def problem_under(self, spec: Spec) -> Problem:
        """With another θ or l2. It shares all that was computed from the rows."""
        penalty = spec.penalty_at(None, self.groups)
        return with_regulariser(
            self.problem, self.problem.regulariser.with_penalty(penalty, float(spec.l2))
        )

    @functools.cached_property
    def null_coefficients(self) -> Floats:
        """The best model that uses only the unpenalised features."""
        f, free = self.f, self.sizes.free
        x = np.zeros(f.d if f.n_outputs == 1 else (f.d, f.n_outputs))
        return refit(self.problem, free, x, self.solver).x if len(free) else x

    @functools.cached_property
    def entry_slope(self) -> float:
        """The penalty's slope at zero that just keeps the null model stationary."""
        f, gradient = self.f, self.f.null_gradient
        if len(self.sizes.free):
            z = f.predict(self.null_coefficients.ravel())
            gradient = f.gradient(f.shifted(z, f.best_intercept(z)))
        return entry_slope(f, self.problem.regulariser, gradient[: f.d * f.n_outputs])

    def standardised(self, coefficients: Floats) -> Floats:
        """A row of coefficients in the data's units for each output, as the solver sees them."""
        rows = coefficients if self.seen is None else coefficients[self.seen]
        return self.scaled.from_data(rows[0] if len(rows) == 1 else rows)

    def as_fit(self, result: Result) -> Fit:
        """A solver's result in the data's units."""
        f, loss, support = self.f, result.loss, _telling_support(result, self.f.squares)
        used, values, intercept = self.scaled.to_data(result.x, support, result.intercept)
        if self.bounds.vary:  # a change of units rounds
            values = np.clip(values.T, *self.bounds.at(used)).T
        intercept, separates, unbounded = intercept + self.origin, False, ""
        shortfall = "" if result.status == Status.CONVERGED else result.message
        if result.status == Status.DIVERGED:
            z = f.shifted(f.predict(result.x.ravel()), result.intercept)
            separates, offset = f.falls_forever(z), 0.0 if f.offset is None else f.offset
            if scale := separates and self.family.cautious_scale(f.bound, z, offset, self.n):
                values, intercept, shortfall = scale * values, scale * intercept, ""
                loss = f.value(offset + scale * (z - offset))
            elif f.loss.why_unbounded in shortfall:
                shortfall, unbounded = "", shortfall
        if f.n_outputs == 1:
            intercept = float(intercept) if f.loss.has_intercept else 0.0
        is_free = self.problem.regulariser.sees_only_norms
        values, intercept = self.family.complete(values, intercept, self.seen, self.n, is_free)
        assert loss is not None
        ending = result.optimality, result.passes, shortfall, separates, unbounded
        return Fit(used, values, intercept, loss, *ending)


def make_trainings(
    spec: Spec, data: Data, parts: Sequence[Indices | None], like: Training | None = None
) -> list[Training]:
    """A training for each set of rows, where None stands for all. They share their passes.

    The first one's columns give the groups their weights, unless they are to be `like` another's.
    """
    chosen = [np.arange(data.X.shape[0]) if rows is None else rows for rows in parts]
    chosen = [rows[data.row_weights[rows] > 0] for rows in chosen]
    if any(len(rows) == 0 for rows in chosen):
        raise InputError("A fold has no training row with a weight above zero.")
    factors, groups = _read_factors(spec.penalty_factor, data.X.shape[1]), _groups(spec, data)
    is_joint = spec.groups is not None or data.target.n_outputs > data.target.n_models
    if is_joint and spec.bounds.limit_sizes:
        raise InputError(
            "With feature_groups, several targets or loss='multinomial', bounds can only fix "
            "signs: each must be 0 or infinite."
        )
    shares, allowed = np.array([data.shares(rows) for rows in chosen]), np.isfinite(factors)
    centre = spec.fit_intercept or not spec.family.loss.has_intercept
    X = cast(Entries, data.matrix)
    views = standardise(X, shares, allowed, centre=centre, scale=bool(spec.standardize))
    if groups is not None:
        labels, is_counted = groups.labels.codes, allowed
        if spec.is_orthonormal:
            views = orthonormalise(views, shares, labels, centre=centre)
            is_counted = views[0].is_used
        if spec.groups and groups.group_weights is None and not is_counted.all():
            sizes = np.bincount(labels[is_counted], minlength=labels.max() + 1)
            groups = dataclasses.replace(groups, group_weights=np.sqrt(np.maximum(sizes, 1)))
        least = np.full(labels.max() + 1, np.inf)  # an excluded column takes its group's factor
        np.minimum.at(least, labels, factors)
        factors = np.where(allowed, factors, least[labels])
    factors, trainings = np.where(np.isfinite(factors), factors, 1.0), []
    spec = dataclasses.replace(spec, groups=like.groups if like else groups)
    for part, rows, view in zip(parts, chosen, views, strict=True):
        try:
            trainings.append(Training(spec, data, rows, view, factors))
        except InputError as error:
            if part is None:
                raise
            raise InputError(
                f"The training rows of a fold cannot be fitted. {error} Use other folds, or "
                "criterion='bic'."
            ) from error
    share_null_products([t.f for own in trainings for t in own.tasks if isinstance(t, Task)])
    return trainings


def _groups(spec: Spec, data: Data) -> Grouped | None:
    """Checked against X. Without any, `l1_ratio` thins out each feature's row of outputs."""
    d = data.X.shape[1]
    if spec.groups is not None and len(spec.groups.labels) != d:
        count = len(spec.groups.labels)
        raise InputError(f"feature_groups has {count} labels, but X has {d} columns.")
    if spec.groups is not None or not spec.l1_ratio:
        return spec.groups
    if data.target.n_outputs == data.target.n_models:
        raise InputError(
            "l1_ratio thins out groups, so it needs feature_groups or several outputs. "
            "For an elastic net use l2_ratio with penalty='l1'. It is 1 minus scikit-learn's ratio."
        )
    return Grouped(NoPenalty(), np.arange(d), None, spec.l1_ratio)


def _read_factors(given: Any, d: int) -> Floats:
    """Each feature's penalty factor, which may be infinite."""
    factors = np.ones(d) if given is None else as_real_array("penalty_factor", given)
    if factors.shape != (d,):
        raise InputError(f"penalty_factor has shape {factors.shape}, but X has {d} columns.")
    if not (factors >= 0).all():
        j = int(np.argmin(factors >= 0))
        raise InputError(
            f"penalty_factor must be 0, positive or infinite, but entry {j} is {factors[j]:g}."
        )
    return factors


def _telling_support(result: Result, squares: Floats) -> Indices:
    """The support, without what rounding leaves on a column that repeats another."""
    used = result.support
    if len(used) < 2:
        return used
    x = result.x[used]
    effects = (x * x if x.ndim == 1 else (x * x).sum(axis=1)) * squares[used]
    least = _LEAST_EFFECT**2 * effects.max()
    return used if effects.min() >= least else used[effects >= least]
