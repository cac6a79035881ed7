"""The outer loop: a full gradient checks every column, and picks the next pool."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.heaps import highest
from dcdescent.objective import Measurement, violations
from dcdescent.problem import Problem
from dcdescent.solvers._base import Solver
from dcdescent.solvers._paper.descent import Iterate
from dcdescent.solvers._run import Run
from dcdescent.solvers._working_set.line_search import ROUNDING
from dcdescent.solvers._working_set.newton import Goal, PoolSolver
from dcdescent.solvers._working_set.workspace import Workspace

_SMALLEST_POOL = 50
_PATIENCE = 3
_TIGHTEST = 1e-14  # what rounding lets a solve reach


@dataclass(frozen=True, kw_only=True)
class WorkingSet(Solver):
    """The fastest way to a converged answer, for every loss and penalty. It is not the paper's.

    It solves on a few promising columns by proximal Newton steps, and checks all columns before it
    reports convergence. A pass is one such check; the work in between shows only in the seconds.
    It has no blocks, so its ‖g‖ is that for blocks of one column.
    """

    @property
    def is_deterministic(self) -> bool:
        return True

    def _start(self, problem: Problem, x: Floats) -> Run:
        return _WorkingSetRun(self, problem, x, None)

    def _follow(self, problem: Problem, x: Floats, previous: Run) -> Run:
        usable = isinstance(previous, _WorkingSetRun) and previous.f is problem.smooth
        return _WorkingSetRun(self, problem, x, previous if usable else None)  # type: ignore[arg-type]


@dataclass
class _State(Iterate):
    gradient: Floats
    errors: Floats  # bounds on the gradient's, if some of it comes from the sketch; else empty
    idle_passes: int = 0  # in a row, that lowered neither the objective nor the optimality


class _WorkingSetRun(Run):
    def __init__(
        self, solver: WorkingSet, problem: Problem, x: Floats, previous: "_WorkingSetRun | None"
    ) -> None:
        super().__init__(problem, solver.seed)
        self.tol = max(solver.tol, _TIGHTEST)
        self.space: Workspace = Workspace(self.f) if previous is None else previous.space
        self.assessed: tuple[Floats, Floats, Measurement] | None = None
        self.state: _State
        if previous is not None and np.array_equal(previous.state.x, x):
            self.state = self._sharpen(replace(previous.state, idle_passes=0))
        else:
            self.state = self._state_at(x)

    def passes_between_checks(self, passes: int) -> int:
        return 1

    @property
    def is_stuck(self) -> bool:
        return self.state.idle_passes >= _PATIENCE

    def measure(self) -> Measurement:
        return self._assess()[2]

    def step(self, deadline: float) -> None:
        if self.is_stuck:
            return
        state, f = self.state, self.f
        _, direction, before = self._assess()
        pool = self._choose_pool(direction)
        solver = PoolSolver(self.space, self.regulariser, pool, state.x, state.z)
        # Solving a pool that may lack columns is worth little more than a full gradient.
        budget = 1.5 * (self.space.store.full_cost + 20.0 * f.d)
        goal = Goal(0.9 * self.tol, 0.1 * before.optimality, budget, deadline)
        solver.solve(state.gradient[pool], goal)
        x = f.extend(np.zeros(f.d), solver.b)
        x[pool] = solver.x
        self.state = self._state_at(x)
        after = self.measure()
        gain = before.objective - after.objective
        if gain <= ROUNDING * abs(before.objective) and after.optimality > 0.5 * before.optimality:
            self.state.idle_passes = state.idle_passes + 1

    def _state_at(self, x: Floats) -> _State:
        f, store, sketch = self.f, self.space.store, self.space.sketch
        support = np.flatnonzero(x[: f.d] != 0)
        z = store.times(store.fetch(support), x[support], x[f.d] if f.fit_intercept else 0.0)
        if sketch is None or len(support) == 0 or self.problem.penalty.slope == 0:
            return _State(x, z, f.gradient(z), np.empty(0))
        slopes = f.slopes(z) / f.n
        gradient, errors = sketch.transposed_times(slopes)
        return self._sharpen(_State(x, z, f.extend(gradient, slopes.sum()), errors))

    def _sharpen(self, state: _State) -> _State:
        """Make the gradient exact wherever its error could matter to the optimality."""
        f, store, errors = self.f, self.space.store, state.errors
        if not errors.any():
            return state
        is_clear = np.abs(state.gradient[: f.d]) + errors <= self.regulariser.thresholds
        unclear = np.flatnonzero((~is_clear | (state.x[: f.d] != 0)) & (errors > 0))
        if self.regulariser.has_ties(state.x) or not store.is_cheaper_than_all(unclear):
            return replace(state, gradient=f.gradient(state.z), errors=np.empty(0))
        state.gradient[unclear] = store.transposed_times(
            store.fetch(unclear), f.slopes(state.z) / f.n
        )
        errors[unclear] = 0.0
        return state

    def _assess(self) -> tuple[Floats, Floats, Measurement]:
        """The current x, its ∇f − v, and its measurement."""
        x, z, gradient = self.state.x, self.state.z, self.state.gradient
        if self.assessed is None or self.assessed[0] is not x:
            direction = gradient - self.regulariser.subgradient(x, gradient.view)
            sizes = violations(self.regulariser, x, direction, self.f.lipschitz)
            sizes /= self.f.gradient_scale
            objective = self.f.value(z) + self.regulariser.value(x)
            norm = math.sqrt(sizes @ sizes) * self.f.gradient_scale
            point = Measurement(x.copy(), objective, float(sizes.max()), norm)
            self.assessed = x, direction, point
        return self.assessed

    def _choose_pool(self, direction: Floats) -> Indices:
        """The non-zeros and the zeros past or nearest to entering."""
        f, d = self.f, self.f.d
        scores = -direction[:d] if self.regulariser.positive else np.abs(direction[:d])
        scores -= self.regulariser.thresholds
        scores *= f.root_steps[:d]
        support = np.flatnonzero(self.state.x[:d] != 0)
        scores[f.steps[:d] == 0] = scores[support] = -np.inf
        n_violators = int(np.count_nonzero(scores > 0))
        room = max(2 * len(support), min(d // 10, 2000), _SMALLEST_POOL)
        size = min(room, 2 * n_violators + _SMALLEST_POOL)
        return np.sort(np.concatenate([support, highest(scores, size)]))
