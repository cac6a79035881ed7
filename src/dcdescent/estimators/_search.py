"""One search: a path on all rows and on each fold, and the criterion along it."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent.estimators._criteria import (
    information_criterion,
    largest_trusted_size,
    mean_and_error,
)
from dcdescent.estimators._folds import Fold, count_threads
from dcdescent.estimators._grid import make_grid, walk
from dcdescent.estimators._inputs import Data
from dcdescent.estimators._path import RegularizationPath, by_step
from dcdescent.estimators._settings import Settings
from dcdescent.estimators._training import Fit, make_trainings
from dcdescent.kernels.threads import own_threads

_FOLDS_TOGETHER = 10  # share their passes over X, and hold their Hessians at the same time
Judge = Callable[[Fold, list[list[Fit]]], Floats]  # each step's value on a fold's held-out rows


class Search:
    """Runs as it is made. Without folds it judges by BIC or EBIC."""

    def __init__(
        self,
        parameters: Mapping[str, Any],
        settings: Settings,
        data: Data,
        folds: list[Fold],
        judge: Judge,
    ) -> None:
        self.settings, self.criterion = settings, parameters["criterion"]
        n_threads, rows = count_threads(parameters["n_jobs"]), [fold.train for fold in folds]
        with own_threads(n_threads):
            trainings = make_trainings(data, settings, [None, *rows[:_FOLDS_TOGETHER]])
            training, grid = trainings[0], make_grid(parameters, trainings[0])
            if not folds and grid.stops_early and grid.max_features is None:
                grid = dataclasses.replace(grid, max_features=largest_trusted_size(training))
            whole, *parts = walk(trainings, grid)
            for first in range(_FOLDS_TOGETHER, len(folds), _FOLDS_TOGETHER):
                trainings = make_trainings(data, settings, rows[first : first + _FOLDS_TOGETHER])
                parts += walk(trainings, grid)
        self.grid, self.path = grid, RegularizationPath(data, grid, whole)
        self.solved = [fit for walks in (whole, *parts) for fits in walks for fit in fits]
        self.by_fold: Floats | None = None
        self.errors: Floats | None = None
        if folds:
            steps = (by_step(walks, len(self.path)) for walks in parts)
            self.by_fold = np.array(list(map(judge, folds, steps)))
            weights = np.array([fold.weight for fold in folds])
            self.values, self.errors = mean_and_error(self.by_fold, weights)
        else:
            is_extended = self.criterion == "ebic"
            self.values = information_criterion(training, self.path._steps, is_extended)

    @property
    def choice(self) -> int:
        """The first step that is as good as the best, but for rounding or one standard error."""
        best = int(np.argmin(self.values))
        margin = 1e-12 * abs(self.values[best])
        if self.errors is not None and self.criterion == "cv_1se":
            margin += self.errors[best]
        return int(np.argmax(self.values <= self.values[best] + margin))
