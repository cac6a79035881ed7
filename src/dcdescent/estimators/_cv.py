"""The estimators that choose λ or k."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring

from dcdescent.errors import InputError
from dcdescent.estimators._concavity import as_list, automatic_thetas
from dcdescent.estimators._criteria import held_out_losses
from dcdescent.estimators._fits import warn_once
from dcdescent.estimators._folds import make_folds
from dcdescent.estimators._inputs import Data, as_input_errors, count_observations
from dcdescent.estimators._linear import Classifier, LinearModel, Regressor
from dcdescent.estimators._scoring import held_out_scores
from dcdescent.estimators._search import Judge, Search
from dcdescent.estimators._survival import Survival
from dcdescent.losses import BaseLoss
from dcdescent.penalties import Penalty
from dcdescent.solvers import Solver

_CRITERIA = ("cv", "cv_1se", "bic", "ebic")


class _Choosing(LinearModel):
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit a path to all rows, and keep its best step. Rows of one group stay in one fold."""
        if not isinstance(self.criterion, str) or self.criterion not in _CRITERIA:
            raise InputError(f"criterion must be one of {_CRITERIA}, not {self.criterion!r}.")
        theta, l2s = self.theta, as_list("l2", self.l2)
        has_link = is_classifier(self) or self.loss in ("poisson", "gamma", "tweedie", "cox")
        is_auto = isinstance(theta, str) and theta == "auto"
        is_auto |= theta is None and has_link and isinstance(self.penalty, str)
        thetas = [None] if is_auto else as_list("theta", theta)
        settings, data = self._read(X, y, sample_weight, offset, theta=thetas[0], l2=l2s[0])
        if is_auto or settings.theta is None:
            thetas = automatic_thetas(settings)
        candidates = [settings.varied(theta=theta, l2=l2) for l2 in l2s for theta in thetas]
        judge: Judge = functools.partial(held_out_losses, data, settings.loss)
        if self.scoring is not None:
            with as_input_errors():
                judge = functools.partial(
                    held_out_scores, self, check_scoring(self, self.scoring), data
                )
        folds = make_folds(self.cv, data, groups, settings.seed) if "cv" in self.criterion else []
        is_auto &= len(thetas) > 1
        search = Search(self.get_params(deep=False), candidates, data, folds, judge, is_auto)
        kept = search.path._steps[search.choice]
        self._adopt(X, data, settings, kept)
        self._keep(search)
        warn_once(search.solved, kept, stacklevel=2)
        for message in filter(None, [search.doubt, "" if folds else _doubt_on_counts(data)]):
            warnings.warn(message, stacklevel=2)
        return self

    def _keep(self, search: Search) -> None:
        trial, self.path_, self.best_index_ = search.best, search.path, search.choice
        self.alphas_, self.ks_ = search.path.alphas, search.path.ks
        chosen = trial.grid.values[search.choice].item()
        self.alpha_ = None if trial.grid.is_over_k else chosen
        self.k_ = chosen if trial.grid.is_over_k else None
        self._keep_terms(trial.settings, self.alpha_, self.k_)
        self.criterion_values_, self.criterion_errors_ = trial.values, trial.errors
        self.fold_values_ = trial.by_fold
        self.curves_ = [other.curve() for other in search.compared]


def _doubt_on_counts(data: Data) -> str:
    """Survey weights are often whole, and BIC would take them for a far larger sample."""
    n_rows = len(data.y) if data.counts is None else np.count_nonzero(data.counts)
    if (n := count_observations(data.counts, len(data.y))) <= 2 * n_rows:
        return ""
    return (
        f"The sample weights are whole numbers, so BIC counts {n:,.0f} observations in {n_rows:,} "
        "rows. If they are not counts of repeated rows, divide them by their sum."
    )


class DCRegressorCV(_Choosing, Regressor):
    """`DCRegressor` with λ, or k for "top_k", chosen from the data.

    It takes the parameters of `regularization_path`, and these.

    Args:
        criterion: "cv" takes the best cross-validated step, and "cv_1se" the sparsest within one
            standard error of it. "bic" and "ebic" need no folds.
        cv: A number of shuffled folds, a scikit-learn splitter, or (train, test) pairs. Each fold
            is standardised on its own training rows.
        scoring: A scikit-learn score or its name. By default the mean held-out loss.
        n_jobs: Threads, −1 for all cores. By default as many as BLAS uses, if the data is large
            enough to gain from them. They never change an answer.
        theta: Also a list, or "auto": for SCAD and MCP the default, 15, 60 and the lasso, of which
            the gentlest is taken that comes within a standard error of the best.
            With the log link it is "auto" unless given, for a penalty that is given by name.
        l2: Also a list. Each pair of θ and l2 gets a path, and all are judged on the same folds.

    Attributes:
        alpha_, k_: The choice. One of them is None.
        theta_, l2_, delta_, loss_, penalty_: As in `DCRegressor`, for the choice.
        curves_: For each θ and l2, the criterion along its path. The rest describe the chosen pair.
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
        loss: str | BaseLoss = "squared",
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
        theta: float | Sequence[float] | Literal["auto"] | None = None,
        delta: float | None = None,
        power: float = 1.5,
        quantile: float = 0.5,
        feature_groups: ArrayLike | None = None,
        l1_ratio: float = 0.0,
        l2: float | Sequence[float] = 0.0,
        penalty_factor: ArrayLike | None = None,
        positive: bool = False,
        fit_intercept: bool = True,
        standardize: bool | str = True,
        solver: str | Solver = "working_set",
        tol: float = 1e-6,
        max_passes: int = 1000,
        max_seconds: float | None = None,
        random_state: Any = None,
    ) -> None:
        self._store(locals())


class DCClassifierCV(_Choosing, Classifier):
    """`DCClassifier` with λ or k chosen as in `DCRegressorCV`, on stratified folds.

    With over two classes, all share one choice. For a penalty that is given by name, `theta` is
    "auto" unless given: the usual θ is too concave for the logistic loss on most data.
    """

    def __init__(
        self,
        *,
        loss: str | BaseLoss = "logistic",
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
        theta: float | Sequence[float] | Literal["auto"] | None = None,
        class_weight: Any = None,
        feature_groups: ArrayLike | None = None,
        l1_ratio: float = 0.0,
        l2: float | Sequence[float] = 0.0,
        penalty_factor: ArrayLike | None = None,
        positive: bool = False,
        fit_intercept: bool = True,
        standardize: bool | str = True,
        solver: str | Solver = "working_set",
        tol: float = 1e-6,
        max_passes: int = 1000,
        max_seconds: float | None = None,
        random_state: Any = None,
    ) -> None:
        self._store(locals())


class DCSurvivalCV(_Choosing, Survival):
    """`DCSurvival` with λ or k chosen as in `DCRegressorCV`, on folds stratified by event.

    A fold's loss is what its held-out rows add to the partial deviance of its training rows.
    """

    def __init__(
        self,
        *,
        ties: str = "efron",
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
        theta: float | Sequence[float] | Literal["auto"] | None = None,
        feature_groups: ArrayLike | None = None,
        l1_ratio: float = 0.0,
        l2: float | Sequence[float] = 0.0,
        penalty_factor: ArrayLike | None = None,
        positive: bool = False,
        standardize: bool | str = True,
        solver: str | Solver = "working_set",
        tol: float = 1e-6,
        max_passes: int = 1000,
        max_seconds: float | None = None,
        random_state: Any = None,
    ) -> None:
        self._store(locals())
