"""Each library's solvers for a workload: from the arrays and a tolerance to the coefficients.

Every one gets the layout it is fastest on, and iteration limits that never bind.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from workloads import Workload

from dcdescent import Problem, losses, penalties, solvers

Contender = Callable[[Workload, float], np.ndarray]
OURS, OURS_ROW_MAJOR = "dcdescent", "dcdescent, row-major"


def _dcdescent(work: Workload, tol: float, row_major: bool = False) -> np.ndarray:
    loss = {"squared": losses.Squared, "logistic": losses.Logistic}.get(work.loss)
    penalty = {
        "l1": penalties.L1,
        "mcp": partial(penalties.MCP, theta=work.theta),
        "scad": partial(penalties.SCAD, theta=work.theta),
    }[work.penalty]
    X = work.row_major if row_major else work.X
    problem = Problem(
        X, work.y, loss() if loss else losses.Huber(work.delta), penalty(work.lams[0])
    )
    results = solvers.WorkingSet(tol=tol).path(problem, map(penalty, work.lams))
    return np.array([result.x for result in results])


def _skglm(work: Workload, tol: float, newton: bool = False) -> np.ndarray:
    from skglm import datafits
    from skglm import penalties as terms
    from skglm.solvers import AndersonCD, ProxNewton

    unit = work.delta if work.loss == "huber" else 1.0  # skglm's Huber is δ times ours
    datafit = {"squared": datafits.Quadratic, "logistic": datafits.Logistic}.get(work.loss)
    penalty = {
        "l1": terms.L1,
        "mcp": partial(terms.MCPenalty, gamma=work.theta / unit),
        "scad": partial(terms.SCAD, gamma=work.theta),
    }[work.penalty]
    solver = (ProxNewton if newton else AndersonCD)(
        tol=tol * unit, max_iter=1000, fit_intercept=False
    )
    x, z, found = np.zeros(work.X.shape[1]), np.zeros(len(work.y)), []
    for lam in work.lams:  # x and z are updated in place
        fit = datafit() if datafit else datafits.Huber(work.delta)
        solver.solve(work.X, work.y, fit, penalty(lam * unit), x, z)
        if work.loss == "huber":  # z drifts from X·x over so many epochs, and needs a fresh start
            solver.solve(work.X, work.y, fit, penalty(lam * unit), x, work.X @ x)
        found.append(x.copy())
    return np.array(found)


def _celer(work: Workload, tol: float) -> np.ndarray:
    from celer import celer_path

    logistic = work.loss == "logistic"
    lams = work.lams * (len(work.y) if logistic else 1)
    kind = "logreg" if logistic else "lasso"
    return celer_path(work.X, work.y, kind, alphas=lams, tol=tol, max_iter=1000, prune=True)[1].T


def _scikit_learn(work: Workload, tol: float) -> np.ndarray:
    from sklearn.linear_model import lasso_path

    settings = {"tol": tol, "max_iter": 10**6, "precompute": False, "copy_X": False}
    return lasso_path(work.X, work.y, alphas=work.lams, **settings)[1].T


def _lars(work: Workload, tol: float) -> np.ndarray:
    """The exact path, which is linear between its knots."""
    from sklearn.linear_model import lars_path

    settings = {"method": "lasso", "max_iter": 10**4, "alpha_min": work.lams[-1]}
    knots, _, path = lars_path(work.X, work.y, **settings)
    where = np.interp(-work.lams, -knots, np.arange(len(knots)))
    before = np.minimum(where.astype(int), len(knots) - 2)
    share = where - before
    found = ((1 - share) * path[:, before] + share * path[:, before + 1]).T
    return np.where(np.abs(found) < 1e-13, 0.0, found)  # it leaves rounding where it drops one


def _liblinear(work: Workload, tol: float) -> np.ndarray:
    from sklearn.linear_model import LogisticRegression

    settings = {"solver": "liblinear", "fit_intercept": False, "max_iter": 1000, "random_state": 0}
    model = LogisticRegression(l1_ratio=1, C=1 / (len(work.y) * work.lams[0]), tol=tol, **settings)
    return model.fit(work.row_major, work.y).coef_


def contenders(work: Workload) -> dict[str, Contender]:
    """Those that take this workload, ours first."""
    found: dict[str, Contender] = {
        OURS: _dcdescent,
        OURS_ROW_MAJOR: partial(_dcdescent, row_major=True),
    }
    if work.loss == "logistic":
        found |= {"liblinear": _liblinear, "skglm ProxNewton": partial(_skglm, newton=True)}
    if work.penalty == "l1":
        found["celer"] = _celer
    if work.penalty == "l1" and work.loss == "squared":
        found |= {"scikit-learn LARS": _lars, "scikit-learn": _scikit_learn}
    return found | {"skglm": _skglm}
