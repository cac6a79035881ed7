"""The estimators that choose λ or k."""

import functools
from collections.abc import Sequence
from typing import Any, Literal, Self

from numpy.typing import ArrayLike
from sklearn.metrics import check_scoring

from dcdescent._checks import as_input_errors
from dcdescent.estimators._linear import Classifier, LinearModel, Regressor
from dcdescent.estimators._parameters import make_spec
from dcdescent.estimators._scoring import held_out_scores
from dcdescent.estimators._survival import SurvivalModel
from dcdescent.fitting import Data, Outcome
from dcdescent.losses import BaseLoss
from dcdescent.penalties import Penalty
from dcdescent.solvers import Solver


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
        judge = None
        if self.scoring is not None:
            with as_input_errors():
                judge = functools.partial(held_out_scores, self, check_scoring(self, self.scoring))
        spec = make_spec(self.get_params(deep=False), judge)
        return self._fit(spec, X, y, sample_weight, offset, groups)

    def _adopt(self, X: Any, data: Data, outcome: Outcome) -> None:
        super()._adopt(X, data, outcome)
        assert outcome.curve is not None
        self.path_, self.best_index_, self.curves_ = outcome.path, outcome.index, outcome.curves
        self.alphas_, self.ks_ = outcome.path.alphas, outcome.path.ks
        self.criterion_values_, self.criterion_errors_ = outcome.curve.values, outcome.curve.errors
        self.fold_values_ = outcome.fold_values


class DCRegressorCV(_Choosing, Regressor):
    """`DCRegressor` with λ, or k for "top_k", chosen from the data.

    It takes the parameters of `regularization_path`, and these. Unless `alphas`, `ks` or
    `alpha_min_ratio` is given, it ends once the criterion has clearly risen. Unless `alphas`, `ks`
    or a smaller `tol` is given, the folds are solved roughly, and far from the best λ only at every
    fourth. The model and its path are solved to `tol`.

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
            It is "auto" unless given, here or in a `Penalty`.
        l2: Also a list. Each pair of θ and l2 gets a path, and all are judged on the same folds.

    Attributes:
        alpha_, k_: The choice. One of them is None.
        theta_, l2_, delta_, loss_, penalty_: As in `DCRegressor`, for the choice.
        curves_: For each θ and l2, the criterion along its path. The rest describe the chosen pair.
        alphas_, ks_: The candidates. One of them is None.
        best_index_: The choice's index among the candidates.
        path_: The `RegularizationPath` on all rows, of which the model is a step.
        criterion_values_: For each candidate; lower is better, so a score is negated. Steps that
            the folds skipped are interpolated.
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

    With over two classes, all share one choice.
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


class DCSurvivalCV(_Choosing, SurvivalModel):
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
