"""Models along a grid, and groups of such paths that the solver takes forward together."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent.fitting._checkpoint import PathFile
from dcdescent.fitting._design.training import Task
from dcdescent.fitting._fits import Fit, dense
from dcdescent.fitting._grid import Grid
from dcdescent.fitting._spec import Spec
from dcdescent.fitting._stopping import Capacity, Step, saturation
from dcdescent.penalties import Penalty
from dcdescent.solvers import (
    PathProblem,
    Paths,
    Result,
    SubsetProblem,
    SubsetSearch,
    follow_penalties,
    follow_sizes,
)

logger = logging.getLogger(__name__)

_THOROUGH_ENTRIES = 300_000  # of X, beyond which a search saves on the k that it will not choose


class ModelPath:
    """One model's fits along a grid, on some rows, under one spec. See `PathProblem.slack`."""

    def __init__(
        self, spec: Spec, grid: Grid, start: Floats | None = None, slack: float = 0.0
    ) -> None:
        self.spec, self.grid, self.start, self.slack = spec, grid, start, slack
        self.fits: list[Fit] = []
        self.steps: list[Step] = []
        self.ending: str | None = None
        # Paths of several θ must round alike while their penalties agree, or one seems to lead.
        self.has_rivals = False


Members = Sequence[tuple[ModelPath, Task | Fit]]


class _Follower:
    """A path with its task: it states the solver's problem, and keeps the answers."""

    def __init__(self, path: ModelPath, task: Task, checkpoint: Path | None) -> None:
        self.path, self.task, self.problem = path, task, task.problem_under(path.spec)
        spec, grid, f, sizes = path.spec, path.grid, task.f, task.sizes
        self.null_deviance = f.bound.deviance(f.null_z) / 2
        self.least_loss = f.value(f.null_z) - self.null_deviance  # of a perfect fit
        # A ridge or a smooth penalty keeps more features than rows without fitting them exactly.
        is_smoothed = spec.l2 or spec.l2_ratio or spec.penalty.smoothness is not None
        is_sparse = not is_smoothed and sizes.n_features >= task.n
        most_units = task.n * f.n_outputs - f.fit_intercept - len(sizes.free)
        self.capacity = Capacity(
            task.n,
            f.n_outputs,
            can_interpolate=sizes.n_features + f.fit_intercept >= task.n,
            can_separate=task.family.can_separate,
            is_likelihood=task.family.is_likelihood,
            most_units=most_units if is_sparse else math.inf,
            max_features=math.inf if grid.max_features is None else grid.max_features,
            is_over_k=grid.is_over_k,
            is_given=grid.is_given,
        )
        self.file, self.n_resumed = None, 0
        if checkpoint is not None:
            planned = grid.values[: grid.n_planned].tolist()
            steps = (
                planned if grid.is_over_k else [spec.penalty_at(x, task.groups) for x in planned]
            )
            steps += [path.slack] * (path.slack > 0) + [("l2", spec.l2_ratio)] * (spec.l2_ratio > 0)
            self.file = PathFile(checkpoint, spec.solver, self.problem, steps)
            for result in self.file.read()[len(path.fits) :]:
                self.n_resumed += path.ending is None
                self._keep(result)

    def as_problem(self, made: dict[tuple, Penalty]) -> PathProblem | SubsetProblem:
        """What is left of the path. A candidate's folds share the penalties in `made`."""
        path, task, rest = self.path, self.task, self.path.grid.values[len(self.path.fits) :]
        start = dense(path.fits[-1:], np.arange(task.f.d)) if path.fits else path.start
        x0 = None if start is None else task.standardised(start)
        if path.grid.is_over_k:
            null = task.null_coefficients, task.entry_slope
            is_cheap = task.f.design.n_entries <= _THOROUGH_ENTRIES
            is_wanted = path.spec.search is None or path.grid.is_given or is_cheap
            care = path.slack > 0, path.slack == 0 and is_wanted
            return SubsetProblem(
                SubsetSearch(self.problem, path.spec.solver, *null, *care), rest, x0
            )
        x0 = task.null_coefficients if x0 is None and len(task.sizes.free) else x0
        penalties = (self._penalty_at(alpha, made) for alpha in rest.tolist())
        l2s = [task.l2_at(path.spec, x) for x in rest.tolist()] if path.spec.l2_ratio else None
        return PathProblem(self.problem, penalties, x0, path.slack, l2s)

    def _penalty_at(self, alpha: float, made: dict[tuple, Penalty]) -> Penalty:
        spec, groups, has_rivals = self.path.spec, self.task.groups, self.path.has_rivals
        if (key := (id(spec), alpha, id(groups), has_rivals)) not in made:
            made[key] = spec.sparse_part(alpha, groups, keeps_theta=has_rivals)
        return made[key]

    def take(self, result: Result) -> None:
        """The solver's next answer."""
        if self.file is not None and self.path.ending is None:
            self.file.append(len(self.path.fits), result)
        self._keep(result)

    def _keep(self, result: Result) -> None:
        if (path := self.path).ending is not None:
            return
        fit, sizes = self.task.as_fit(result), self.task.sizes
        excess = fit.loss - self.least_loss
        unexplained = excess / self.null_deviance if self.null_deviance > 0 else 1.0 * (excess != 0)
        n_parameters = sizes.parameters(fit) if path.grid.is_over_k else 0.0
        counts = len(fit.support), sizes.units(fit), n_parameters
        path.steps.append(Step(*counts, fit.loss, unexplained, fit.separates))
        path.ending = saturation(path.steps, self.capacity)
        if path.ending != "max_features":
            path.fits.append(fit)
        if path.ending is None and len(path.fits) == len(path.grid.values):
            path.ending = "complete"


class PathGroup:
    """Paths with their tasks. They share their passes over X, and hold their Hessians at once."""

    def __init__(self, members: Members, checkpoint: Path | None) -> None:
        self.checkpoint, self.followers = checkpoint, list[_Follower]()
        self.solving: Paths | None = None
        self.add(members)

    def add(self, members: Members) -> None:
        """More paths, which share what the solver has made of their tasks."""
        followers = []
        for path, task in members:
            if isinstance(task, Fit):
                path.fits, path.ending = [task], "exact"
            elif path.ending is None and len(path.grid.values):
                followers.append(_Follower(path, task, self.checkpoint))
        if count := sum(follower.n_resumed for follower in followers):
            logger.info("Going on from %s fits that an earlier run finished.", f"{count:,}")
        self.followers += (followers := [own for own in followers if own.path.ending is None])
        made: dict[tuple, Penalty] = {}
        problems: Any = [follower.as_problem(made) for follower in followers]
        if self.solving is not None:
            self.solving.add(problems)
        elif problems and (first := followers[0].path).grid.is_over_k:
            self.solving = follow_sizes(problems)
        elif problems:
            self.solving = follow_penalties(first.spec.solver, problems)

    @property
    def paths(self) -> list[ModelPath]:
        """Those that had anything to solve."""
        return [follower.path for follower in self.followers]

    def advance(self, stops: Mapping[ModelPath, int]) -> bool:
        """One round towards each path's number of fits. Says whether any is still short of it.

        A path that has ended, or is not named, is closed.
        """
        if any(limits := self._limits(stops)) and self.solving:
            for index, result in self.solving.advance(limits):
                self.followers[index].take(result)
        return any(self._limits(stops))

    def finish(self, stops: Mapping[ModelPath, int]) -> None:
        """All rounds up to the stops."""
        while self.advance(stops):
            pass

    def _limits(self, stops: Mapping[ModelPath, int]) -> list[int]:
        limits = []
        for index, path in enumerate(follower.path for follower in self.followers):
            if (is_over := path.ending is not None or path not in stops) and self.solving:
                self.solving.close(index)
            limits.append(0 if is_over else max(stops[path] - len(path.fits), 0))
        return limits


def common_ending(paths: Sequence[ModelPath]) -> str | None:
    """Why the models of one fit go no further, once none does: the longest one's reason."""
    if all(path.ending for path in paths):
        return max(paths, key=lambda path: (len(path.fits), path.ending != "exact")).ending
    return None
