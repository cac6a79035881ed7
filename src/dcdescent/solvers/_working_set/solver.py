"""The public face of the engine."""

import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._types import Floats
from dcdescent.kernels.threads import own_threads
from dcdescent.kernels.timing import clock
from dcdescent.objective import Measurement
from dcdescent.penalties import Penalty
from dcdescent.problem import Problem
from dcdescent.solvers._base import PathProblem, Solver
from dcdescent.solvers._result import Result
from dcdescent.solvers._run import Run
from dcdescent.solvers._tuning import DEFAULT_TUNING, Tuning
from dcdescent.solvers._working_set.frame import frames
from dcdescent.solvers._working_set.path import (
    Attempts,
    PoolPaths,
    as_point,
    check_suits,
)
from dcdescent.solvers._working_set.pool import Goal
from dcdescent.solvers._working_set.rounds import Checked, Rounds, Stores, take_round


@dataclass(frozen=True, kw_only=True)
class WorkingSet(Solver):
    """The fastest way to a converged answer, for every loss and penalty. It is not the paper's.

    It solves on a few promising columns by proximal Newton steps, and checks all columns before it
    reports convergence. A pass is one such check; the work in between shows only in the seconds.
    It has no blocks, so its ‖g‖ is that for blocks of one column or group.

    Parameters
    ----------
    tuning
        The sizes of its pools and batches. Only tests need others.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> solvers.WorkingSet().solve(problem).x.round(3)
    array([3., 0.])
    """

    tuning: Tuning = field(default=DEFAULT_TUNING, repr=False)  # for tests: its fields may change

    @property
    def is_deterministic(self) -> bool:
        return True

    def resolve(self, problem: Problem) -> dict[str, float]:
        check_suits(problem)
        return {}

    def path(
        self, problem: Problem, penalties: Iterable[Penalty], x0: ArrayLike | None = None
    ) -> Iterator[Result]:
        """As `Solver.path`, with one pass over X for several penalties.

        It reads `penalties` ahead of the results, and each trace holds only the last point.
        """
        paths = PoolPaths(self, self.tuning, [PathProblem(problem, penalties, x0)])

        def results() -> Iterator[Result]:
            while paths.paths[0].waiting:
                yield from (result for _, result in paths.advance([sys.maxsize]))

        return results()

    def _start(self, problem: Problem, x: Floats) -> Run:
        self.resolve(problem)
        return _PoolRun(self, problem, x)


@dataclass
class _State:
    x: Floats


class _PoolRun(Run):
    """The engine's rounds for one penalty, as the passes of the loop."""

    def __init__(self, solver: WorkingSet, problem: Problem, x: Floats) -> None:
        super().__init__(problem, solver.seed)
        self.tol, self.state, self.stores = solver.tol, _State(x), Stores()
        self.attempts, f = Attempts(), problem.smooth
        with own_threads():
            (frame,) = frames([f], 1, solver.tuning)
        self.rounds = Rounds(f, frame, self.regulariser, as_point(f, x), False, 1, solver.tuning)
        self.attempts.last = self._round(Goal(math.inf))

    def passes_between_checks(self, passes: int) -> int:
        return 1

    @property
    def is_stuck(self) -> bool:
        return self.attempts.is_stuck

    def measure(self) -> Measurement:
        last = self.attempts.last
        assert last is not None
        return Measurement(self.iterate(), last.objective, last.optimality, last.subgradient_norm)

    def step(self, deadline: float) -> None:
        if self.is_stuck:
            return
        checked = self._round(self.attempts.goal(self.rounds, self.tol, deadline - clock()))
        x, (ids, values, intercepts) = np.zeros(len(self.state.x)), checked.point
        x[ids], n_coefficients = values, self.regulariser.n_coefficients
        x[n_coefficients:] = intercepts[: len(x) - n_coefficients]
        self.state.x = x
        self.attempts.note(checked)

    def _round(self, goal: Goal) -> Checked:
        with own_threads(), np.errstate(all="ignore"):
            self.rounds.plan([self.regulariser], goal)
            take_round([self.rounds], self.stores)
            return next(self.rounds.checked())
