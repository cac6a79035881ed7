"""The estimators that choose λ or k."""

import copy
import functools
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import check_scoring

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.estimators._criteria import held_out_losses
from dcdescent.estimators._folds import Fold, make_folds
from dcdescent.estimators._inputs import Data, as_input_errors
from dcdescent.estimators._linear import Classifier, LinearModel, Regressor
from dcdescent.estimators._on_disk import held_out_matrix
from dcdescent.estimators._path import used_features
from dcdescent.estimators._search import Search
from dcdescent.estimators._settings import Settings
from dcdescent.estimators._training import Fit, warn_once
from dcdescent.losses import Loss
from dcdescent.penalties import Penalty
from dcdescent.solvers import Solver

_CRITERIA = ("cv", "cv_1se", "bic", "ebic")
_GENTLER = 16  # times the default θ


class _Choosing(LinearModel):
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
        judge = functools.partial(held_out_losses, data, settings.loss)
        if self.scoring is not None:
            with as_input_errors():
                judge = functools.partial(self._scored, check_scoring(self, self.scoring), data)
        folds = make_folds(self.cv, data, groups, settings.seed) if "cv" in self.criterion else []
        parameters = self.get_params(deep=False)
        search = Search(parameters, settings, data, folds, judge)
        is_default = self.theta is None and self.penalty in ("scad", "mcp")
        # The logistic loss curves far less than the squared loss that the default θ was made for,
        # so a path can jump from a nearly empty model straight to one that separates the classes.
        if is_default and settings.theta and any(fit.separates for fit in search.solved):
            gentler = Settings({**parameters, "theta": _GENTLER * settings.theta})
            other = Search(parameters, gentler, data, folds, judge)
            search = other if other.values.min() < search.values.min() else search
        kept = search.path._steps[search.choice]
        self._adopt(X, data, kept)
        self._keep(search)
        warn_once(search.solved, kept, stacklevel=2)
        return self

    def _keep(self, search: Search) -> None:
        self.path_, self.best_index_, self.theta_ = (
            search.path,
            search.choice,
            search.settings.theta,
        )
        self.alphas_, self.ks_ = search.path.alphas, search.path.ks
        chosen = search.grid.values[search.choice].item()
        self.alpha_ = None if search.grid.is_over_k else chosen
        self.k_ = chosen if search.grid.is_over_k else None
        self.criterion_values_, self.criterion_errors_ = search.values, search.errors
        self.fold_values_ = search.by_fold

    def _scored(self, scorer: Any, data: Data, fold: Fold, steps: list[list[Fit]]) -> Floats:
        """Minus a scikit-learn score of each step, on the fold's held-out rows."""
        X = held_out_matrix(data, fold.test, used_features([f for step in steps for f in step]))
        y, model = data.y[fold.test], copy.copy(self)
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


class DCRegressorCV(_Choosing, Regressor):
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
        theta_: The θ that was used, or None.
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


class DCClassifierCV(_Choosing, Classifier):
    """`DCClassifier` with λ or k chosen as in `DCRegressorCV`, on stratified folds.

    With over two classes, all share one choice. If SCAD or MCP separates the classes and `theta`
    is not given, the search is repeated with 16 times the default θ, and the better one is kept.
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
