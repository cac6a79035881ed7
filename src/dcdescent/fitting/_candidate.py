"""One θ and ridge within a search: its paths, and the criterion along them."""

import copy
import itertools
from dataclasses import replace
from statistics import median_high

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.fitting._design.training import Training
from dcdescent.fitting._fits import Fit, by_step, dense, used_features
from dcdescent.fitting._grid import Grid, make_grid
from dcdescent.fitting._outcome import Curve
from dcdescent.fitting._paths import ModelPath, common_ending
from dcdescent.fitting._spec import Spec
from dcdescent.fitting._stopping import Range, curve_ending

_BIC_ERROR = 10.0  # what stands in for a standard error where there are no folds
_LONE_ERROR = 0.01  # and where there is one fold, as a share of the value
ROUNDING = 1e-12  # of a value, within which two are equal
_AS_GOOD = 1e-6  # of a value: the solver's tolerance tells no smaller gain

# Folds that only have to find the best λ: benchmarks/defaults.py.
_USUAL_TOL = 1e-6  # a caller who asks for less gets it on every fold
_SLACK = 0.01  # of λ for each step of a stride, by which a fold's gradient may be off
_SCORED_STEPS = 25  # of the planned ones


class Candidate:
    """It has a path for each model on all rows, and its criterion is judged on `parts`.

    A part has a path for each model too, on a fold or, under BIC, on all rows. Where a candidate
    ends depends on the curves alone. Paths may have run further by then, and that is dropped.
    """

    def __init__(self, spec: Spec, whole: Training, n_folds: int) -> None:
        self.spec, self.grid, sizes = spec, (grid := make_grid(spec, whole)), whole.sizes
        assert spec.grid is not None
        is_rough = n_folds > 0 and not grid.is_given and spec.solver.tol >= _USUAL_TOL
        is_strided = is_rough and not grid.is_over_k and grid.max_features is None
        self.stride = max(grid.n_planned // _SCORED_STEPS, 1) if is_strided else 1
        self.slack, self.n_columns = _SLACK * self.stride * is_rough, whole.data.X.shape[1]
        self.last_value = np.inf  # on the first part, if a `last_look` has been taken
        self.whole = [ModelPath(spec, grid) for _ in whole.tasks]
        self._begin(_every(self.stride, grid), [[None] * len(self.whole)] * n_folds)
        for path in self.paths:
            path.has_rivals = spec.l2_ratio < 1  # in pure ridge θ plays no part
        self.range = Range(
            self.scored.n_planned,
            sizes.n_units if grid.is_over_k else sizes.n_features,
            may_end_early=not grid.is_given and spec.grid.alpha_min_ratio is None,
            n_rows=whole.n_observations,
            patience=1 if n_folds else 2,
            can_separate=spec.family.can_separate and n_folds > 0,
            has_ridge=spec.l2_ratio > 0,
        )

    def _begin(self, steps: Indices, starts: list[list[Floats | None]]) -> None:
        """Be judged at these steps of the grid, on a fold for each row of starts."""
        self.steps, n_reserve = steps, np.count_nonzero(steps >= self.grid.n_planned)
        self.scored = replace(self.grid, values=self.grid.values[steps], n_reserve=int(n_reserve))
        self.parts = [
            [ModelPath(self.spec, self.scored, start, self.slack) for start in of_fold]
            for of_fold in starts
        ] or [self.whole]
        self.values: list[float] = []  # for each of the steps that has been judged
        self.errors: list[float] = []
        self.losses: list[float] = []  # held out. They decide between equal scores
        self.sizes: list[int] = []  # the parts' median
        self.by_fold: list[Floats] = []  # the parts' values
        self.ending: str | None = None

    @property
    def paths(self) -> list[ModelPath]:
        """Those of all parts."""
        return list(itertools.chain.from_iterable(self.parts))

    @property
    def n_possible(self) -> int:
        """In an open range the parts' steps, and in another those of the path on all rows."""
        if self.range.may_end_early and common_ending(self.paths):
            count = max(len(path.fits) for path in self.paths)
        elif not self.range.may_end_early and common_ending(self.whole):
            count = int(self.steps.searchsorted(max(len(path.fits) for path in self.whole)))
        else:
            count = len(self.steps)
        return max(count, len(self.values) + 1)

    @property
    def n_ready(self) -> int:
        """The steps that all parts have taken. One that has ended keeps its last model."""
        return min([len(self.steps), *(len(path.fits) for path in self.paths if not path.ending)])

    @property
    def n_steps(self) -> int:
        """The steps of the grid that the values span."""
        return int(self.steps[len(self.values) - 1]) + 1 if self.values else 0

    @property
    def best(self) -> int:
        """Which of the values is the least."""
        return self.values.index(min(self.values))

    def first_within(self, limit: float = -np.inf) -> int:
        """The first value that is at most the limit, or else the least.

        Scores such as the AUC do not see how far a model is shrunk. So of equal ones the least
        loss is taken, though within a limit never with more features.
        """
        values, least = np.array(self.values), min(self.values)
        first = int(np.argmax(values <= max(limit, least + ROUNDING * abs(least))))
        is_equal = np.abs(values - values[first]) <= ROUNDING * abs(values[first])
        is_equal &= limit <= least or np.array(self.sizes) <= self.sizes[first]
        losses = np.where(is_equal, self.losses, np.inf)
        return int(np.argmax(losses <= losses.min() + ROUNDING * abs(losses.min())))

    def models(self, part: int, start: int, stop: int) -> list[list[Fit]]:
        """A part's models at these of its steps."""
        return by_step([path.fits for path in self.parts[part]], start, stop)

    def append(self, value: float, error: float | None, by_fold: Floats, loss: float) -> None:
        """The criterion at the next step. It ends there if going on promises nothing."""
        step, n_possible = len(self.values), self.n_possible
        self.values.append(value)
        self.losses.append(loss)
        self.errors.append(_BIC_ERROR if error is None else error or _LONE_ERROR * abs(value))
        models = (self.models(part, step, step + 1)[0] for part in range(len(self.parts)))
        self.sizes.append(median_high(len(used_features(fits)) for fits in models))
        self.by_fold.append(by_fold)
        if step + 1 == len(self.steps):
            self.ending = "complete"
        elif step + 1 == n_possible:
            self.ending = common_ending(self.paths if self.range.may_end_early else self.whole)
        elif not self.scored.is_given:
            known_gain = self.by_fold[self.best][0] - self.last_value
            self.ending = curve_ending(self.values, self.errors, self.sizes, self.range, known_gain)
        if self.ending and len(self.values) > (n := self.scored.n_planned):
            least = min(self.values)
            if min(self.values[:n]) <= least + _AS_GOOD * abs(least):  # the reserve brought nothing
                for own in self.values, self.errors, self.losses, self.sizes, self.by_fold:
                    del own[n:]
                self.ending = "flat"

    def closer_look(self, index: int) -> "Candidate":
        """The same candidate, to be judged at the steps that it left out beside this value's."""
        first, last = max(index - 1, 0), min(index + 1, len(self.values) - 1)
        starts: list[list[Floats | None]] = []
        for part in range(len(self.parts)):
            (fits,) = self.models(part, first, first + 1)
            starts.append([dense([fit], np.arange(self.n_columns)) for fit in fits])
        between = np.arange(self.steps[first], self.steps[last])
        return self._at(np.setdiff1d(between, self.steps), starts)

    def last_look(self) -> "Candidate":
        """The same candidate, to be judged on its first part at the last planned step."""
        return self._at(np.array([self.grid.n_planned - 1]), [[None] * len(self.whole)])

    def _at(self, steps: Indices, starts: list[list[Floats | None]]) -> "Candidate":
        other = copy.copy(self)
        other.grid = replace(self.grid, is_given=True, n_reserve=0)
        other.slack = min(self.slack, _SLACK)
        other._begin(steps, starts)
        return other

    def fill_in(self, closer: "Candidate") -> None:
        """Cover each step of the path on all rows, in straight lines between the judged ones."""
        known = np.append(self.steps[: len(self.values)], closer.steps[: len(closer.values)])
        rows = (
            np.column_stack([own.values, own.errors, own.losses, own.by_fold])
            for own in (self, closer)
            if own.values
        )
        table, order = np.vstack(list(rows)), np.argsort(known)
        steps = np.arange(self.n_steps)
        table = np.transpose([np.interp(steps, known[order], column) for column in table[order].T])
        if (count := max(len(path.fits) for path in self.whole)) < len(table):
            self.ending, later = common_ending(self.whole), table[count - 1 :]
            if self.range.may_end_early and self.ending != "max_features":
                later[0] = later[later[:, 0].argmin()]  # a saturated model is that of all later λ
        self.values, self.errors, self.losses = table[:count, :3].T.tolist()
        self.by_fold = list(table[:count, 3:])
        models = by_step([path.fits for path in self.whole], 0, len(self.values))
        self.sizes = [len(used_features(step)) for step in models]
        self.steps, self.scored = np.arange(len(self.grid.values)), self.grid
        self.range = self.range._replace(n_planned=self.grid.n_planned)

    def curve(self, errors: Floats | None) -> Curve:
        """What is kept of it."""
        positions, values = self.scored.values[: len(self.values)], np.array(self.values)
        spec, sizes = self.spec, np.array(self.sizes)
        return Curve(spec.theta, float(spec.l2), positions, sizes, values, errors)


def _every(stride: int, grid: Grid) -> Indices:
    """Steps so far apart, among them the last planned one and the last of all."""
    last, end = grid.n_planned - 1, len(grid.values) - 1
    return np.unique(np.r_[0:last:stride, last:end:stride, end])
