"""hidimstat and skein-glm for `inference.py`, which sends the draws and reads the answers.

They run in an environment of their own, with their defaults. An answer is the discoveries at a
false discovery rate of 10%, the ends of the intervals, and the seconds.
"""

import contextlib
import pickle
import sys
import time
import warnings

import hidimstat
import numpy as np
import skein_glm
from scipy.stats import false_discovery_control


def desparsified(family, X, y):
    model = hidimstat.DesparsifiedLasso(random_state=0)
    model.fit_importance(X, y)
    return model.pvalues_, model.confidence_bound_min_, model.confidence_bound_max_


def debiased(family, X, y):
    fit = skein_glm.debiased_lasso if family == "squared" else skein_glm.debiased_logistic_lasso
    found = fit(X, y)
    return found.pvalues, found.ci_lower, found.ci_upper


def marginal(family, X, y):
    """It selects a model and has no p-values, so those in the model get 0."""
    kind = skein_glm.MCPPathRegressor if family == "squared" else skein_glm.LogisticMCPPathRegressor
    path, nothing = kind(lambda_min_ratio=0.05).fit(X, y), np.full(X.shape[1], np.nan)
    try:
        step = skein_glm.select_by_mfdr(path, X, y, target=0.1)[0]
    except ValueError:  # no model meets the target
        step = 0
    return 1.0 * (path.coefs_[step] == 0), nothing, nothing


def answer(method, family, X, y):
    started = time.perf_counter()
    p, lower, upper = method(family, np.array(X), np.array(y, float))
    found = np.flatnonzero(false_discovery_control(np.nan_to_num(p, nan=1.0)) <= 0.1)
    return found.tolist(), lower.tolist(), upper.tolist(), time.perf_counter() - started


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    family, draws = pickle.load(sys.stdin.buffer)
    methods = {"skein-glm, debiased lasso": debiased, "skein-glm, marginal FDR": marginal}
    if family == "squared":
        methods["hidimstat, desparsified lasso"] = desparsified
    with contextlib.redirect_stdout(sys.stderr):
        answers = {
            name: [answer(own, family, *one) for one in draws] for name, own in methods.items()
        }
    pickle.dump(answers, sys.stdout.buffer)
