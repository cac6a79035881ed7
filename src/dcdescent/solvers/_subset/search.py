"""The best model found with at most k penalised features: continuation in λ, then swaps."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.matrices import as_matrix
from dcdescent.objective import Datafit
from dcdescent.penalties import NoPenalty, TopK
from dcdescent.problem import Problem
from dcdescent.solvers._base import Solver
from dcdescent.solvers._result import Result, Status
from dcdescent.solvers._subset.refitting import refit
from dcdescent.solvers._subset.swaps import Curvature, Tableau

# The continuation has only to find good candidates: more steps or digits end in no better model.
_LAMBDAS = (0.07, 0.18)  # as shares of λ_max
_ROUGH_TOL = 0.08
_SURPLUS = 2  # candidates for each place, which backward elimination then thins out
_TINY = 50_000  # matrix entries up to which further starts cost next to nothing
_RESTART = 1.3  # a path searches afresh whenever k has grown by this factor
_LARGEST_TABLEAU = 20_000_000  # entries
_SINGLE_SWAPS = 3  # tried on the true loss once the model's own advice has failed
_NEAR_MISS = 0.3  # the share of a member's worth that such a swap may lose in the model
_MOST_ROUNDS = 50


class _Found(NamedTuple):
    answer: Result
    tableau: Tableau | None  # an exact model over all columns serves the next k too


class SubsetSearch:
    """Searches one problem, for one k or for rising k. Unpenalised features do not count.

    `null` is the best model of the unpenalised features, and `pull` the λ at which another enters.
    """

    def __init__(self, problem: Problem, solver: Solver, null: Floats, pull: float) -> None:
        solver.resolve(problem)
        self.solver, self.null, self.pull = solver, null, pull
        self.problem = problem.replace(penalty=NoPenalty())
        self.f, terms = problem.smooth, problem.regulariser
        self.ridge, self.positive = terms.l2 * terms.factors, terms.positive
        self.usable = np.flatnonzero(self.f.squares > 0)
        self.is_free = (terms.factors == 0) & (self.f.squares > 0)
        self.free = np.flatnonzero(self.is_free)
        self.n_penalised = len(self.usable) - len(self.free)
        self.model_is_exact = self.f.is_quadratic and not self.positive
        self.negligible = 1e-12 * self.f.value(np.full(self.f.n, self.f.null_intercept))

    def best(self, k: int, start: Floats | None = None) -> Result:
        """Search afresh, and from a start if there is one."""
        return self._search(k, [*([] if start is None else [start]), *self._starts(k)]).answer

    def path(self, ks: Indices) -> Iterator[Result]:
        """Search for each of these rising k, mostly from the answer before it."""
        found, restarted = None, 0
        for k in ks.tolist():
            starts: list[Floats | Tableau] = []
            if found is not None:
                starts.append(found.tableau or found.answer.x)
            if found is None or k >= _RESTART * restarted:
                starts, restarted = [*starts, *self._starts(k)], k
            found = self._search(k, starts)
            yield found.answer

    def _search(self, k: int, starts: list[Floats | Tableau]) -> _Found:
        if k >= self.n_penalised:
            return _Found(self._refit(np.zeros(self.f.d), self.usable), None)
        if k == 0:
            return _Found(self._refit(self.null), None)
        best = self._search_from(starts[0], k)
        for start in starts[1:]:
            found = self._search_from(start, k)
            best = found if self._is_better(found.answer, best.answer) else best
        return best

    def _search_from(self, start: Floats | Tableau, k: int) -> _Found:
        if isinstance(start, Tableau) or (self.model_is_exact and self._is_small(k)):
            if not isinstance(start, Tableau):
                start = self._tableau(start, np.arange(self.f.d))
            self._descend(start, k)
            return _Found(self._refit(start.coefficients()), start if self._is_small(k) else None)
        current = self._refit(self._largest(start, k), rough=True)
        for _ in range(_MOST_ROUNDS):
            better = None if current.status == Status.DIVERGED else self._improve(current, k)
            if better is None:
                break
            current = better
        return _Found(self._refit(current.x), None)

    def _starts(self, k: int) -> Iterator[Floats]:
        """The continuation's answer. On tiny data also those of forward and backward selection."""
        if not 0 < k < self.n_penalised:
            return
        yield self._largest(self._continuation(k), _SURPLUS * k)
        n = np.count_nonzero(self.f.row_weights)
        if n * len(self.usable) <= _TINY:
            yield self.null
            if len(self.usable) < n:
                yield self.full

    @functools.cached_property
    def full(self) -> Floats:
        """Roughly the model with all features."""
        return self._refit(np.zeros(self.f.d), self.usable, rough=True).x

    def _continuation(self, k: int) -> Floats:
        """Raise λ in the largest-k penalty, from a model with many features to one with about k."""
        rough = dataclasses.replace(self.solver, tol=_ROUGH_TOL)
        penalties, x = [TopK(share * self.pull, k) for share in _LAMBDAS], self.null
        for result in rough.path(self.problem, penalties, x if x.any() else None):
            x = result.x
            if np.count_nonzero(x[~self.is_free]) <= k:
                break
        return x

    def _is_better(self, answer: Result, other: Result) -> bool:
        # Separating models have no minimum to compare, only the losses at which they stopped.
        if other.status == Status.DIVERGED:
            return False
        return answer.objective < other.objective * (1 - 1e-9) - self.negligible

    def _largest(self, x: Floats, k: int) -> Floats:
        """x with only its k largest penalised entries."""
        used = np.flatnonzero((x != 0) & ~self.is_free)
        sizes, x = np.abs(x[used]) * np.sqrt(self.f.lipschitz[used]), x.copy()
        x[used[np.argsort(-sizes)[k:]]] = 0.0
        return x

    def _refit(self, x: Floats, columns: Indices | None = None, rough: bool = False) -> Result:
        columns = np.flatnonzero((x != 0) | self.is_free) if columns is None else columns
        return refit(self.problem, columns, x, self.solver, rough)

    def _is_small(self, k: int) -> bool:
        return self.f.d <= self._most_candidates(k)

    def _most_candidates(self, k: int) -> int:
        """Of a stored matrix they are held in memory, or each move would read all of it."""
        most = _LARGEST_TABLEAU // max(k + len(self.free), 1)
        return (
            min(most, max(_LARGEST_TABLEAU // self.f.n, 500)) if self.f.design.is_stored else most
        )

    def _improve(self, current: Result, k: int) -> Result | None:
        """The first of the model's proposals that lowers the true objective."""
        columns, x = self._candidates(current, k), current.x
        tableau = self._tableau(x, columns)
        support, tried = np.flatnonzero((x != 0) | self.is_free), []
        if len(tableau.counted) < k:
            j, gain = tableau.best_addition()
            tried += [np.union1d(support, columns[j])] if gain > self.negligible else []
        slots, entrants, gains = tableau.best_swaps()
        is_near = gains > -_NEAR_MISS * tableau.removal_costs(slots)
        for i in np.argsort(-gains)[:_SINGLE_SWAPS]:
            staying = support[support != columns[tableau.members[slots[i]]]]
            tried += [np.union1d(staying, columns[entrants[i]])] if is_near[i] else []
        if self._descend(tableau, k):
            tried.insert(0, np.union1d(columns[tableau.coefficients() != 0], self.free))
        seen = {support.tobytes()}
        for proposal in tried:
            if proposal.tobytes() not in seen and np.count_nonzero(~self.is_free[proposal]) <= k:
                seen.add(proposal.tobytes())
                answer = self._refit(x, proposal, rough=True)
                if self._is_better(answer, current):
                    return answer
        return None

    def _candidates(self, current: Result, k: int) -> Indices:
        """All columns, or as many of the steepest as a tableau can hold."""
        f = self.f
        if self._is_small(k):
            return np.arange(f.d)
        gradient = f.gradient(f.design.times(current.x) + current.intercept)
        scores = ((-gradient if self.positive else np.abs(gradient)) * f.root_steps)[: f.d]
        scores[(current.x != 0) | self.is_free] = np.inf
        height = k + len(self.free)
        return np.sort(np.argsort(-scores)[: max(self._most_candidates(k), 2 * height)])

    def _tableau(self, x: Floats, columns: Indices) -> Tableau:
        f, ridge = self.f, self.ridge
        z = f.design.times(x)
        z += f.best_intercept(z)
        is_whole = len(columns) == f.d and not f.design.is_stored
        matrix = f.design if is_whole else as_matrix(f.design.take(columns))
        H = Curvature(matrix, _model_weights(f, z), ridge[columns], f.fit_intercept)
        gradient = f.gradient(z)[: f.d] if is_whole else matrix.transposed_times(f.slopes(z) / f.n)
        gradient = gradient + (ridge * x)[columns]
        return Tableau(H, x[columns], gradient, self.is_free[columns], self.positive)

    def _descend(self, tableau: Tableau, k: int) -> bool:
        """Bring the support to k, and swap while that gains. Say whether anything entered."""
        moved = False
        while len(slots := tableau.counted) > k:
            tableau.drop(slots[np.argmin(tableau.removal_costs(slots))])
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
        return np.maximum(f.curvatures(z), 1e-4 * f.curvature * f.row_weights) / f.n
    # A robust loss's ℓ″ says little beyond the nearest residuals. A typical ℓ′/r says more.
    slopes = f.slopes(z)
    work = float(slopes @ (z - f.y))
    is_curved = lower < upper and work > 0
    plain = np.divide(slopes, f.row_weights, out=np.zeros(f.n), where=f.row_weights > 0)
    typical = float(slopes @ plain) / work if is_curved else f.curvature
    return typical * f.row_weights / f.n
