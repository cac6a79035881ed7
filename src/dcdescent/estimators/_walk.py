"""Fitting the values of a grid in turn, for many models at once."""

from collections.abc import Callable, Sequence

import numpy as np

from dcdescent._types import Floats
from dcdescent.estimators._fits import Fit
from dcdescent.estimators._grid import Grid
from dcdescent.estimators._runaways import mark_runaways
from dcdescent.estimators._training import Task, Training
from dcdescent.solvers import Course, Result, SubsetCourse, Wish, follow_paths, follow_sizes

_SATURATED = 1e-3  # the share of the null model's loss that is left
_EXACT = 1e-12
_ALWAYS_TRIED = 20  # the k up to which a level loss does not end a path


class Walk:
    """One model's fits along a grid, which end once it saturates. It can pause and go on."""

    def __init__(
        self,
        grid: Grid,
        on_step: Callable[[], None] = lambda: None,
        should_wait: Callable[["Walk"], bool] = lambda walk: False,
    ) -> None:
        self.grid, self.on_step, self.should_wait = grid, on_step, should_wait
        self.fits: list[Fit] = []
        self.stop = len(grid.values)  # the number of fits at which to pause
        self.ending = ""  # or why it cannot go on: "exact", "saturated", "level", "max_features"
        self._last: tuple[tuple[int, ...], np.ndarray, Floats] | None = None

    def is_going(self) -> bool:
        """Whether it wants another fit."""
        return not self.ending and len(self.fits) < self.stop

    def wish(self) -> Wish:
        """What it wants of the solver's next round."""
        should_wait = self.is_going() and self.should_wait(self)  # a look that may end it
        return Wish.END if not self.is_going() else Wish.WAIT if should_wait else Wish.GO_ON

    def start(self, task: Task) -> Floats | None:
        """The solver's last answer, or where the task begins."""
        if self._last is None:
            return task.start
        shape, support, values = self._last
        x = np.zeros(shape)
        x[support] = values
        return x

    def keeper(self, task: Task) -> Callable[[Result], bool]:
        """What takes each of the task's results, and says whether to go on."""
        grid, fits, f, n = self.grid, self.fits, task.problem.smooth, task.n_observations
        null_loss, is_classification = f.bound.deviance(f.null_z) / 2, f.loss.is_classification
        least_loss = f.value(f.null_z) - null_loss  # of a perfect fit
        can_interpolate = task.n_features + f.fit_intercept >= n
        # A ridge or a smooth penalty keeps more features than rows without fitting them exactly.
        is_sparse = task.settings.l2 == 0 and task.settings.penalty.smoothness is None
        counts_rows = is_sparse and task.n_features >= n

        def ending(fit: Fit) -> str:
            size, loss = len(fit.support), fit.loss - least_loss
            if can_interpolate and 0 <= loss <= _EXACT * null_loss:
                return "exact"
            # With far fewer features than rows, a small loss means a strong signal.
            may_be_overfitted = is_classification or (can_interpolate and 2 * size >= n)
            if (
                fit.separates
                or (may_be_overfitted and 0 <= loss <= _SATURATED * null_loss)
                or (counts_rows and task.has_a_unit_for_each_row(fit))
            ):
                return "saturated"
            is_level = grid.is_over_k and _has_levelled_off(fits, task)
            return "level" if is_level else ""

        def keep(result: Result) -> bool:
            if len(fits) >= self.stop:
                return False
            fit, limit = task.report(result), grid.max_features if fits else None
            if limit is not None and task.sizes.units(fit) > limit:
                self.ending = "max_features"
            else:
                fits.append(fit)
                self.ending = ending(fit) if grid.stops_early else ""
                if len(fits) == self.stop:
                    self._last = result.x.shape, result.support, result.x[result.support]
            self.on_step()
            return self.is_going()

        return keep


def advance(pairs: Sequence[tuple[Walk, Task | Fit]]) -> None:
    """Take each walk to its stop. They share their passes over X."""
    courses, subsets, penalties = [], [], {}
    for walk, task in pairs:
        first, values = len(walk.fits), walk.grid.values
        if not walk.is_going():
            continue
        if isinstance(task, Fit):
            walk.fits, walk.ending = [task], "exact"
            continue
        settings, key = task.settings, (task.settings, first, walk.stop)
        taker = walk.keeper(task), walk.wish
        if walk.grid.is_over_k:
            ks = values[first : walk.stop]
            subsets.append(SubsetCourse(task.subset_search(), ks, None, *taker))
            continue
        if key not in penalties:
            penalties[key] = list(map(settings.penalty_at, values[first : walk.stop].tolist()))
        courses.append(Course(task.problem, penalties[key], walk.start(task), *taker))
    follow_sizes(subsets)
    if courses:
        follow_paths(settings.solver, courses)


def walk_whole_grid(training: Training, grid: Grid) -> list[list[Fit]]:
    """For each of the training's models, the fits of the grid's values in turn."""
    pairs = [(Walk(grid), task) for task in training.tasks]
    advance(pairs)
    walks = [walk.fits for walk, _ in pairs]
    return mark_runaways(training, walks, None if grid.is_over_k else grid.values)


def _has_levelled_off(fits: list[Fit], task: Task) -> bool:
    """Whether the last five steps lowered the deviance by less than AIC's 2 for each feature."""
    if len(fits) <= _ALWAYS_TRIED:
        return False
    before, now = fits[-6], fits[-1]
    unit = 1.0 if task.is_likelihood else 2 * now.loss / np.size(now.intercept)
    added = task.sizes.parameters(now) - task.sizes.parameters(before)
    return task.n_observations * (before.loss - now.loss) <= unit * max(added, 1)
