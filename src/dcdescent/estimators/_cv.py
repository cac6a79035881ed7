"""The estimators that choose λ or k."""

import copy
import functools
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import check_scoring
from sklearn.utils.validation import check_is_fitted

from dcdescent._checks import as_input_errors, check_count, check_number
from dcdescent.errors import InputError
from dcdescent.estimators._linear import Classifier, LinearModel, Regressor
from dcdescent.estimators._parameters import make_spec, read_family
from dcdescent.estimators._scoring import held_out_scores
from dcdescent.estimators._survival import SurvivalModel
from dcdescent.fitting import ByColumn, Data, Outcome, Spec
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
        return self._fit(X, y, sample_weight=sample_weight, row_groups=groups, offset=offset)

    def at(
        self, *, alpha: float | None = None, k: int | None = None, criterion: str | None = None
    ) -> Self:
        """A fitted copy whose model is another step of `path_`. Nothing is fitted again.

        Parameters
        ----------
        alpha, k
            Take the nearest step, in the logarithm of λ or in k.
        criterion
            Take the step that "cv", "cv_1se", "bic" or "ebic" picks on this path, which is that of
            the chosen θ. A new search by that criterion may choose another θ.
        """
        check_is_fitted(self)
        if sum(value is not None for value in (alpha, k, criterion)) != 1:
            raise InputError("at takes one of alpha, k and criterion.")
        if not hasattr(self, "_choices"):
            raise InputError("An earlier release fitted this search. Fit it again to use at.")
        index = self._nearest(alpha, k) if criterion is None else self._choices.get(criterion)
        if index is None:
            raise InputError(
                f"criterion must be one of {sorted(self._choices)} after a search by "
                f"{self.criterion!r}, not {criterion!r}."
            )
        other = copy.copy(self)
        other._take_step(self.path_, index)
        if index != self.best_index_:
            other.best_index_, other.held_out_predictions_ = index, None
        return other

    def _nearest(self, alpha: Any, k: Any) -> int:
        if (alpha is None) != (self.alphas_ is None):
            name = "k" if self.alphas_ is None else "alpha"
            raise InputError(f"This path runs over {name}, so use at({name}=...).")
        if self.alphas_ is None:
            check_count("k", k, at_least=0)
            return int(np.abs(self.ks_ - k).argmin())
        check_number("alpha", alpha, at_least=0)
        logs = np.log(np.maximum([alpha, *self.alphas_], np.finfo(float).tiny))
        return int(np.abs(logs[1:] - logs[0]).argmin())

    def _spec(self, X: Any) -> Spec:
        parameters, judge = self.get_params(deep=False), self.scoring
        is_own = isinstance(judge, str) and judge in read_family(parameters).named_scores
        if judge is not None and not is_own:
            with as_input_errors():
                judge = functools.partial(held_out_scores, self, check_scoring(self, judge))
        return make_spec(parameters, X, judge)

    def _adopt(self, X: Any, data: Data, outcome: Outcome) -> None:
        super()._adopt(X, data, outcome)
        assert outcome.curve is not None
        self.path_, self.best_index_, self.curves_ = outcome.path, outcome.index, outcome.curves
        self.alphas_: Any = outcome.path.alphas
        self.ks_: Any = outcome.path.ks
        self.criterion_values_, self.criterion_errors_ = outcome.curve.values, outcome.curve.errors
        self.fold_values_, self._choices = outcome.fold_values, outcome.choices
        self.held_out_predictions_ = outcome.held_out_predictions
        self.l2_ratios_ = outcome.l2_ratios


class DCRegressorCV(_Choosing, Regressor):
    """`DCRegressor` with λ, or k for "top_k", chosen from the data.

    Unless `alphas`, `ks` or `alpha_min_ratio` is given, it ends once the criterion has clearly
    risen. Unless `alphas`, `ks` or a smaller `tol` is given, the folds are solved roughly, and far
    from the best λ only at every fourth. The model and its path are solved to `tol`.

    Parameters
    ----------
    random_state
        Seeds the folds, and a randomised solver. None is 0, so that fits repeat.
    criterion
        "cv" takes the best cross-validated step, and "cv_1se" the sparsest within one standard
        error of it. "bic" and "ebic" need no folds. They count whole sample weights as repeated
        rows, and take others as relative. Class weights never change their n. If a model could
        interpolate, their default path ends at n/log n features.
    cv
        A number of shuffled folds, a scikit-learn splitter, (train, test) pairs, or each row's fold
        number. Each fold is standardised on its own training rows, where "balanced" class weights
        are found too. Folds are views of X, and up to ten share their passes over it.
    scoring
        A scikit-learn score or its name. By default the mean held-out loss, which also decides
        between equal scores. As in `cross_val_score`, a score is a plain mean over the folds,
        without class weights. A fold on which it is undefined is left out, and has NaN in
        `fold_values_`.
    n_jobs
        Threads, −1 for all cores. By default as many as BLAS uses, if the data is large enough to
        gain from them. They never change an answer.
    theta
        The penalty's θ, a list of them, or "auto": for SCAD and MCP the default, 15, 60 and the
        lasso; for others 0.1, 1 and 10 times the default, and for capped L1 the lasso too. Under
        "cv" the gentlest is taken that loses to the best by at most a standard error of their
        difference. It is "auto" unless given, here or in a `Penalty`.
    l2, l2_ratio
        The ridge terms of `DCRegressor`, or lists of them. Each combination with a θ gets a path,
        on the same folds. The search warns if a better `l2` may lie beyond an end of its list.

    Attributes
    ----------
    coef_, intercept_, support_, feature_importances_
        The model, as in `DCRegressor`.
    alpha_, k_
        The choice. One of them is None.
    theta_, l2_, l2_ratio_, delta_, dispersion_, loss_, penalty_
        As in `DCRegressor`.
    curves_
        For each combination its `theta` and `l2`, and by step `positions` (λ or k), `n_nonzero`,
        `values` and `errors`. One that lost has only its scored steps, with the folds' median
        size. The attributes after `l2_ratios_` describe the chosen one.
    l2_ratios_
        The `l2_ratio` of each of the curves.
    alphas_, ks_
        The candidates. One of them is None.
    best_index_
        The choice's index among the candidates.
    path_
        The `RegularizationPath` on all rows, of which the model is a step.
    criterion_values_
        For each candidate; lower is better, so a score is negated. Steps that the folds skipped are
        interpolated.
    criterion_errors_
        Their standard errors, from how the folds differ, or None for BIC and EBIC. Repeats count
        as one round. A single split has its error from its rows, or under `scoring` none.
    fold_values_
        (n_folds, n_candidates), or None for BIC and EBIC.
    held_out_predictions_
        Each row's linear score, with its offset, from the fold that held it out: the mean if
        several did, and NaN if none. None for BIC, and at another step.

    Notes
    -----
    The default range of λ goes on past its last, down to a millionth of λ_max, while the criterion
    still falls. A model that stands still between strong features and weak ones is waited for.

    With 100 λ, a criterion has clearly risen when it is half a standard error above its best 8
    steps later, or a tenth after 16, and is not on its way back. With rows to spare, one fold
    first tries the last λ. Among more columns than rows, three more rules end a search:

    - The criterion is a tenth of an error above its best, and the model has 100 features more
      than 1.5 times the best one's.
    - Without `l2_ratio`, the model has over n/2 and over 100 features, and one of half that size
      is within half an error of the best.
    - With `l2_ratio`, it has over n/2, and the gain of 8 steps has shrunk to a fifth of its
      largest, and to a tenth of an error.

    `theta="auto"` follows the lasso and, once concavity clearly pays, only the gentlest θ that
    gets most of that gain. `path_.ending` is "risen" or "flat" by the criterion's course, or
    "beaten" if another θ seemed better at the time.

    Without `ks`, on over 300,000 entries, a step over k is searched afresh only whenever k has
    grown by 30%. On over 1000 features it then swaps only among the 500 most promising.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from dcdescent import DCRegressorCV
    >>> X, y = load_diabetes(return_X_y=True)
    >>> search = DCRegressorCV(penalty="l1").fit(X, y)
    >>> search.at(criterion="cv_1se").alpha_ > search.alpha_
    True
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
        dispersion: float | None = None,
        feature_groups: ByColumn | None = None,
        l1_ratio: float = 0.0,
        l2: float | Sequence[float] = 0.0,
        l2_ratio: float | Sequence[float] = 0.0,
        penalty_factor: ByColumn | None = None,
        positive: bool = False,
        bounds: tuple[Any, Any] | None = None,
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

    With over two classes, all share one choice. So that one row cannot outweigh all others, a
    wrong class counts in the held-out loss as if its odds were at most 100,000 to one. With
    `alphas`, or over k, the bound is n + 1. The search warns if a fold's training rows lack a
    class.

    Parameters
    ----------
    loss
        "logistic", "multinomial", "squared_hinge" or a `Loss`, as for `DCClassifier`.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from dcdescent import DCClassifierCV
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> DCClassifierCV().fit(X, y).predict_proba(X[:1]).round(2)
    array([[1., 0.]])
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
        feature_groups: ByColumn | None = None,
        l1_ratio: float = 0.0,
        l2: float | Sequence[float] = 0.0,
        l2_ratio: float | Sequence[float] = 0.0,
        penalty_factor: ByColumn | None = None,
        positive: bool = False,
        bounds: tuple[Any, Any] | None = None,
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
    `scoring` may also be "concordance", or "integrated_brier": the mean Brier score at 50 even
    times, from the first to the ninth decile of the events' times. That is Graf's, with the
    baseline hazard and the chance of censoring from the training rows.

    Examples
    --------
    >>> import numpy as np
    >>> from dcdescent import DCSurvivalCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 10))
    >>> death = rng.exponential(np.exp(-X[:, 3]))
    >>> y = np.column_stack([np.minimum(death, 2), death < 2])
    >>> DCSurvivalCV().fit(X, y).predict_survival_function(X[:4], times=[0.5, 1]).shape
    (4, 2)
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
        feature_groups: ByColumn | None = None,
        l1_ratio: float = 0.0,
        l2: float | Sequence[float] = 0.0,
        l2_ratio: float | Sequence[float] = 0.0,
        penalty_factor: ByColumn | None = None,
        positive: bool = False,
        bounds: tuple[Any, Any] | None = None,
        standardize: bool | str = True,
        solver: str | Solver = "working_set",
        tol: float = 1e-6,
        max_passes: int = 1000,
        max_seconds: float | None = None,
        random_state: Any = None,
    ) -> None:
        self._store(locals())

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Self:
        """With `entry` as in `DCSurvival`. If subjects have several rows, name them in `groups`."""
        rows = {"sample_weight": sample_weight, "offset": offset, "entry": entry}
        return self._fit(X, y, row_groups=groups, **rows)
