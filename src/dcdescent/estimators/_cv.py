"""The estimators that choose λ or k."""

import copy
import dataclasses
import functools
import threading
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import check_scoring

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.estimators._criteria import (
    held_out_losses,
    information_criterion,
    largest_trusted_size,
    mean_and_error,
)
from dcdescent.estimators._folds import Fold, make_folds, run_in_threads
from dcdescent.estimators._grid import Grid, make_grid, walk
from dcdescent.estimators._inputs import Data, as_input_errors
from dcdescent.estimators._linear import Classifier, LinearModel, Regressor
from dcdescent.estimators._path import RegularizationPath, by_step
from dcdescent.estimators._training import Fit, Training, warn_once
from dcdescent.losses import Loss
from dcdescent.penalties import Penalty
from dcdescent.solvers import Solver

_CRITERIA = ("cv", "cv_1se", "bic", "ebic")


class _Search(LinearModel):
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit a path to all rows, and keep its best step. Rows of one group stay in one fold."""
        if not isinstance(self.criterion, str) or self.criterion not in _CRITERIA:
            raise InputError(f"criterion must be one of {_CRITERIA}, not {self.criterion!r}.")
        settings, data = self._read(X, y, sample_weight)
        with as_input_errors():
            scorer = None if self.scoring is None else check_scoring(self, self.scoring)
        training = Training(data, settings)
        tasks = training.tasks()
        grid = make_grid(self.get_params(deep=False), training, tasks)
        folds = make_folds(self.cv, data, groups, settings.seed) if "cv" in self.criterion else []
        if not folds and grid.stops_early and grid.max_features is None:
            grid = dataclasses.replace(grid, max_features=largest_trusted_size(training))

        def walk_rows(fold: Fold | None, cancelled: threading.Event) -> list[list[Fit]]:
            own = tasks if fold is None else Training(data, settings, fold.train).tasks()
            return [walk(task, grid, cancelled) for task in own]

        jobs = [functools.partial(walk_rows, fold) for fold in (None, *folds)]
        all_walks = run_in_threads(jobs, self.n_jobs, data.X.size)
        path = RegularizationPath(data, grid, all_walks[0])
        by_fold, errors = None, None
        if folds:
            by_fold = np.array(
                [
                    held_out_losses(data, settings.loss, fold.test, by_step(walks, len(path)))
                    if scorer is None
                    else self._scored(scorer, data, fold, by_step(walks, len(path)))
                    for fold, walks in zip(folds, all_walks[1:], strict=True)
                ]
            )
            values, errors = mean_and_error(by_fold, np.array([fold.weight for fold in folds]))
        else:
            values = information_criterion(training, tasks, path._steps, self.criterion == "ebic")
        best = int(np.argmin(values))
        margin = errors[best] if errors is not None and self.criterion == "cv_1se" else 0.0
        # Steps with the same model differ by rounding, and the first of them is taken.
        best = int(np.argmax(values <= values[best] + margin + 1e-12 * abs(values[best])))
        self._adopt(X, data, path._steps[best])
        self._keep_search(grid, path, best)
        self.criterion_values_, self.criterion_errors_, self.fold_values_ = values, errors, by_fold
        solved = [fit for walks in all_walks for fits in walks for fit in fits]
        warn_once(solved, path._steps[best], stacklevel=2)
        return self

    def _keep_search(self, grid: Grid, path: RegularizationPath, best: int) -> None:
        self.path_, self.best_index_, self.alphas_, self.ks_ = path, best, path.alphas, path.ks
        chosen = grid.values[best].item()
        self.alpha_ = None if grid.is_over_k else chosen
        self.k_ = chosen if grid.is_over_k else None

    def _scored(self, scorer: Any, data: Data, fold: Fold, steps: list[list[Fit]]) -> Floats:
        """Minus a scikit-learn score of each step, on the fold's held-out rows."""
        X, y, model = data.X[fold.test], data.y[fold.test], copy.copy(self)
        y = y if data.classes is None else data.classes[y]
        weights = {} if data.weights is None else {"sample_weight": data.weights[fold.test]}
        model.__dict__.pop("feature_names_in_", None)
        model.n_features_in_, scores = X.shape[1], []
        for step in steps:
            model._set_model(data, step)
            scores.append(scorer(model, X, y, **weights))
        if not np.isfinite(scores).all():
            raise InputError(
                f"scoring={self.scoring!r} is not defined on a fold of {len(y)} rows. "
                "Use fewer folds, or another score."
            )
        return -np.array(scores)


class DCRegressorCV(_Search, Regressor):
    """`DCRegressor` with λ, or k for "top_k", chosen from the data.

    It takes the parameters of `regularization_path`, and these.

    Args:
        criterion: "cv" takes the best cross-validated step, and "cv_1se" the sparsest within one
            standard error of it. "bic" and "ebic" need no folds.
        cv: A number of shuffled folds, a scikit-learn splitter, or (train, test) pairs. Each fold
            is standardised on its own training rows.
        scoring: A scikit-learn score or its name. By default the mean held-out loss.
        n_jobs: Threads for the folds, −1 for all cores. By default as many as BLAS uses, if the
            data is large enough to gain from them.

    Attributes:
        alpha_, k_: The choice. One of them is None.
        alphas_, ks_: The candidates. One of them is None.
        best_index_: The choice's place among the candidates.
        path_: The `RegularizationPath` on all rows, of which the model is a step.
        criterion_values_: For each candidate; lower is better, so a score is negated.
        criterion_errors_: Their standard errors, or None for BIC and EBIC.
        fold_values_: (n_folds, n_candidates), or None for BIC and EBIC.
    """

    def __init__(
        self,
        *,
        loss: str | Loss = "squared",
        penalty: str | Penalty = "scad",
        alphas: ArrayLike | None = None,
        n_alphas: int = 100,
        alpha_min_ratio: float | None = None,
        ks: ArrayLike | None = None,
        max_features: int | None = None,
        criterion: str = "cv",
        cv: Any = 5,
        scoring: Any = None,
        n_jobs: int | None = None,
        theta: float | None = None,
        delta: float | None = None,
        l2: float = 0.0,
        penalty_factor: ArrayLike | None = None,
        positive: bool = False,
        fit_intercept: bool = True,
        standardize: bool = True,
        solver: str | Solver = "working_set",
        tol: float = 1e-6,
        max_passes: int = 1000,
        max_seconds: float | None = None,
        random_state: Any = None,
    ) -> None:
        self._store(locals())


class DCClassifierCV(_Search, Classifier):
    """`DCClassifier` with λ or k chosen as in `DCRegressorCV`, on stratified folds.

    With over two classes, all share one choice.
    """

    def __init__(
        self,
        *,
        loss: str | Loss = "logistic",
        penalty: str | Penalty = "scad",
        alphas: ArrayLike | None = None,
        n_alphas: int = 100,
        alpha_min_ratio: float | None = None,
        ks: ArrayLike | None = None,
        max_features: int | None = None,
        criterion: str = "cv",
        cv: Any = 5,
        scoring: Any = None,
        n_jobs: int | None = None,
        theta: float | None = None,
        class_weight: Any = None,
        l2: float = 0.0,
        penalty_factor: ArrayLike | None = None,
        positive: bool = False,
        fit_intercept: bool = True,
        standardize: bool = True,
        solver: str | Solver = "working_set",
        tol: float = 1e-6,
        max_passes: int = 1000,
        max_seconds: float | None = None,
        random_state: Any = None,
    ) -> None:
        self._store(locals())
