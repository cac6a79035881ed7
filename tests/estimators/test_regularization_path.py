"""Paths: where they start and end, and that each step is stationary."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse
from estimator_cases import (
    LOSS_SLOPES,
    PENALTY_SLOPES,
    classification,
    kkt_residual,
    regression,
    standardised,
    with_zeros,
)
from numpy.testing import assert_allclose
from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path

from dcdescent import DCClassifier, penalties, regularization_path
from dcdescent.solvers import Tuning, WorkingSet


@pytest.fixture(params=["whole", "pools", "pools without a Gram matrix"])
def tuning(request):
    """Small data is its own pool, unless it is made to take the way of large data."""
    pools = {} if request.param == "whole" else {"whole_pool_entries": 0, "smallest_pool": 2}
    return Tuning(**pools, largest_gram=0 if "without" in request.param else 6000)


def test_lasso_path(tuning):
    X, y = regression(n=30, d=50)
    path = regularization_path(
        X, y, penalty="l1", n_alphas=20, solver=WorkingSet(tol=1e-11, tuning=tuning)
    )
    Z, scales = standardised(X)
    _, coefs, _ = lasso_path(Z, y - y.mean(), alphas=path.alphas, tol=1e-13, max_iter=10**6)
    assert_allclose(path.coefs * scales, coefs.T, atol=1e-7)
    residuals = y[:, None] - X @ path.coefs.T - path.intercepts
    assert_allclose(path.losses, (residuals**2).mean(axis=0) / 2)
    assert list(path.n_nonzero) == list(np.count_nonzero(coefs, axis=0))


def draw_problem(loss, seed):
    rng = np.random.default_rng(seed)
    is_classification = loss in ("logistic", "squared_hinge")
    X, y = (classification if is_classification else regression)(80, 10, seed)
    options = {
        "sample_weight": rng.uniform(0, 2, 80),
        "penalty_factor": np.append(rng.uniform(0.5, 2, 8), [0, 0]),
        "l2": 0.05 * rng.integers(2),
        "positive": bool(rng.integers(2)),
    }
    return with_zeros(X), 2.0 * y - 1 if is_classification else y, options


@pytest.mark.parametrize("loss", LOSS_SLOPES)
def test_each_step_is_stationary(loss, tuning):
    for seed, penalty in enumerate(PENALTY_SLOPES):
        X, y, options = draw_problem(loss, seed)
        matrix = scipy.sparse.csr_array(X) if seed % 2 else X
        terms = {"loss": loss, "penalty": penalty, "delta": 0.5}
        terms["theta"] = {"scad": 3.7, "mcp": 3.0}.get(penalty, 1.0)
        solver = WorkingSet(tol=1e-8, tuning=tuning)
        path = regularization_path(matrix, y, n_alphas=8, solver=solver, **terms, **options)
        assert len(path) == 8
        assert path.converged.all()
        assert not options["positive"] or path.coefs.min() >= 0
        for alpha, coef, intercept in zip(path.alphas, path.coefs, path.intercepts, strict=True):
            assert kkt_residual(X, y, coef, intercept, loss, penalty, alpha, **options) < 1e-7


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", [(60, 200), (70, 1500)])
def test_a_budget_that_is_not_reached_changes_nothing(shape, seed):
    X, y = regression(*shape, seed)
    free = regularization_path(X, y, penalty="mcp")
    for budget in ({"max_seconds": 1e9}, {"max_seconds": 5.0}, {"max_passes": 200}):
        assert np.array_equal(regularization_path(X, y, penalty="mcp", **budget).coefs, free.coefs)


@pytest.mark.parametrize("loss", LOSS_SLOPES)
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_first_alpha_is_where_a_penalised_feature_enters(loss, fit_intercept):
    for seed, penalty in enumerate(["l1", "scad", "log_sum"]):
        X, y, options = draw_problem(loss, seed)
        options |= {"loss": loss, "penalty": penalty, "theta": 2.5, "delta": 0.5}
        path = regularization_path(
            X, y, n_alphas=2, alpha_min_ratio=0.999, fit_intercept=fit_intercept, **options
        )
        assert not path.coefs[0, :8].any()
        assert path.coefs[1, :8].any()


def test_saturation_ends_only_the_default_path():
    X, y = regression(n=20, d=100)
    path = regularization_path(X, y, penalty="mcp", alpha_min_ratio=1e-5)
    assert len(path) < 70
    assert path.losses[-1] <= 1e-3 * path.losses[0] < path.losses[-2]
    given = np.geomspace(1e-3, 10, 30)
    assert_allclose(regularization_path(X, y, penalty="mcp", alphas=given).alphas, given[::-1])
    capped = regularization_path(X, y, penalty="mcp", alpha_min_ratio=1e-5, max_features=5)
    assert capped.n_nonzero.max() <= 5 < path.n_nonzero[len(capped)]


def test_separable_classes_end_the_path_quietly(tuning):
    X, y = classification(n=30, d=60)
    path = regularization_path(X, y, loss="logistic", solver=WorkingSet(tuning=tuning))
    assert list(path.converged) == [True] * (len(path) - 1) + [False]
    assert np.array_equal(X @ path.coefs[-1] + path.intercepts[-1] > 0, y == 1)


def test_several_classes():
    X, y = load_wine(return_X_y=True, as_frame=True)
    path = regularization_path(X, y, loss="logistic", penalty="l1", n_alphas=5, tol=1e-10)
    assert path.coefs.shape == (5, 3, 13)
    assert list(path.feature_names) == list(X.columns)
    assert path.n_nonzero[0] == 0
    single = DCClassifier(penalty="l1", alpha=path.alphas[2], tol=1e-10).fit(X, y)
    assert_allclose(path.coefs[2], single.coef_, atol=1e-6)
    assert_allclose(path.intercepts[2], single.intercept_, atol=1e-6)


def test_steps_that_stop_short_share_one_warning():
    with pytest.warns(ConvergenceWarning, match=r"of 10 fits.*optimality.*max_passes") as caught:
        path = regularization_path(*regression(), solver="pdca", max_passes=2, n_alphas=10)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert not path.converged[1:].any()


@dataclass(frozen=True)
class Exponential(penalties.SeparablePenalty):
    lam: float = 1.0

    def value(self, x):
        return self.lam * (1 - math.exp(-abs(x)))

    def h_derivative(self, x):
        return math.copysign(self.lam * (1 - math.exp(-abs(x))), x)


def test_a_penalty_from_outside(tuning, monkeypatch):
    monkeypatch.setitem(PENALTY_SLOPES, "outside", lambda size, lam: lam * np.exp(-size))
    X, y = regression()
    solver = WorkingSet(tol=1e-9, tuning=tuning)
    path = regularization_path(X, y, penalty=Exponential(), n_alphas=6, solver=solver)
    assert path.n_nonzero[0] == 0 < path.n_nonzero[1]
    for alpha, coef, intercept in zip(path.alphas, path.coefs, path.intercepts, strict=True):
        assert kkt_residual(X, y, coef, intercept, "squared", "outside", alpha) < 1e-8
