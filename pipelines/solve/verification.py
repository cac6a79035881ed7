"""`verify=true`: a second opinion on a solve, from scikit-learn wherever it has one."""

import math
from typing import Any

import numpy as np

from dcdescent import losses, penalties
from dcdescent.solvers import Result, Status

from .job import Job

_RELATIVE_TOLERANCE = 1e-5


def find_fault(job: Job, result: Result) -> str | None:
    """What is wrong with the result, if anything is."""
    if not np.isfinite([*result.x.flat, *np.ravel(result.intercept), result.objective]).all():
        return "the result is not finite"
    if result.status is not Status.CONVERGED:
        return f"it stopped at {result.status}, with optimality {result.optimality:.1e}"
    references = {
        "its solution's": job.problem.objective(result.x, result.intercept),
        "scikit-learn's": _convex_optimum(job),
    }
    start = float(result.trace.objective[0])
    for whose, value in references.items():
        if value is not None and not math.isclose(
            result.objective, value, rel_tol=_RELATIVE_TOLERANCE, abs_tol=1e-9 * abs(start)
        ):
            return f"its objective is {result.objective:.9g}, but {whose} is {value:.9g}"
    if result.objective > start + 1e-9 * abs(start):
        return f"the objective rose from {start:.9g} to {result.objective:.9g}"
    return None


def _convex_optimum(job: Job) -> float | None:
    """For least squares, the lasso and L1 logistic regression. It uses none of our formulas."""
    from sklearn.linear_model import Lasso, LinearRegression

    X, y, problem = job.dataset.X, job.dataset.y, job.problem
    if y.ndim > 1 or job.dataset.offset is not None or job.dataset.weights is not None:
        return None
    penalty, intercept = problem.penalty, problem.fit_intercept
    if type(penalty) is penalties.L1:
        lam = penalty.weight * penalty.lam
    elif type(penalty) is penalties.NoPenalty:
        lam = 0.0
    else:
        return None
    if type(problem.loss) is losses.Squared:
        lasso = Lasso(lam, fit_intercept=intercept, tol=1e-10, max_iter=100_000)
        model = (lasso if lam else LinearRegression(fit_intercept=intercept)).fit(X, y)
        loss = np.mean((model.predict(X) - y) ** 2) / 2
    elif type(problem.loss) is losses.Logistic and lam and not intercept:
        signs = np.where(y == np.unique(y)[-1], 1.0, -1.0)
        model = _l1_logistic_regression(1 / (lam * len(y))).fit(X, signs)
        loss = np.mean(np.logaddexp(0, -signs * model.decision_function(X)))
    else:
        return None
    return float(loss + lam * np.abs(model.coef_).sum())


def _l1_logistic_regression(C: float) -> Any:
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(C=C, solver="liblinear", fit_intercept=False, tol=1e-8)
    # scikit-learn 1.8 replaced `penalty` with `l1_ratio`.
    l1 = {"penalty": "l1"} if getattr(model, "penalty", None) == "l2" else {"l1_ratio": 1.0}
    return model.set_params(random_state=0, max_iter=1000, **l1)
