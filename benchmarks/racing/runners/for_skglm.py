"""skglm's solvers, warm started, on standardised data for free.

`_solve` spares them the compiling and the checks that `solve` repeats at every λ.
"""

import numpy as np
from skglm import datafits, penalties, solvers
from skglm.utils.jit_compilation import compiled_clone

DATAFITS = {
    "squared": datafits.Quadratic,
    "logistic": datafits.Logistic,
    "poisson": datafits.Poisson,
    "gamma": datafits.Gamma,
    "cox": datafits.Cox,
}


def prepare(task, form, tol):
    X, y = task.standardised, 2 * task.y - 1 if task.loss == "logistic" else task.y
    is_centred = task.loss == "squared" and not task.is_sparse  # and so it needs no intercept
    is_multitask = form == "MultiTaskBCD"
    has_intercept, mean = task.loss != "cox" and not is_centred, y.mean(axis=0) if is_centred else 0
    y = np.asfortranarray(y - mean)
    settings = {"tol": tol} if tol else {}
    solver = getattr(solvers, form)(max_iter=1000, fit_intercept=has_intercept, **settings)
    datafit = compiled_clone(
        (datafits.QuadraticMultiTask if is_multitask else DATAFITS[task.loss])()
    )
    if task.penalty == "l1":
        penalty = (penalties.L2_1 if is_multitask else penalties.L1)(1.0)
    else:
        penalty = (penalties.MCPenalty if task.penalty == "mcp" else penalties.SCAD)(
            1.0, task.theta
        )
    penalty, (n, d) = compiled_clone(penalty), X.shape
    outputs = y.shape[1:] if is_multitask else ()

    def work():
        if task.is_sparse and hasattr(datafit, "initialize_sparse"):
            datafit.initialize_sparse(X.data, X.indptr, X.indices, y)
        elif hasattr(datafit, "initialize"):
            datafit.initialize(X, y)
        w, z = np.zeros((d + has_intercept, *outputs)), np.zeros((n, *outputs))
        found = np.zeros((len(task.lams), d + 1, *outputs))
        for row, lam in zip(found, task.lams, strict=True):  # w and z are updated in place
            penalty.alpha = lam
            row[: len(w)] = solver._solve(X, y, datafit, penalty, w, z)[0]
        return found

    def read(found):
        return task.unstandardised(np.moveaxis(found[:, :d], 1, -1), found[:, d] + mean)

    return work, read
