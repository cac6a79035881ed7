"""The best model found with at most k penalised features: continuation in λ, then swaps."""

import dataclasses

import numpy as np

from dcdescent._datafit import Datafit
from dcdescent._types import Floats, Indices
from dcdescent.estimators._refitting import refit, uninterrupted
from dcdescent.estimators._swaps import Curvature, Tableau
from dcdescent.estimators._training import Task
from dcdescent.penalties import TopK
from dcdescent.solvers import Result, Status
from dcdescent.solvers._base import WarmStarts

_LAMBDAS = np.geomspace(0.02, 1.0, 8)  # as shares of λ_max
_ROUGH_TOL = 1e-3  # the continuation has only to find a support
_LARGEST_TABLEAU = 20_000_000  # entries
_SINGLE_SWAPS = 3  # tried on the true loss once the model's own advice has failed
_MOST_ROUNDS = 50


class SubsetSearch:
    """Searches one task, for one k or for rising k. Unpenalised features do not count."""

    def __init__(self, task: Task) -> None:
        self.task, self.problem, self.solver = task, task.problem, task.settings.solver
        self.solver.resolve(self.problem)
        self.f, self.factors = self.problem._f, task.training.factors
        self.is_free, self.positive = self.factors == 0, task.settings.positive
        lower, upper = self.f.loss.curvature_bounds
        self.model_is_exact = lower == upper and not self.positive
        self.negligible = 1e-12 * self.f.value(np.full(self.f.n, self.f.null_intercept))
        self.kept: Tableau | None = None  # an exact model over all columns serves the next k too

    def best(self, k: int, start: Floats | None = None) -> Result:
        """Search from a start, or afresh."""
        if k >= np.count_nonzero(~self.is_free):
            return self._refit(np.zeros(self.f.d), np.arange(self.f.d))
        if k == 0:
            return self._refit(self.task.null_coefficients)
        x = self._largest(self._continuation(k) if start is None else start, k)
        if self.model_is_exact and self._is_small(k):
            self.kept = self.kept or self._tableau(x, np.arange(self.f.d))
            self._descend(self.kept, k)
            return self._refit(self.kept.coefficients())
        current = self._refit(x)
        for _ in range(_MOST_ROUNDS):
            better = None if current.status == Status.DIVERGED else self._improve(current, k)
            if better is None:
                break
            current = better
        return current

    def _continuation(self, k: int) -> Floats:
        """Raise λ in the largest-k penalty until at most k features are left."""
        rough = dataclasses.replace(self.solver, tol=max(self.solver.tol, _ROUGH_TOL))
        starts, x = WarmStarts(rough), self.task.null_coefficients
        for lam in self.task.null_pull * _LAMBDAS:
            x = uninterrupted(starts.solve(self.problem.replace(penalty=TopK(lam, k)), x)).x
            if np.count_nonzero(x[~self.is_free]) <= k:
                break
        return x

    def _largest(self, x: Floats, k: int) -> Floats:
        """x with only its k largest penalised entries."""
        used = np.flatnonzero((x != 0) & ~self.is_free)
        sizes, x = np.abs(x[used]) * np.sqrt(self.f.lipschitz[used]), x.copy()
        x[used[np.argsort(-sizes)[k:]]] = 0.0
        return x

    def _refit(self, x: Floats, columns: Indices | None = None) -> Result:
        columns = np.flatnonzero((x != 0) | self.is_free) if columns is None else columns
        return refit(self.problem, columns, x, self.solver)

    def _is_small(self, k: int) -> bool:
        return (k + len(self.task.free)) * self.f.d <= _LARGEST_TABLEAU

    def _improve(self, current: Result, k: int) -> Result | None:
        """The first of the model's proposals that lowers the true objective."""
        columns, x = self._candidates(current, k), current.x
        tableau = self._tableau(x, columns)
        support, tried = np.flatnonzero((x != 0) | self.is_free), []
        if len(tableau.counted) < k:
            j, gain = tableau.best_addition()
            tried += [np.union1d(support, columns[j])] if gain > self.negligible else []
        slots, entrants, gains = tableau.best_swaps()
        for i in np.argsort(-gains)[:_SINGLE_SWAPS]:
            staying = support[support != columns[tableau.members[slots[i]]]]
            tried += [np.union1d(staying, columns[entrants[i]])] if gains[i] > -np.inf else []
        if self._descend(tableau, k):
            tried.insert(0, np.union1d(columns[tableau.coefficients() != 0], self.task.free))
        for proposal in tried:
            if np.count_nonzero(~self.is_free[proposal]) <= k:
                result = self._refit(x, proposal)
                if result.objective < current.objective * (1 - 1e-9) - self.negligible:
                    return result
        return None

    def _candidates(self, current: Result, k: int) -> Indices:
        """All columns, or as many of the steepest as a tableau can hold."""
        f = self.f
        if self._is_small(k):
            return np.arange(f.d)
        gradient = f.gradient(f.design.times(current.x) + current.intercept)
        scores = ((-gradient if self.positive else np.abs(gradient)) * f.root_steps)[: f.d]
        scores[(current.x != 0) | self.is_free] = np.inf
        height = k + len(self.task.free)
        return np.sort(np.argsort(-scores)[: max(_LARGEST_TABLEAU // height, 2 * height)])

    def _tableau(self, x: Floats, columns: Indices) -> Tableau:
        f, ridge = self.f, self.task.settings.l2 * self.factors
        z = f.design.times(x)
        z += f.best_intercept(z)
        matrix = f.design.matrix if len(columns) == f.d else f.design.matrix[:, columns]
        H = Curvature(matrix, _model_weights(f, z), ridge[columns], f.fit_intercept)
        gradient = f.gradient(z)[: f.d] + ridge * x
        return Tableau(H, x[columns], gradient[columns], self.is_free[columns], self.positive)

    def _descend(self, tableau: Tableau, k: int) -> bool:
        """Fill the support up to k, and swap while that gains. Say whether anything moved."""
        moved = False
        for _ in range(10 * k + 100):
            if len(tableau.counted) < k:
                j, gain = tableau.best_addition()
                if not gain > self.negligible:
                    break
            else:
                slots, entrants, gains = tableau.best_swaps()
                i = int(np.argmax(gains))
                if not gains[i] > self.negligible:
                    break
                tableau.drop(slots[i])
                j = entrants[i]
            tableau.add(j)
            moved = True
        return moved


def _model_weights(f: Datafit, z: Floats) -> Floats:
    """The rows' curvatures in a model that must hold for a step as long as a swap."""
    lower, upper = f.loss.curvature_bounds
    if f.loss.is_classification:
        return np.maximum(f.curvatures(z), 1e-6 * f.curvature * f.row_weights) / f.n
    # A robust loss's ℓ″ says little beyond the nearest residuals. A typical ℓ′/r says more.
    slopes = f.slopes(z)
    work = float(slopes @ (z - f.y))
    is_curved = lower < upper and work > 0
    typical = float(slopes @ (slopes / f.row_weights)) / work if is_curved else f.curvature
    return typical * f.row_weights / f.n
