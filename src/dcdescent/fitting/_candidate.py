"""One θ and l2 within a search: its paths, and the criterion along them."""

import numpy as np

from dcdescent._types import Floats
from dcdescent.fitting._design.training import Training
from dcdescent.fitting._fits import Fit, by_step, used_features
from dcdescent.fitting._grid import make_grid
from dcdescent.fitting._outcome import Curve
from dcdescent.fitting._paths import ModelPath, common_ending
from dcdescent.fitting._spec import Spec
from dcdescent.fitting._stopping import Range, curve_ending

_BIC_ERROR = 10.0  # what stands in for a standard error where there are no folds
_LONE_ERROR = 0.01  # and where there is one fold, as a share of the value
_AS_GOOD = 1e-6  # of a value: the solver's tolerance tells no smaller gain


class Candidate:
    """It has a path for each model on all rows, and then on each fold.

    Where it ends depends on its curve alone. Paths may have run further by then, and what they
    found there is dropped.
    """

    def __init__(self, spec: Spec, whole: Training, n_folds: int) -> None:
        self.spec, self.grid, sizes = spec, (grid := make_grid(spec, whole)), whole.sizes
        self.paths = [[ModelPath(spec, grid) for _ in whole.tasks] for _ in range(1 + n_folds)]
        assert spec.grid is not None
        self.range = Range(
            grid.n_planned,
            sizes.n_units if grid.is_over_k else sizes.n_features,
            may_end_early=not grid.is_given and spec.grid.alpha_min_ratio is None,
            is_wide=sizes.n_features > whole.n_observations,
            patience=1 if n_folds else 2,
        )
        self.values: list[float] = []  # for each step that has been judged
        self.errors: list[float] = []
        self.sizes: list[int] = []
        self.by_fold: list[Floats] = []
        self.ending: str | None = None

    @property
    def n_possible(self) -> int:
        """The folds need no step that the path on all rows lacks."""
        if common_ending(self.paths[0]):
            return max(len(path.fits) for path in self.paths[0])
        return len(self.grid.values)

    @property
    def n_ready(self) -> int:
        """The steps that all paths have taken."""
        going = (len(path.fits) for part in self.paths for path in part if not path.ending)
        return min(self.n_possible, *going, self.n_possible)

    def new_steps(self, part: int) -> list[list[Fit]]:
        """The models of each step that is ready and not yet judged: 0 on all rows, or a fold's."""
        return by_step([path.fits for path in self.paths[part]], len(self.values), self.n_ready)

    def extend(self, values: Floats, errors: Floats | None, by_fold: Floats | None) -> None:
        """Add the criterion of the `new_steps`, up to where going on promises nothing."""
        for new, step in enumerate(self.new_steps(0)):
            self.values.append(value := float(values[new]))
            error = _BIC_ERROR if errors is None else float(errors[new]) or _LONE_ERROR * abs(value)
            self.errors.append(error)
            self.sizes.append(len(used_features(step)))
            self.by_fold += [] if by_fold is None else [by_fold[:, new]]
            if len(self.values) < self.n_possible:
                self.ending = curve_ending(self.values, self.errors, self.sizes, self.range)
            if self.ending:
                break
        if self.ending is None and len(self.values) == self.n_possible:
            self.ending = common_ending(self.paths[0])
        if self.ending and len(self.values) > (n := self.grid.n_planned):
            least = min(self.values)
            if min(self.values[:n]) <= least + _AS_GOOD * abs(least):  # the reserve brought nothing
                del self.values[n:], self.errors[n:], self.sizes[n:], self.by_fold[n:]
                self.ending = "flat"

    @property
    def best(self) -> int:
        """The step of the least value."""
        return self.values.index(min(self.values))

    def curve(self, errors: Floats | None) -> Curve:
        """What is kept of it."""
        positions, values = self.grid.values[: len(self.values)], np.array(self.values)
        return Curve(
            self.spec.theta, float(self.spec.l2), positions, np.array(self.sizes), values, errors
        )
