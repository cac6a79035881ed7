"""Coefficients against other packages, and against the same problem put another way."""

import numpy as np
import pytest
import scipy.sparse
from estimator_cases import classification, regression, standardised, with_zeros
from numpy.testing import assert_allclose
from sklearn import linear_model, svm
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.multiclass import OneVsRestClassifier

from dcdescent import DCClassifier, DCRegressor, DCRegressorCV, losses, penalties, solvers
from dcdescent.estimators._parameters import PENALTIES, SOLVERS

TIGHT = {"tol": 1e-11}


def assert_same_model(ours, theirs, atol=1e-7):
    assert_allclose(ours.coef_, theirs.coef_, atol=atol)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=10 * atol)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.4])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("positive", [True, False])
def test_elastic_net(l1_ratio, fit_intercept, positive):
    X, y = regression()
    weights = np.random.default_rng(0).uniform(0.1, 3, len(y))
    shared = {"fit_intercept": fit_intercept, "positive": positive, **TIGHT}
    ours = DCRegressor(
        penalty="l1", alpha=0.2 * l1_ratio, l2=0.2 * (1 - l1_ratio), standardize=False, **shared
    )
    theirs = linear_model.ElasticNet(0.2, l1_ratio=l1_ratio, max_iter=10**6, **shared)
    assert_same_model(ours.fit(X, y, weights), theirs.fit(X, y, weights))


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_standardising_uses_the_population_deviation(fit_intercept):
    X, y = regression(n=20)
    shared = {"alpha": 0.1, "fit_intercept": fit_intercept, **TIGHT}
    theirs = linear_model.Lasso(max_iter=10**6, **shared).fit(X / X.std(axis=0), y)
    theirs.coef_ /= X.std(axis=0)
    assert_same_model(DCRegressor(penalty="l1", **shared).fit(X, y), theirs)


def test_logistic_elastic_net_with_class_weights():
    X, y = classification()
    X, weights = standardised(X)[0], {0: 1.0, 1: 3.0}
    ours = DCClassifier(
        penalty="l1", alpha=0.02, l2=0.02, class_weight=weights, standardize=False, **TIGHT
    ).fit(X, y)
    C = 1 / (0.04 * (1 + 2 * y).sum())
    theirs = linear_model.LogisticRegression(
        C=C, l1_ratio=0.5, solver="saga", class_weight=weights, max_iter=10**5, **TIGHT
    ).fit(X, y)
    assert_same_model(ours, theirs)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-7)


def test_squared_hinge():
    X, y = classification()
    X, shared = standardised(X)[0], {"loss": "squared_hinge", "penalty": "l1", "tol": 1e-9}
    ours = DCClassifier(alpha=0.05, fit_intercept=False, **shared)
    theirs = svm.LinearSVC(C=1 / (0.05 * len(y)), fit_intercept=False, max_iter=10**4, **shared)
    assert_same_model(ours.fit(X, y), theirs.fit(X, y), atol=1e-6)
    assert not hasattr(ours, "predict_proba")


def test_one_against_the_rest():
    X, y = load_iris(return_X_y=True)
    labels = np.array(["c", "a", "b"])[y]
    ours = DCClassifier(penalty="none", l2=0.01, standardize=False, **TIGHT).fit(X, labels)
    binary = linear_model.LogisticRegression(C=1 / 1.5, solver="newton-cholesky", **TIGHT)
    theirs = OneVsRestClassifier(binary).fit(X, labels)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-7)
    assert list(ours.predict(X)) == list(theirs.predict(X))


@pytest.mark.parametrize(("penalty", "theta"), [("scad", 3.7), ("mcp", 3.0)])
def test_skglm_where_the_problem_is_convex(penalty, theta):
    skglm = pytest.importorskip("skglm")
    X, y = regression(n=300, d=8, noise=2.0)
    Z, scales = standardised(X)
    assert np.linalg.eigvalsh(Z.T @ Z / len(y))[0] > 1 / 2.7
    term = skglm.penalties.SCAD if penalty == "scad" else skglm.penalties.MCPenalty
    solver = skglm.solvers.AndersonCD(fit_intercept=False, **TIGHT)
    x = solver.solve(Z, y - y.mean(), skglm.datafits.Quadratic(), term(0.5, theta))[0]
    assert ((np.abs(x) > 0.5) & (np.abs(x) < 0.5 * theta)).any()  # where the penalty bends
    ours = DCRegressor(penalty=penalty, alpha=0.5, **TIGHT).fit(X, y)
    assert_allclose(ours.coef_ * scales, x, atol=1e-8)


MODELS = [
    DCRegressor(alpha=0.1, **TIGHT),
    DCRegressor(penalty="l1", alpha=0.1, standardize=False, l2=0.1, **TIGHT),
    DCRegressor(penalty="top_k", k=4),
    DCRegressor(penalty="l1", loss="huber", delta=0.5, fit_intercept=False, **TIGHT),
    DCRegressorCV(criterion="bic", penalty="mcp", n_alphas=10, **TIGHT),
    DCClassifier(penalty="l1", class_weight="balanced", **TIGHT),
]


@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_sparse_equals_dense_and_weights_equal_repeats(model):
    X, y = classification() if isinstance(model, DCClassifier) else regression(n=120)
    X, counts = with_zeros(X), np.random.default_rng(1).integers(0, 4, len(y))
    repeated = clone(model).fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert len(repeated.support_) > 0
    for layout in (np.asfortranarray, np.array, scipy.sparse.csr_array, scipy.sparse.csc_matrix):
        assert_same_model(clone(model).fit(layout(X), y, counts), repeated)


def test_penalty_factors():
    X, y = regression()
    factors = np.array([np.inf, 1, 2, 0.5, 0, 1, 1, 1, 1, 1, 1, 1])
    ours = DCRegressor(penalty="l1", alpha=0.3, penalty_factor=factors, **TIGHT).fit(X, y)
    # Project the free column out, and fold the factors into the others' units.
    Z, scales = standardised(X)
    free, rest = Z[:, 4], [1, 2, 3, *range(5, 12)]
    projected = (Z - np.outer(free, free @ Z) / len(y))[:, rest] / factors[rest]
    theirs = linear_model.Lasso(0.3, **TIGHT).fit(projected, y)
    assert_allclose((ours.coef_ * scales)[rest], theirs.coef_ / factors[rest], atol=1e-8)
    assert ours.coef_[0] == 0
    assert free @ (y - ours.predict(X)) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_reaches_the_same_convex_optimum(solver):
    X, y = regression()
    penalty = "none" if solver == "smooth_acpp" else "l1"
    model = DCRegressor(penalty=penalty, alpha=0.1, l2=0.1, tol=1e-9, max_passes=10**4)
    expected = clone(model).fit(X, y)
    assert_same_model(model.set_params(solver=solver).fit(X, y), expected, atol=1e-6)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_penalty_predicts_with_its_defaults(penalty):
    X, y = regression(n=200)
    for model in (DCRegressor(penalty=penalty), DCRegressorCV(penalty=penalty, n_alphas=15, cv=2)):
        floor = 0.2 if penalty == "geman_mcclure" and isinstance(model, DCRegressor) else 0.9
        assert model.fit(X[:120], y[:120]).score(X[120:], y[120:]) > floor


def test_objects_stand_for_names():
    X, y = regression()
    named = DCRegressor(loss="huber", delta=0.5, penalty="mcp", alpha=0.1, theta=9.0, **TIGHT)
    given = DCRegressor(
        loss=losses.Huber(0.5), penalty=penalties.MCP(0.1, 9.0), solver=solvers.WorkingSet(**TIGHT)
    )
    assert_same_model(given.fit(X, y), named.fit(X, y), atol=0)
    given.set_params(alpha=0.3, theta=5.0)
    named.set_params(alpha=0.3, theta=5.0)
    assert_same_model(given.fit(X, y), named.fit(X, y), atol=0)


def test_a_warm_start_needs_no_work_at_the_answer():
    X, y = regression()
    model = DCRegressor(penalty="l1", solver="rpcd", warm_start=True).fit(X, y)
    first = model.coef_
    assert model.n_iter_ > 3
    assert_allclose(model.set_params(max_passes=0).fit(X, y).coef_, first, rtol=1e-12)
