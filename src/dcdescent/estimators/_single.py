"""The estimators for one given λ or k."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._checks import check_flag
from dcdescent.estimators._linear import Classifier, LinearModel, Regressor
from dcdescent.estimators._parameters import make_spec
from dcdescent.estimators._survival import SurvivalModel
from dcdescent.fitting import ByColumn, Spec
from dcdescent.losses import BaseLoss
from dcdescent.penalties import Penalty
from dcdescent.solvers import Solver


class _SingleFit(LinearModel):
    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit to a dense or sparse X, which is never changed or densified.

        `offset` is a known term of each row's score, such as the logarithm of its exposure. With
        several outputs it has a column for each, or for several targets one that all share.
        `GridSearchCV` passes it to the score only by scikit-learn's metadata routing.
        """
        return self._fit(X, y, sample_weight=sample_weight, offset=offset)

    def _spec(self, X: Any) -> Spec:
        check_flag("warm_start", self.warm_start)
        start = np.atleast_2d(self.coef_) if self.warm_start and hasattr(self, "coef_") else None
        return make_spec(self.get_params(deep=False), X, start=start)


class DCRegressor(_SingleFit, Regressor):
    """Sparse linear regression: minimises the mean loss + penalty(x) + (l2/2)·‖x‖².

    A two-dimensional y is several targets, which share their features.

    `alpha`, `k`, `theta` and `delta` override the values of a `Loss` or `Penalty` where they are
    given. A parameter that the loss or penalty does not have is ignored, so one grid can span
    several of them.

    Parameters
    ----------
    loss
        "squared", "huber", "cauchy", "quantile", a `Loss`, or with the log link "poisson",
        "negative_binomial", "gamma" or "tweedie".
    penalty
        "scad", "mcp", "l1", "top_k", "capped_l1", "log_sum", "l1_minus_l2", "geman_mcclure",
        "none", or a `Penalty`.
    alpha
        λ. Without it "top_k" gives at most k features, refitted; a `Penalty` keeps its own `lam`;
        and any other name takes a tenth of the λ at which the first feature enters.
    k
        The features or groups for "top_k", 10 by default. Unpenalised ones come on top.
    theta
        The penalty's θ, if it has one: by default 3.7 for SCAD, 3 for MCP, otherwise 1 or, without
        a λ, a tenth of a numeric target's interquartile range. Infinity stands for 10⁹, the lasso.
    delta
        The loss's δ, in the units of y: by default 0.01 for Huber and 1 for Cauchy. Without a λ,
        the defaults of δ and θ follow the spread of y, so that its units do not matter. The
        quantile loss is smoothed over ±δ, by default 2% of y's interquartile range, or less if the
        residuals are small.
    power
        For "tweedie", the power of the mean that the variance follows, from 1 on.
    quantile
        For "quantile", the one to predict.
    dispersion
        For "negative_binomial", the a in the variance μ + a·μ². By default it is estimated with the
        model, by maximum likelihood. A path or search has one for all its steps, and stops once
        that moves by under 2%, or after four rounds. A search takes it from the chosen model. A
        path takes it from its last step with at most √n features, or with ten rows a column from
        its very last.
    feature_groups
        A label for each feature. Features with one label enter together. Like `penalty_factor` and
        each of the `bounds`, it may be a function of a column's name, or a dict or Series by name.
        A column that a dict leaves out has a group of its own, the factor 1, or no bound. A Series
        goes by position only if its index is 0, 1, … or holds none of the names.
    l1_ratio
        The share of the penalty that stays on single coefficients, and so thins out a group, or a
        feature's row of several outputs.
    l2
        The weight of a ridge term.
    l2_ratio
        The share r of λ that goes to a further ridge term: the penalty at λ·(1 − r), plus
        λ·r/(2s)·‖x‖². s is y's standard deviation if the scores have its units, or 1. With "l1"
        this is the elastic net: for one target r is glmnet's 1 − alpha, and 1 is ridge.
    penalty_factor
        For each feature, a factor on its penalty and its ridge term. 0 leaves it unpenalised, and
        infinity excludes it.
    positive
        Whether the coefficients must not be negative.
    bounds
        (lower, upper) for `coef_`, with lower ≤ 0 ≤ upper: None, a number, or one a feature.
    fit_intercept
        Whether to fit an intercept, which is never penalised. A feature that is constant but for
        rounding gets a zero coefficient, or without an intercept stands in for one.
    standardize
        Whether the penalty sees features of population standard deviation one. "groups" makes each
        group orthonormal, so that its coding does not matter.
    solver
        "working_set", "rcsd", "rpcd", "acpdc", "acpp", "smooth_acpp", "dca", "pdca", "pdcae", or a
        `Solver`, which then keeps its own tolerance, budgets and seed.
    tol
        The optimality to reach.
    max_passes
        Each solve's budget in passes.
    max_seconds
        Each solve's budget in seconds.
    random_state
        Seeds a randomised solver. None is 0, so that fits repeat.
    warm_start
        Whether to start from the last fit's coefficients, if their shape still fits.

    Attributes
    ----------
    coef_
        (n_features,) or (n_targets, n_features), in the data's own units.
    intercept_
        The intercept or 0, for each target.
    support_
        The indices of the features in use.
    selected_groups_
        The labels of the groups in use, or None without groups.
    uses_offset_
        Whether the fit had an offset, which predictions then need too.
    alpha_
        The λ that was used. None for at most k features.
    k_
        k for "top_k", otherwise None.
    feature_importances_
        |coefficient| times the feature's standard deviation.
    theta_, l2_, l2_ratio_, delta_, dispersion_
        The values that were used, or None.
    loss_, penalty_
        The objects that were used. As `loss` and `penalty`, with `l2_` and `l2_ratio_`, they set
        the same problem again.
    optimality_
        The optimality that was reached.
    converged_
        False if the fit raised a `ConvergenceWarning`.
    n_iter_
        The passes of the last solve.

    Notes
    -----
    For at most k features under least squares without `positive`, no single swap improves the
    result, as long as X is in memory and k times its features are at most 20 million. Otherwise
    swaps are proposed by a quadratic model, and checked on the loss itself. An X on disk is
    searched on pools of columns, which are renewed up to twice if a steeper column lies outside.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from dcdescent import DCRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> DCRegressor(penalty="top_k", k=3).fit(X, y).support_
    array([2, 3, 8])
    """

    def __init__(
        self,
        *,
        loss: str | BaseLoss = "squared",
        penalty: str | Penalty = "scad",
        alpha: float | None = None,
        k: int | None = None,
        theta: float | None = None,
        delta: float | None = None,
        power: float = 1.5,
        quantile: float = 0.5,
        dispersion: float | None = None,
        feature_groups: ByColumn | None = None,
        l1_ratio: float = 0.0,
        l2: float = 0.0,
        l2_ratio: float = 0.0,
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
        warm_start: bool = False,
    ) -> None:
        self._store(locals())


class DCClassifier(_SingleFit, Classifier):
    """Sparse linear classification of any labels.

    It also has the attributes of `DCRegressor`.

    Parameters
    ----------
    loss
        "logistic", which gives probabilities, "squared_hinge", or a `Loss`: with over two classes
        these fit each against the rest. There "multinomial" is the better choice. It fits one
        softmax model, which a feature enters for all classes at once.
    class_weight
        A dict from label to weight, or "balanced". It multiplies the sample weights.

    Attributes
    ----------
    classes_
        The labels, sorted.
    coef_
        (n_classes, n_features), but (1, n_features) for two classes unless "multinomial".
    intercept_
        (1,) or (n_classes,).

    Notes
    -----
    Given neither `alpha` nor `theta`, a fit of SCAD, MCP or capped L1 that separates the classes
    tries θ = 200, and last the lasso. It also takes 200 if they nearly separate, where its
    probabilities would be far too sure: with at least 20 coefficients, and at least 0.35 times as
    many as the summed training loss. The multinomial loss on over two classes, with more features
    than rows, starts at 200. Its coefficients sum to zero over the classes, unless `l1_ratio` or
    bounds act on single ones.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from dcdescent import DCClassifier
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> round(DCClassifier(penalty="top_k", k=3).fit(X, y).score(X, y), 2)
    0.97
    """

    def __init__(
        self,
        *,
        loss: str | BaseLoss = "logistic",
        penalty: str | Penalty = "scad",
        alpha: float | None = None,
        k: int | None = None,
        theta: float | None = None,
        class_weight: Any = None,
        feature_groups: ByColumn | None = None,
        l1_ratio: float = 0.0,
        l2: float = 0.0,
        l2_ratio: float = 0.0,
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
        warm_start: bool = False,
    ) -> None:
        self._store(locals())


class DCSurvival(_SingleFit, SurvivalModel):
    """Cox's sparse proportional hazards model, which has no intercept.

    y has the columns (time, event) or (time, event, stratum), or is scikit-survival's structured
    array. The event is 1, or 0 for a censored row. It also has the attributes of
    `DCRegressor`.

    Parameters
    ----------
    ties
        "efron" or "breslow", for events at the same time.

    Attributes
    ----------
    event_times_
        The distinct times of the training events.
    strata_
        The sorted labels of the strata, or None.
    baseline_hazards_
        For each stratum, or else for None, the `times` at which the cumulative hazard at a risk
        score of zero steps, and its logarithm `log_cumulative` there.

    Examples
    --------
    >>> import numpy as np
    >>> from dcdescent import DCSurvival
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 10))
    >>> death = rng.exponential(np.exp(-X[:, 3]))
    >>> y = np.column_stack([np.minimum(death, 2), death < 2])
    >>> DCSurvival(penalty="top_k", k=1).fit(X, y).support_
    array([3])
    """

    def __init__(
        self,
        *,
        ties: str = "efron",
        penalty: str | Penalty = "scad",
        alpha: float | None = None,
        k: int | None = None,
        theta: float | None = None,
        feature_groups: ByColumn | None = None,
        l1_ratio: float = 0.0,
        l2: float = 0.0,
        l2_ratio: float = 0.0,
        penalty_factor: ByColumn | None = None,
        positive: bool = False,
        bounds: tuple[Any, Any] | None = None,
        standardize: bool | str = True,
        solver: str | Solver = "working_set",
        tol: float = 1e-6,
        max_passes: int = 1000,
        max_seconds: float | None = None,
        random_state: Any = None,
        warm_start: bool = False,
    ) -> None:
        self._store(locals())

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Self:
        """As for `DCRegressor`. With `entry`, a row is at risk only on (entry, time].

        A subject whose features change has a row for each spell, and the event in the last.
        """
        return self._fit(X, y, sample_weight=sample_weight, offset=offset, entry=entry)
