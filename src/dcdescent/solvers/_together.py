"""Several paths that advance together, as the folds and classes of a search do.

The caller leads: it asks for a round, reads the results, and decides how far the next may go.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from dcdescent.kernels.threads import each, own_threads
from dcdescent.losses import Squared
from dcdescent.problem import with_regulariser
from dcdescent.solvers._base import PathProblem, Solver
from dcdescent.solvers._result import Result
from dcdescent.solvers._subset.compressed import path_in_frame
from dcdescent.solvers._subset.pooled import PooledSubsets, SubsetProblem
from dcdescent.solvers._subset.refitting import tuning_of
from dcdescent.solvers._working_set.frame import frames
from dcdescent.solvers._working_set.pacing import pacing_for
from dcdescent.solvers._working_set.path import PoolPaths
from dcdescent.solvers._working_set.solver import WorkingSet


class Paths(Protocol):
    """Paths, known by their index."""

    def add(self, problems: Sequence[Any]) -> None:
        """More paths, which take the next indices."""

    def advance(self, limits: Sequence[int]) -> Iterator[tuple[int, Result]]:
        """One round, in which path i takes at most limits[i] steps, and perhaps none."""

    def close(self, index: int) -> None:
        """Free a path's memory. It takes no more steps."""


def follow_penalties(solver: Solver, problems: Sequence[PathProblem]) -> Paths:
    """`solver.path` for each problem. `WorkingSet` shares its passes over X between them."""
    if isinstance(solver, WorkingSet) and type(solver).path is WorkingSet.path:
        return PoolPaths(solver, solver.tuning, problems)
    return _SeparatePaths(functools.partial(_path, solver), problems)


def _path(solver: Solver, own: PathProblem) -> Iterator[Result]:
    """`Solver.path` keeps one l2, so it is called for each stretch that has one."""
    problem, x0, l2s = own.problem, own.x0, own.l2s or itertools.repeat(own.problem.l2)
    for l2, steps in itertools.groupby(zip(l2s, own.penalties, strict=False), lambda pair: pair[0]):
        terms = problem.regulariser.with_penalty(problem.penalty, l2)
        part = problem if l2 == problem.l2 else with_regulariser(problem, terms)
        for result in solver.path(part, (penalty for _, penalty in steps), x0):
            x0 = result.x.copy()
            yield result


def follow_sizes(problems: Sequence[SubsetProblem]) -> Paths:
    """`SubsetSearch.path` for each problem, on few rows or few columns at a time if that pays."""
    fs, tuning = [own.search.f for own in problems], tuning_of(problems[0].search.solver)
    is_rough = any(own.search.is_rough for own in problems)
    if width := pacing_for(fs[0].design).subset_pool(fs[0], tuning, is_rough):
        return PooledSubsets(problems, width)
    if type(fs[0].loss) is not Squared:
        return _SeparatePaths(lambda own: own.search.path(own.ks, own.start), problems)
    with own_threads():
        found = frames(fs, max(int(own.ks[-1]) for own in problems), tuning)
    known = dict(zip(map(id, fs), found, strict=True))
    return _SeparatePaths(lambda own: path_in_frame(own, known[id(own.search.f)]), problems)


class _SeparatePaths:
    """A round is one step of each, in threads."""

    def __init__(self, begin: Callable[[Any], Iterator[Result]], problems: Sequence[Any]) -> None:
        self.begin, self.paths = begin, list[Iterator[Result]]()
        self.add(problems)

    def add(self, problems: Sequence[Any]) -> None:
        self.paths += [iter(self.begin(problem)) for problem in problems]

    def advance(self, limits: Sequence[int]) -> Iterator[tuple[int, Result]]:
        going = [index for index, limit in enumerate(limits) if limit > 0]
        with own_threads():
            results = each(lambda index: next(self.paths[index]), going)
        return zip(going, results, strict=True)

    def close(self, index: int) -> None:
        self.paths[index] = iter(())
