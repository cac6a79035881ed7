"""The best model found with at most k features or groups: continuation in λ, then swaps."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.matrices import as_matrix
from dcdescent.objective import Datafit, reciprocal
from dcdescent.penalties import Grouped, Penalty, TopK
from dcdescent.problem import Problem
from dcdescent.solvers._base import Solver
from dcdescent.solvers._result import Result, Status
from dcdescent.solvers._subset.group_swaps import GroupTableau
from dcdescent.solvers._subset.refitting import refit, tuning_of
from dcdescent.solvers._subset.swaps import Curvature, Tableau
from dcdescent.solvers._subset.units import Units, is_used

# The continuation has only to find good candidates: more steps or digits end in no better model.
_LAMBDAS = (0.07, 0.18)  # as shares of λ_max
_ROUGH_TOL = 0.08
_SURPLUS = 2  # candidates for each of the k, which backward elimination then thins out
_TINY = 50_000  # matrix entries up to which further starts cost next to nothing
_RESTART = 1.3  # a path searches afresh at least whenever k has grown by this factor
_SPARE_COLUMNS = 300  # that a tableau of groups holds beside the support
_SINGLE_SWAPS = 3  # tried on the true loss once the model's own advice has failed
_NEAR_MISS = 0.3  # the share of a member's worth that such a swap may lose in the model
_MOST_ROUNDS = 50


_Start = Floats | Tableau | Result  # the last two are those of a smaller k


class _Found(NamedTuple):
    answer: Result
    tableau: Tableau | None  # an exact model over all columns serves the next k too


class SubsetSearch:
    """Searches one problem, for one k or for rising k. Unpenalised features do not count.

    `null` is the best model of the unpenalised features, which another enters at λ = `alpha_max`.
    A search that `is_rough` only has to score a fold, and takes the model's advice on trust.
    One that `is_thorough` searches each k of a path afresh too, at about three times the cost.
    """

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        null: Floats,
        alpha_max: float,
        is_rough: bool = False,
        is_thorough: bool = False,
    ) -> None:
        solver.resolve(problem)
        self.is_thorough = is_thorough
        self.solver, self.null, self.alpha_max, self.is_rough = solver, null, alpha_max, is_rough
        self.problem, self.f, terms = problem, problem.smooth, problem.regulariser
        self.ridge, self.bounds = terms.l2 * terms.factors, terms.bounds
        self.units = Units(problem)
        self.is_plain = self.units.labels is None  # each unit is one coefficient
        self.model_is_exact = self.f.is_quadratic and self.is_plain and not self.bounds.can_bind
        self.negligible = 1e-12 * abs(self.f.value(self.f.null_z))

    def on(self, problem: Problem, null: Floats) -> "SubsetSearch":
        """The same search of a part, or another form, of the problem."""
        return SubsetSearch(
            problem, self.solver, null, self.alpha_max, self.is_rough, self.is_thorough
        )

    def path(self, ks: Indices, start: Floats | None = None) -> Iterator[Result]:
        """Search for each of these rising k, mostly from the answer before it.

        The first is searched afresh, and from the start if there is one.
        """
        found, restarted = None, 0
        for k in ks.tolist():
            starts: list[_Start] = [] if start is None else [start]
            if found is not None:
                starts = [found.tableau or found.answer]
            if found is None or self.is_thorough or k >= _RESTART * restarted:
                starts, restarted = [*starts, *self._starts(k)], k
            found = self._search(k, starts)
            yield found.answer

    def _search(self, k: int, starts: list[_Start]) -> _Found:
        if k >= self.units.n_penalised:
            return _Found(self._refit(0 * self.null, self.units.usable), None)
        if k == 0:
            return _Found(self._refit(self.null), None)
        best = self._search_from(starts[0], k)
        for start in starts[1:]:
            found = self._search_from(start, k)
            best = found if self._is_better(found.answer, best.answer) else best
        return best

    def _search_from(self, start: _Start, k: int) -> _Found:
        if isinstance(start, Tableau) or (self.model_is_exact and self._is_small(k)):
            if not isinstance(start, Tableau):
                x = start.x if isinstance(start, Result) else start
                start = cast(Tableau, self._tableau(x, *self._predict(x), np.arange(self.f.d)))
            self._descend(start, k)
            return _Found(self._refit(start.coefficients()), start if self._is_small(k) else None)
        n_rounds = 1 if self.is_rough and isinstance(start, Result) else _MOST_ROUNDS
        if isinstance(start, Result):
            current = start
        else:
            current = self._refit(self.units.largest(start, k), rough=True)
        for _ in range(n_rounds):
            better = None if current.status == Status.DIVERGED else self._improve(current, k)
            if better is None:
                break
            current = better
        return _Found(current if self.is_rough else self._refit(current.x), None)

    def _starts(self, k: int) -> Iterator[Floats]:
        """The continuation's answer. On tiny data also those of forward and backward selection."""
        if not 0 < k < self.units.n_penalised:
            return
        yield self.units.largest(self._continuation(k), _SURPLUS * k)
        n = np.count_nonzero(self.f.row_weights)
        if n * len(self.units.usable) <= _TINY:
            yield self.null
            if len(self.units.usable) < n:
                yield self.full

    @functools.cached_property
    def full(self) -> Floats:
        """Roughly the model with all features."""
        return self._refit(0 * self.null, self.units.usable, rough=True).x

    def _continuation(self, k: int) -> Floats:
        """Raise λ in the largest-k penalty, from a model with many features to one with about k."""
        rough = dataclasses.replace(self.solver, tol=_ROUGH_TOL)
        penalties, x = (
            [self._on_units(TopK(share * self.alpha_max, k)) for share in _LAMBDAS],
            self.null,
        )
        for result in rough.path(self.problem, penalties, x if x.any() else None):
            x = result.x
            if self.units.count(result.support) <= k:
                break
        return x

    def _on_units(self, penalty: Penalty) -> Penalty:
        own = self.problem.penalty
        return (
            Grouped(penalty, own.groups, own.group_weights) if isinstance(own, Grouped) else penalty
        )

    def _is_better(self, answer: Result, other: Result) -> bool:
        # Separating models have no minimum to compare, only the losses at which they stopped.
        if other.status == Status.DIVERGED:
            return False
        return answer.objective < other.objective * (1 - 1e-9) - self.negligible

    def _refit(self, x: Floats, columns: Indices | None = None, rough: bool = False) -> Result:
        columns = self.units.support(x) if columns is None else columns
        return refit(self.problem, columns, x, self.solver, rough)

    def _is_small(self, k: int) -> bool:
        return self.is_plain and self.f.d <= self._most_candidates(k)

    def _most_candidates(self, k: int) -> int:
        return tuning_of(self.solver).largest_tableau // max(k + len(self.units.free), 1)

    def _improve(self, current: Result, k: int) -> Result | None:
        """The first of the model's proposals that lowers the true objective."""
        units, x, (z, gradient) = self.units, current.x, self._predict(current.x, current.intercept)
        support, tried = units.support(x), []
        columns = np.arange(self.f.d) if self._is_small(k) else self._steepest(gradient, support, k)
        tableau = self._tableau(x, z, gradient, columns)
        if len(tableau.counted) < k:
            j, gain = tableau.best_addition()
            tried += [np.append(support, columns[j])] if gain > self.negligible else []
        if not self.is_rough:
            slots, entrants, gains = tableau.best_swaps()
            is_near = gains > -_NEAR_MISS * tableau.removal_costs(slots)
            for i in np.argsort(-gains)[:_SINGLE_SWAPS]:
                staying = support[units.of(support) != units.of(columns[tableau.members[slots[i]]])]
                tried += [np.append(staying, columns[entrants[i]])] if is_near[i] else []
        if self._descend(tableau, k):
            tried.insert(0, columns[is_used(tableau.coefficients())])
        seen = {support.tobytes()}
        for proposal in map(units.whole, tried):
            if proposal.tobytes() not in seen and units.count(proposal) <= k:
                seen.add(proposal.tobytes())
                answer = self._refit(x, proposal, rough=True)
                if self._is_better(answer, current):
                    return answer
        return None

    def _predict(self, x: Floats, intercept: Any = None) -> tuple[Floats, Floats]:
        """z with the best intercept, and the gradient of the loss and the ridge, shaped like x."""
        f = self.f
        z = f.predict(x.ravel())
        z = f.shifted(z, f.best_intercept(z) if intercept is None else intercept)
        return z, f.gradient(z)[: x.size].reshape(x.shape) + (self.ridge * x.T).T

    def _steepest(self, gradient: Floats, support: Indices, k: int) -> Indices:
        """The support, and as many of the steepest columns as a tableau can hold."""
        height = k + len(self.units.free)
        most = max(self._most_candidates(k) - height, height)
        if not self.is_plain:
            most = max(_SPARE_COLUMNS, len(support))
        return self.units.steepest(self.units.steepness(gradient), support, most)

    def _tableau(
        self, x: Floats, z: Floats, gradient: Floats, columns: Indices
    ) -> Tableau | GroupTableau:
        f, is_free = self.f, self.units.is_free[columns]
        is_centred = f.fit_intercept or not f.loss.has_intercept
        matrix = f.design if len(columns) == f.d else as_matrix(f.design.take(columns))
        H = Curvature(matrix, _model_weights(f, z), self.ridge[columns], is_centred)
        x, gradient = x[columns], gradient[columns]
        if self.is_plain:
            return Tableau(H, x, gradient, is_free, self.bounds)
        is_open = is_used((x != 0) | (self.bounds.usable(gradient) == gradient))
        whole = H.rows(np.arange(len(columns)))
        return GroupTableau(whole, x, gradient, is_free, self.units.of(columns), is_open)

    def _descend(self, tableau: Tableau | GroupTableau, k: int) -> bool:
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
    (lower, upper), K = f.loss.curvature_bounds, f.n_outputs
    if f.loss.is_classification or not f.curvature_is_bound:
        # All outputs share them. K classes spread their curvature over K − 1 directions.
        n_directions = K - 1 if f.loss.is_classification and K > 1 else K
        curvatures = f.curvatures(z).reshape(K, -1).sum(axis=0) / n_directions
        return np.maximum(curvatures, 1e-4 * f.curvature * f.row_weights) / f.n
    # A robust loss's ℓ″ says little beyond the nearest residuals. A typical ℓ′/r says more.
    slopes = f.slopes(z)
    work = float(slopes @ (z - f.y))
    is_curved = lower < upper and work > 0
    plain = slopes * np.tile(reciprocal(f.row_weights), K)
    typical = float(slopes @ plain) / work if is_curved else f.curvature
    return typical * f.row_weights / f.n
