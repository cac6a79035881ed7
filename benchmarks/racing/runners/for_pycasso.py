"""pycasso, on standardised and C-ordered data for free. It takes no sparse matrix."""

import numpy as np
import pycasso

FAMILIES = {"squared": "gaussian", "logistic": "binomial"}


def prepare(task, form, tol):
    X = task.standardised.toarray() if task.is_sparse else task.standardised
    X = np.ascontiguousarray(X)
    settings = {"family": FAMILIES[task.loss], "penalty": task.penalty, "gamma": task.theta or 3}
    settings |= {"standardize": False, "max_ite": 10**6, "lla_max_stages": 1000}
    if task.loss == "squared":
        settings["type_gaussian"] = form
    if tol:
        settings["prec"] = tol

    def work():
        coefs, intercepts = [], []
        while len(coefs) < len(task.lams):  # it ends a path wherever the deviance stands still
            solver = pycasso.Solver(X, task.y, lambdas=task.lams[len(coefs) :], **settings)
            solver.train()
            coefs.extend(solver.coef()["beta"])
            intercepts.extend(solver.coef()["intercept"])
        return coefs, intercepts

    return work, lambda found: task.unstandardised(*found)
