"""Following several paths at once, as the folds and classes of a search need."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from dcdescent._types import Floats
from dcdescent.kernels.threads import each, own_threads
from dcdescent.penalties import Penalty
from dcdescent.problem import Problem
from dcdescent.solvers._base import Solver, starting_point
from dcdescent.solvers._journal import resumed
from dcdescent.solvers._result import Result
from dcdescent.solvers._wish import Wish
from dcdescent.solvers._working_set.path import Path, advance_together
from dcdescent.solvers._working_set.solver import WorkingSet

Keep = Callable[[Result], object]  # takes each result, and says whether its path is to go on


class Course(NamedTuple):
    """The arguments of `Solver.path`, and who takes its results."""

    problem: Problem
    penalties: Iterable[Penalty]
    x0: Floats | None
    keep: Keep
    wish: Callable[[], Wish] = lambda: Wish.GO_ON


def follow_paths(solver: Solver, courses: Sequence[Course]) -> None:
    """`solver.path` for each course. `WorkingSet` shares its passes over X between them."""
    courses = resumed(solver, courses)
    if type(solver).path is not WorkingSet.path:
        consume([(solver.path(*course[:3]), course.keep) for course in courses])
    elif courses:
        paths = [
            Path(c.problem, c.penalties, starting_point(c.problem, c.x0), solver) for c in courses
        ]
        ended: set[int] = set()

        def wish(place: int) -> Wish:
            return Wish.END if place in ended else courses[place].wish()

        for place, result in advance_together(paths, wish):
            if place not in ended and not courses[place].keep(result):
                ended.add(place)


def consume(paths: Sequence[tuple[Iterable[Result], Keep]]) -> None:
    """Hand each path's results to its taker, with a thread for each path."""
    cancelled = threading.Event()

    def run(path: tuple[Iterable[Result], Keep]) -> None:
        for result in path[0]:
            if not path[1](result) or cancelled.is_set():
                return

    try:
        with own_threads():
            each(run, paths)
    finally:
        cancelled.set()
