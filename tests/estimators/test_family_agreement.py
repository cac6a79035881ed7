"""Convex fits of real data against scikit-learn, glmnet and R's `coxph`."""

import numpy as np
import pytest
from estimator_cases import standardised
from family_cases import assert_agree, glmnet, physician, real_data
from numpy.testing import assert_allclose
from sklearn import linear_model

from dcdescent import DCClassifier, DCRegressor, DCSurvival, regularization_path

TIGHT = {"tol": 1e-8}


@pytest.mark.parametrize(("loss", "power"), [("poisson", 1), ("tweedie", 1.5), ("gamma", 2)])
def test_ridge_fits_of_visits_agree_with_scikit_learn(loss, power):
    X, y, weights = physician()
    X, y = standardised(X)[0], y + (loss == "gamma")
    peer = linear_model.TweedieRegressor(
        power=power, alpha=0.1, solver="newton-cholesky", tol=1e-12
    )
    peer.fit(X, y, weights)
    model = DCRegressor(loss=loss, penalty="none", l2=0.1, standardize=False, **TIGHT)
    assert_allclose(model.fit(X, y, weights).predict(X), peer.predict(X), rtol=1e-6)
    assert model.score(X, y, weights) == pytest.approx(peer.score(X, y, weights))


def test_several_targets_agree_with_scikit_learn():
    table = standardised(real_data("nki70.csv").to_numpy(float))[0]
    X, y = table[:, 6:], table[:, 3:6]
    peer = linear_model.MultiTaskLasso(0.1, tol=1e-13, max_iter=10**5).fit(X, y)
    assert_agree(DCRegressor(penalty="l1", alpha=0.1, **TIGHT).fit(X, y).coef_, peer.coef_, X)


def test_a_multinomial_ridge_agrees_with_scikit_learn():
    table = real_data("srbct.csv.gz")
    X, y = standardised(table.drop(columns="y").to_numpy()[:, :40])[0], table["y"]
    peer = linear_model.LogisticRegression(C=10 / len(y), solver="newton-cg", tol=1e-11).fit(X, y)
    model = DCClassifier(loss="multinomial", penalty="none", l2=0.1, **TIGHT).fit(X, y)
    assert_agree(model.coef_, peer.coef_, X)
    assert_allclose(model.predict_proba(X), peer.predict_proba(X), atol=1e-6)


def test_a_narrow_quantile_loss_agrees_with_the_linear_program():
    X, y, _ = physician()
    X, y = standardised(X[:300, :-1])[0], np.log1p(X[:300, -1].clip(0))
    peer = linear_model.QuantileRegressor(quantile=0.8, alpha=0.01).fit(X, y)
    model = DCRegressor(loss="quantile", quantile=0.8, delta=1e-6, penalty="l1", alpha=0.01)
    assert_agree(model.fit(X, y).coef_, peer.coef_, X)


def test_a_poisson_lasso_agrees_with_glmnet(in_r):
    X, y, exposure = physician()
    weights, alphas = 1 + np.arange(len(y)) % 3, [0.5, 0.1, 0.01]
    shared = {"X": X, "y": y, "alphas": alphas, "offset": np.log(exposure)}
    expected = in_r("glmnet", glmnet("y, 'poisson', w, offset"), w=weights, **shared)
    path = regularization_path(
        loss="poisson", penalty="l1", sample_weight=weights, **shared, **TIGHT
    )
    assert_agree(path.coefs, expected.reshape(3, -1), X)


def test_a_multinomial_lasso_agrees_with_glmnet(in_r):
    table, alphas = real_data("srbct.csv.gz"), [0.3, 0.15, 0.06]
    X, y = table.drop(columns="y").to_numpy(), np.unique(table["y"], return_inverse=True)[1]
    call = glmnet("y, 'multinomial', type.multinomial = 'grouped'")
    path = regularization_path(X, y, loss="multinomial", penalty="l1", alphas=alphas, **TIGHT)
    assert_agree(path.coefs, in_r("glmnet", call, X=X, y=y, alphas=alphas).reshape(3, 4, -1), X)


def test_a_cox_lasso_agrees_with_glmnet(in_r):
    table, alphas = real_data("nki70.csv").to_numpy(float), [0.15, 0.08, 0.04]
    X, y = table[:, 2:], table[:, :2]
    expected = in_r(
        "glmnet", glmnet("survival::Surv(y[, 1], y[, 2]), 'cox'"), X=X, y=y, alphas=alphas
    )
    path = regularization_path(
        X, y, loss="cox", ties="breslow", penalty="l1", alphas=alphas, **TIGHT
    )
    assert_agree(path.coefs, expected.reshape(3, -1), X)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_coefficients_curves_and_concordance_agree_with_coxph(in_r, ties):
    table = real_data("veterans.csv")
    X = table.drop(columns=["time", "event", "trt", "large"]).to_numpy(float)
    y, weights = table[["time", "event", "trt"]].to_numpy(float), np.resize([0.5, 1.5], 137)
    weights, offset = weights / weights.mean(), np.linspace(-0.3, 0.3, 137)
    program = f"""
    rows <- data.frame(time = y[, 1], event = y[, 2], s = y[, 3], o = o); rows$X <- X
    model <- Surv(time, event) ~ X + strata(s) + offset(o)
    fit <- coxph(model, rows, w, ties = '{ties}', eps = 1e-11)
    curve <- summary(survfit(fit, rows[1, ], se.fit = FALSE), times = c(10, 100, 300))$surv
    c(coef(fit), curve, fit$concordance['concordance'])"""
    expected = in_r("survival", program, X=X, y=y, w=weights, o=offset)
    model = DCSurvival(ties=ties, penalty="none", **TIGHT).fit(X, y, weights, offset)
    assert_agree(model.coef_, expected[:-4], X)
    curve = model.predict_survival_function(X[:1], [10, 100, 300], y[:1, 2], offset[:1])
    assert_allclose(curve[0], expected[-4:-1], atol=1e-6)
    assert model.score(X, y, weights, offset) == pytest.approx(expected[-1])
