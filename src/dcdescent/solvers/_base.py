"""What all solvers share."""

import time
import warnings
from abc import ABC
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._checks import as_coefficients, check_count, check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.penalties import Penalty
from dcdescent.problem import Problem
from dcdescent.solvers._checkpoint import Checkpoint, restore, saved_iterate
from dcdescent.solvers._iterating import GeneratorRun
from dcdescent.solvers._loop import Callback, Limits, Loop
from dcdescent.solvers._result import Result, Status
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class Solver(Limits, ABC):
    """An algorithm and its settings. It keeps nothing between solves.

    For a method of your own, subclass it and write `iterate`, or see `CoordinateSolver`. The
    manual's page "Extending" writes one.

    Parameters
    ----------
    max_passes
        The budget, in passes: m block updates, or one full gradient.
    max_seconds
        The budget in seconds, tested after each pass.
    tol
        Stop once `optimality` is at most this. 0 runs the whole budget.
    trace_every
        Record every so many passes. None records only both ends.
    seed
        Fixes the random order of the blocks.

    Attributes
    ----------
    is_memoryless
        Set it on a class that needs only x, and perhaps `run.rng`, to go on from a checkpoint.
        Otherwise `resume` warns if it finds nothing in `run.saved`.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.L1(0.5))
    >>> solver = solvers.RPCD(max_passes=50, tol=1e-8)
    >>> solver.solve(problem).x.round(3).tolist()
    [2.0, 0.0]
    >>> [step.nnz for step in solver.path(problem, map(penalties.L1, [2, 0.5, 0.01]))]
    [0, 1, 2]
    """

    seed: int = 0
    is_memoryless: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_count("max_passes", self.max_passes, at_least=0)
        check_number("tol", self.tol, at_least=0)
        check_count("seed", self.seed, at_least=0)
        if self.max_seconds is not None:
            check_number("max_seconds", self.max_seconds, at_least=0)
        if self.trace_every is not None:
            check_count("trace_every", self.trace_every, at_least=1)

    @property
    def is_deterministic(self) -> bool:
        """Whether the seed has no effect. If so, a sweep over seeds runs the method once."""
        return False

    def resolve(self, problem: Problem) -> dict[str, float]:
        """The settings that depend on the problem. Raises InputError if the theory excludes it."""
        return {}

    def solve(
        self, problem: Problem, x0: ArrayLike | None = None, callback: Callback | None = None
    ) -> Result:
        """Minimise from x0, or from zero. The intercept starts at its best value there.

        `callback` gets a `Progress` at each trace point. If it returns true, or on Ctrl-C, the
        result so far comes back with the status `interrupted`.
        """
        started = time.perf_counter()
        run = self._start(problem, starting_point(problem, x0))
        return Loop(run, self, callback).finish(started)

    def path(
        self, problem: Problem, penalties: Iterable[Penalty], x0: ArrayLike | None = None
    ) -> Iterator[Result]:
        """Solve the problem under each of the penalties in turn, each from the last answer.

        The budgets are each solve's own. Ctrl-C is raised: the results so far have been yielded.
        """
        for penalty in penalties:
            result = self.solve(problem.replace(penalty=penalty), x0)
            if result.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            x0 = result.x.copy()
            yield result

    def resume(
        self, problem: Problem, checkpoint: Checkpoint, callback: Callback | None = None
    ) -> Result:
        """Go on from a `Progress.checkpoint()`. The budgets count what was spent before it.

        If the method's state cannot be restored, the result's message says so.
        """
        started = time.perf_counter()
        run = self._start(problem, saved_iterate(checkpoint, problem))
        loop = Loop(run, self, callback)
        if not restore(checkpoint, run, loop.tally, loop.trace):
            doubt = "It resumed from x alone, as saved by another method, release or problem."
        elif run.saved or run.is_memoryless or loop.tally.passes == 0:
            return loop.finish(started)
        else:
            doubt = (
                f"{type(self).__name__} saves no state, so whatever it had remembered started "
                "again. Keep that in `run.saved`, or else set `is_memoryless = True`."
            )
            warnings.warn(doubt, RuntimeWarning, stacklevel=2)
        result = loop.finish(started)
        return replace(result, message=f"{result.message} {doubt}")

    def iterate(self, problem: Problem, x: Floats) -> Iterator[Any]:
        """Your own method, as a generator: start at x, and yield the new x after each pass.

        If the problem has an intercept, yield (x, intercept), or x alone for its best intercept.
        The caller measures the points and decides when to stop, so the loop may be endless. If it
        ends first, the status is `converged` if its last point meets `tol`, and else `max_passes`.
        A further argument named `run` gets a `RunState`, to save state and to log metrics.
        """
        raise InputError(
            f"{type(self).__name__} has no `iterate`. A solver of your own needs that generator. "
            "To see the iterates of a built-in one, give `solve` a callback."
        )

    def _start(self, problem: Problem, x: Floats) -> Run:
        """Set a run up at x."""
        return GeneratorRun(self, problem, x)


class PathProblem(NamedTuple):
    """The arguments of `Solver.path`."""

    problem: Problem
    penalties: Iterable[Penalty]
    x0: ArrayLike | None
    # `WorkingSet` may stop once no gradient is off by more than this share of the penalty's slope.
    slack: float = 0.0
    l2s: Sequence[float] | None = None  # for each penalty, in place of the problem's


def starting_point(problem: Problem, x0: ArrayLike | None) -> Floats:
    """x0 made feasible, and zero on the empty columns, which no gradient would move."""
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a dcdescent.Problem, not {type(problem).__name__}.")
    f = problem.smooth
    if x0 is None:
        return f.extend(np.zeros(f.d * f.n_outputs), f.null_intercept)
    x = as_coefficients("x0", x0, f.d, f.n_outputs)
    x[f.steps[: len(x)] == 0] = 0.0
    problem.regulariser.bounds.project(x)
    return f.extend(x, f.best_intercept(f.predict(x))) if f.fit_intercept else x
