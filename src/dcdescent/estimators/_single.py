"""The estimators for one given λ or k."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._checks import check_flag
from dcdescent._types import Floats
from dcdescent.estimators._concavity import gentler_thetas
from dcdescent.estimators._inputs import Data
from dcdescent.estimators._linear import Classifier, LinearModel, Regressor
from dcdescent.estimators._settings import Settings
from dcdescent.estimators._training import Fit, Task, Training, make_trainings, warn_once
from dcdescent.losses import Loss
from dcdescent.penalties import Penalty
from dcdescent.solvers import Course, Result, Solver, follow_paths

_DEFAULT_SHARE = 0.1  # of λ_max


class _SingleFit(LinearModel):
    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to a dense or sparse X, which is never changed or densified."""
        check_flag("warm_start", self.warm_start)
        settings, data = self._read(X, y, sample_weight)
        (training,) = make_trainings(data, settings, [None])
        alpha, earlier = self._choose_alpha(settings, training.tasks), self._earlier(data)
        fits = self._solve(training, alpha, earlier)
        for theta in gentler_thetas(self.get_params(deep=False), settings):
            if any(fit.separates for fit in fits):
                settings = settings.varied(theta=theta)
                fits = self._solve(training.under(settings), alpha, earlier)
        self._adopt(X, data, fits)
        self.alpha_, self.k_ = alpha, settings.k
        self._keep_terms(settings, alpha, settings.k)
        warn_once(fits, fits, stacklevel=2)
        return self

    def _solve(self, training: Training, alpha: float | None, earlier: Floats | None) -> list[Fit]:
        settings, tasks = training.settings, training.tasks
        results: dict[Task, list[Result]] = {}
        courses = []
        for model, task in enumerate(tasks):
            if isinstance(task, Fit):
                continue
            x0 = None if earlier is None else task.standardised(earlier[model])
            if alpha is None:
                assert settings.k is not None
                results[task] = [task.subset_search().best(settings.k, x0)]
            else:
                keep, x0 = results.setdefault(task, []).append, task.start if x0 is None else x0
                courses.append(Course(task.problem, [settings.penalty_at(alpha)], x0, keep))
        follow_paths(settings.solver, courses)
        return [task if isinstance(task, Fit) else task.report(results[task][0]) for task in tasks]

    def _choose_alpha(self, settings: Settings, tasks: list[Task | Fit]) -> float | None:
        """λ, or None for at most k features."""
        if self.alpha is None and settings.k is not None:
            return None
        if self.alpha is None and isinstance(self.penalty, str):
            return _DEFAULT_SHARE * max(task.alpha_max for task in tasks if isinstance(task, Task))
        return float(getattr(settings.penalty, "lam", 0.0))

    def _earlier(self, data: Data) -> Floats | None:
        """The coefficients to start from, unless the data has changed its shape."""
        if not (self.warm_start and hasattr(self, "coef_")):
            return None
        coefs = np.atleast_2d(self.coef_)
        return coefs if coefs.shape == (data.n_models, data.X.shape[1]) else None


class DCRegressor(_SingleFit, Regressor):
    """Sparse linear regression: minimises the mean loss + penalty(x) + (l2/2)·‖x‖².

    Args:
        loss: "squared", "huber", "cauchy", or a `Loss`.
        penalty: "scad", "mcp", "l1", "top_k", "capped_l1", "log_sum", "l1_minus_l2",
            "geman_mcclure", "none", or a `Penalty`.
        alpha: λ. Without it "top_k" gives at most k features, refitted; a `Penalty` keeps its own
            `lam`; and any other name takes a tenth of the λ at which the first feature enters.
        k: The number of features for "top_k", 10 by default. Unpenalised ones come on top.
        theta: The penalty's θ, if it has one: by default 3.7 for SCAD, 3 for MCP, otherwise 1.
        delta: The loss's δ, in the units of y: by default 0.01 for Huber and 1 for Cauchy. Without
            a λ, the defaults of δ and θ follow the spread of y, so that its units do not matter.
        l2: The weight of a ridge term.
        penalty_factor: For each feature, a factor on its penalty and its ridge term. 0 leaves it
            unpenalised, and infinity excludes it.
        positive: Whether the coefficients must not be negative.
        fit_intercept: Whether to fit an intercept, which is never penalised.
        standardize: Whether the penalty sees features of population standard deviation one.
        solver: "working_set", "rcsd", "rpcd", "acpdc", "acpp", "smooth_acpp", "dca", "pdca",
            "pdcae", or a `Solver`, which then keeps its own tolerance, budgets and seed.
        tol: The optimality to reach.
        max_passes: Each solve's budget in passes.
        max_seconds: Each solve's budget in seconds.
        random_state: Seeds a randomised solver. None is 0, so that fits repeat.
        warm_start: Whether to start from the last fit's coefficients, if their shape still fits.

    Attributes:
        coef_: (n_features,), in the data's own units.
        intercept_: The intercept, or 0.
        support_: The indices of the features in use.
        alpha_: The λ that was used. None for at most k features.
        k_: k for "top_k", otherwise None.
        theta_, l2_, delta_: The values that were used, or None.
        loss_, penalty_: The objects that were used, which repeat the fit as `loss` and `penalty`.
        optimality_: The optimality that was reached.
        converged_: False if the fit raised a `ConvergenceWarning`.
        n_iter_: The passes of the last solve.
    """

    def __init__(
        self,
        *,
        loss: str | Loss = "squared",
        penalty: str | Penalty = "scad",
        alpha: float | None = None,
        k: int | None = None,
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
        warm_start: bool = False,
    ) -> None:
        self._store(locals())


class DCClassifier(_SingleFit, Classifier):
    """Sparse linear classification of any labels: with over two, one against the rest.

    The parameters and attributes are those of `DCRegressor`, but for these.

    Args:
        loss: "logistic", which gives probabilities, "squared_hinge", or a `Loss`.
        class_weight: A dict from label to weight, or "balanced". It multiplies the sample weights.

    Attributes:
        classes_: The labels, sorted.
        coef_: (1, n_features) for two classes, otherwise (n_classes, n_features).
        intercept_: (1,) or (n_classes,).
    """

    def __init__(
        self,
        *,
        loss: str | Loss = "logistic",
        penalty: str | Penalty = "scad",
        alpha: float | None = None,
        k: int | None = None,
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
        warm_start: bool = False,
    ) -> None:
        self._store(locals())
