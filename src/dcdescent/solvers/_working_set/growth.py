"""The outer loop: a full gradient checks every column, and picks the next pool."""

import math
from dataclasses import dataclass

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.problem import Problem
from dcdescent.solvers._base import Solver
from dcdescent.solvers._descent import Iterate
from dcdescent.solvers._measuring import Measurement, violations
from dcdescent.solvers._run import Run
from dcdescent.solvers._working_set.newton import PoolSolver, Workspace

_SMALLEST_POOL = 50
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
        usable = isinstance(previous, _WorkingSetRun) and previous.f is problem._f
        return _WorkingSetRun(self, problem, x, previous if usable else None)  # type: ignore[arg-type]


@dataclass
class _State(Iterate):
    gradient: Floats


class _WorkingSetRun(Run):
    def __init__(
        self, solver: WorkingSet, problem: Problem, x: Floats, previous: "_WorkingSetRun | None"
    ) -> None:
        super().__init__(problem, solver.seed)
        self.tol = max(solver.tol, _TIGHTEST)
        self.space: Workspace = Workspace(self.f) if previous is None else previous.space
        self.assessed: tuple[Floats, Floats, Measurement] | None = None
        same = previous is not None and np.array_equal(previous.state.x, x)
        self.state: _State = previous.state if previous and same else self._state_at(x)

    def passes_between_checks(self, passes: int) -> int:
        return 1

    def measure(self) -> Measurement:
        return self._assess()[2]

    def step(self, deadline: float) -> None:
        state, f = self.state, self.f
        _, direction, point = self._assess()
        pool = self._choose_pool(direction)
        solver = PoolSolver(self.space, self.regulariser, pool, state.x, state.z)
        # Solving a pool that may lack columns is worth a few full gradients, and no more.
        budget = 2.0 * f.design.stored.values.size + 20.0 * f.d
        solver.solve(state.gradient[pool], 0.9 * self.tol, 0.2 * point.optimality, budget, deadline)
        x = f.extend(np.zeros(f.d), solver.b)
        x[pool] = solver.x
        self.state = self._state_at(x)
        self._assess()

    def _state_at(self, x: Floats) -> _State:
        f, store = self.f, self.space.store
        support = np.flatnonzero(x[: f.d] != 0)
        z = store.times(store.fetch(support), x[support], x[f.d] if f.fit_intercept else 0.0)
        return _State(x, z, f.gradient(z))

    def _assess(self) -> tuple[Floats, Floats, Measurement]:
        """The current x, its ∇f − v, and its measurement."""
        x, z, gradient = self.state.x, self.state.z, self.state.gradient
        if self.assessed is None or self.assessed[0] is not x:
            direction = gradient - self.regulariser.subgradient(x, gradient.view)
            sizes = violations(self.problem, x, direction)
            objective = self.f.value(z) + self.regulariser.value(x)
            norm = math.sqrt(sizes @ sizes) * self.f.gradient_scale
            point = Measurement(x.copy(), objective, float(sizes.max()), norm)
            self.assessed = x, direction, point
        return self.assessed

    def _choose_pool(self, direction: Floats) -> Indices:
        """The non-zeros, and the zeros that are past or nearest to entering."""
        f, d = self.f, self.f.d
        scores = -direction[:d] if self.regulariser.positive else np.abs(direction[:d])
        scores -= self.regulariser.thresholds
        scores *= f.root_steps[:d]
        n_violators, support = np.count_nonzero(scores > 0), np.flatnonzero(self.state.x[:d] != 0)
        scores[f.steps[:d] == 0] = -np.inf
        scores[support] = np.inf
        room = max(len(support) * 2, min(d // 20, 2000), _SMALLEST_POOL)
        size = len(support) + min(room, 2 * int(n_violators) + _SMALLEST_POOL)
        pool = np.sort(np.argpartition(scores, -size)[-size:]) if size < d else np.arange(d)
        return pool[scores[pool] > -np.inf]
