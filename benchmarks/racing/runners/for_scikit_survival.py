"""scikit-survival's Coxnet, on standardised data for free."""

import numpy as np
from sksurv.linear_model import CoxnetSurvivalAnalysis
from sksurv.util import Surv


def prepare(task, form, tol):
    X, y = task.standardised, Surv.from_arrays(task.y[:, 1] > 0, task.y[:, 0])
    settings = {"tol": tol} if tol else {}
    model = CoxnetSurvivalAnalysis(alphas=task.lams, l1_ratio=1.0, max_iter=10**7, **settings)
    return lambda: model.fit(X, y), lambda fit: task.unstandardised(
        fit.coef_.T, np.zeros(fit.coef_.shape[1])
    )
