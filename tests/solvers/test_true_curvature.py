"""Where the Hessian is far from its diagonal, steps on the diagonal alone take many passes."""

import numpy as np
import pytest
import scipy.sparse
from scipy.special import softmax

from dcdescent import Problem, losses, penalties
from dcdescent.solvers import WorkingSet


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_cox_model_that_nearly_orders_the_deaths(seed, ties):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(80, 30))
    y = np.c_[np.argsort(np.argsort(X @ rng.normal(size=30))) // (1 + seed % 2), np.ones(80)]
    problem = Problem(X, y, losses.Cox(ties), penalties.SCAD(1e-3), l2=1e-6)
    result = WorkingSet(tol=1e-9).solve(problem)
    assert (result.status, result.passes <= 2) == ("converged", True)
    assert np.ptp(X @ result.x) > 50


@pytest.mark.parametrize("seed", range(4))
def test_words_that_some_classes_never_use(seed):
    rng = np.random.default_rng(seed)
    y = np.arange(600) % 6
    rates = rng.gamma(0.3, 0.3, (2, 40))[y // 3] * rng.lognormal(0, 0.5, (6, 40))[y]
    X = scipy.sparse.csc_array(rng.poisson(rates) * 1.0)
    problem = Problem(X, y, losses.Multinomial(), penalties.MCP(1e-3), fit_intercept=True)
    result = WorkingSet(tol=1e-7).solve(problem)
    assert (result.status, result.passes <= 15) == ("converged", True)
    slopes = softmax(X @ result.x + result.intercept, axis=1) - np.eye(6)[y]
    is_level = np.linalg.norm(result.x, axis=1) > 3e-3
    assert is_level.sum() > 20 and np.abs(X.T @ slopes / 600)[is_level].max() < 1e-6
