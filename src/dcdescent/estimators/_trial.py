"""One θ and l2 within a search: its paths, the criterion along them, and where they end."""

import math
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats
from dcdescent.estimators._fits import Fit, used_features
from dcdescent.estimators._grid import Grid
from dcdescent.estimators._settings import Settings
from dcdescent.estimators._walk import Walk

# Changes of the criterion are measured in its standard errors.
_BIC_ERROR = 10.0  # what stands in for one where there are no folds
_NEGLIGIBLE = 0.1
_RISEN = 0.5
_FLOOD = 100  # features beyond one and a half times the best model's


class Curve(NamedTuple):
    """The criterion along the path of one θ and l2."""

    theta: float | None
    l2: float
    positions: np.ndarray  # λ, or k
    n_nonzero: np.ndarray
    values: Floats
    errors: Floats | None


class Trial:
    """Has a walk for each model on all rows, and then on each fold.

    Where it ends depends on the criterion alone. Walks may have run further by then, and what they
    found there is dropped.
    """

    def __init__(
        self,
        settings: Settings,
        grid: Grid,
        n_planned: int,
        n_features: int,
        gives_up: bool,
        is_wide: bool,
    ) -> None:
        self.settings, self.grid, self.n_planned = settings, grid, n_planned
        self.n_features, self.gives_up = n_features, gives_up and grid.stops_early
        self.is_wide = is_wide
        self.walks: list[list[Walk]] = []
        self.end = len(grid.values)  # the number of steps that count, which only shrinks
        self.stop = n_planned  # and the number to pause at
        self._furthest = n_planned
        self.window = max(round(n_planned / 10), 1)
        self.sizes: list[int] = []  # of the steps that have been judged
        self.values: Floats = np.empty(0)
        self.errors: Floats | None = None
        self.by_fold: Floats | None = None

    @property
    def n_ready(self) -> int:
        """The number of steps that all walks have made."""
        going = (len(walk.fits) for part in self.walks for walk in part if not walk.ending)
        return min(min(going, default=self.end), self.stop, self.end)

    @property
    def n_steps(self) -> int:
        """Of all walks together, as far as they were ever meant to go."""
        return self._furthest * sum(map(len, self.walks))

    @property
    def n_steps_done(self) -> int:
        """Those of them that are made, or that will not be."""
        going = (len(walk.fits) for part in self.walks for walk in part if not walk.ending)
        return self.n_steps - sum(max(self.stop - n_made, 0) for n_made in going)

    def steps(self, part: int, start: int, stop: int) -> list[list[Fit]]:
        """Each step's models. A walk that ended early keeps its last one."""
        own = [walk.fits for walk in self.walks[part]]
        return [[fits[min(step, len(fits) - 1)] for fits in own] for step in range(start, stop)]

    def pause_at(self, stop: int) -> None:
        """Let the walks go this far."""
        self.stop = min(stop, self.end)
        self._furthest = max(self._furthest, self.stop)
        for part in self.walks:
            for walk in part:
                walk.stop = self.stop

    def end_at(self, end: int) -> None:
        """Count no step beyond these."""
        if end < self.end:
            self.end = end
            self.pause_at(self.stop)
            self.values, self.sizes = self.values[:end], self.sizes[:end]
            self.errors = None if self.errors is None else self.errors[:end]
            self.by_fold = None if self.by_fold is None else self.by_fold[:, :end]

    def end_with_whole(self) -> None:
        """The folds need no step that the path on all rows lacks."""
        if all(walk.ending for walk in self.walks[0]):
            self.end_at(max(len(walk.fits) for walk in self.walks[0]))

    def record(self, values: Floats, errors: Floats | None, by_fold: Floats | None) -> None:
        """Take the criterion of all steps so far, and end where going on promises nothing."""
        first, self.values, self.errors, self.by_fold = len(self.values), values, errors, by_fold
        self.sizes += [len(used_features(step)) for step in self.steps(0, first, len(values))]
        for step in range(first if self.gives_up else max(first, self.n_planned - 1), len(values)):
            if step + 1 >= self.n_planned:
                is_over = not self.is_falling(step)
            else:
                is_over = self._has_risen(step)
            # Weak features make the criterion worse as they enter, until they are shrunk less.
            patience = self.window * (2 if errors is None else 1)
            if is_over and not any(map(self._is_waiting, range(step, step - patience - 1, -1))):
                self.end_at(step + 1)
                return

    def is_falling(self, step: int) -> bool:
        """Whether the last tenth of a path, up to this step, gained on all steps before it."""
        split = max(step + 1 - self.window, 1)
        if step < split:
            return False
        gain = self.values[:split].min() - self.values[split : step + 1].min()
        return bool(gain > _NEGLIGIBLE * self._error(step))

    def _is_waiting(self, step: int) -> bool:
        """Whether the best model stands still, as it does between strong features and weak ones."""
        if step < self.window:
            return False
        sizes = self.sizes[step - self.window : step + 1]
        excess = self.values[step] - self.values[: step + 1].min()
        is_still = min(sizes) == max(sizes) < self.n_features
        return is_still and bool(excess <= _NEGLIGIBLE * self._error(step))

    def _has_risen(self, step: int) -> bool:
        """Whether the best step lies well behind: the further, the smaller the rise may be."""
        best = int(np.argmin(self.values[: step + 1]))
        # Among many columns noise floods a model within a few steps, which are the dearest.
        is_flooded = self.is_wide and self.sizes[step] > 1.5 * self.sizes[best] + _FLOOD
        if step - best < self.window and not is_flooded:
            return False
        rise = _NEGLIGIBLE if is_flooded or step - best >= 2 * self.window else _RISEN
        return bool(self.values[step] - self.values[best] > rise * self._error(best))

    def _error(self, step: int) -> float:
        if self.errors is None:
            return _BIC_ERROR
        return float(self.errors[step]) or 1e-2 * math.fabs(self.values[step])  # a single fold

    def curve(self) -> Curve:
        """What is kept of it."""
        settings, positions = self.settings, self.grid.values[: self.end]
        sizes = np.array(self.sizes)
        return Curve(settings.theta, settings.l2, positions, sizes, self.values, self.errors)
