"""What a user who sets nothing gets, on data that once gave a poor model without a word."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from estimator_cases import classification, regression
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold, cross_val_predict

from dcdescent import (
    DCClassifier,
    DCClassifierCV,
    DCRegressor,
    DCRegressorCV,
    InputError,
    losses,
    penalties,
    regularization_path,
)

NO_DOUBT = pytest.mark.filterwarnings("error::UserWarning")


def one_strong_feature(strength, n=200, d=500):
    rng = np.random.default_rng(0)
    X, truth = rng.standard_normal((n, d)), np.zeros(d)
    truth[:6] = strength, 1, 1, 1, 1, 1
    return X, X @ truth + 0.5 * rng.standard_normal(n), truth


def expected_error(model, truth):
    return 0.25 + np.sum((model.coef_ - truth) ** 2) + model.intercept_**2


@pytest.mark.parametrize(
    ("options", "strength", "most"),
    [
        ({}, 100, 0.28),
        ({}, 10_000, 0.28),
        ({"penalty": "mcp", "criterion": "ebic"}, 1000, 0.28),
        ({"penalty": "top_k", "max_features": 12}, 100, 0.28),
        ({"theta": "auto"}, 100, 0.28),
        ({"penalty": "l1"}, 100, 0.36),
        ({"penalty": "capped_l1"}, 100, 0.36),
        ({"penalty": "log_sum"}, 100, 0.36),
        ({"penalty": "l1_minus_l2", "n_alphas": 30}, 100, 0.36),
        ({"penalty_factor": np.arange(500) > 0}, 100, 0.28),
        ({"cv": 12, "n_alphas": 20}, 100, 0.28),
    ],
    ids=str,
)
@NO_DOUBT
def test_weak_features_are_found_beside_a_strong_one(options, strength, most):
    X, y, truth = one_strong_feature(strength)
    model = DCRegressorCV(**options).fit(X, y)
    assert list(model.support_[:6]) == list(range(6))
    assert expected_error(model, truth) < most
    assert len(model.path_) == len(model.criterion_values_) > model.best_index_ + 1


@pytest.mark.parametrize("solver", ["working_set", "rpcd"])
@pytest.mark.filterwarnings("ignore:The search chose its last step")
def test_going_on_gives_what_one_long_path_gives(solver):
    X, y, _ = one_strong_feature(1000, n=60, d=12)
    options = {"penalty": "l1", "tol": 1e-11, "cv": 3}
    model = DCRegressorCV(n_alphas=10, solver=solver, **options).fit(X, y)
    assert model.best_index_ >= 10
    given = DCRegressorCV(alphas=model.alphas_, **options).fit(X, y)
    assert_allclose(model.criterion_values_, given.criterion_values_, rtol=1e-4)
    assert_allclose(model.coef_, given.coef_, atol=1e-5)


@NO_DOUBT
def test_a_search_that_needs_no_more_keeps_its_range():
    assert len(DCRegressorCV(penalty="l1").fit(*regression(n=200, d=4)).alphas_) == 100


def test_a_path_goes_on_after_a_strong_unpenalised_feature():
    X, y, _ = one_strong_feature(100)
    assert regularization_path(X, y, penalty_factor=np.arange(500) > 0).n_nonzero.max() > 50


@pytest.mark.parametrize(
    ("options", "advice", "following"),
    [
        ({"alphas": [2.0, 1.0]}, "smaller alphas", {"alphas": [2.0, 1.0, 0.2, 0.1, 1e-4]}),
        ({"alpha_min_ratio": 0.5}, "alpha_min_ratio", {"alpha_min_ratio": None}),
        ({"max_features": 1, "n_alphas": 9}, "Raise max_features", {"max_features": 12}),
        ({"penalty": "top_k", "max_features": 2}, "Raise max_features", {"max_features": 12}),
        ({"penalty": "top_k", "ks": [1, 2]}, "larger ks", {"ks": [1, 2, 3, 12]}),
    ],
)
@NO_DOUBT
def test_a_search_that_ends_on_its_last_step_says_so(options, advice, following):
    X, y = regression()
    with pytest.warns(UserWarning, match=f"last step.*{advice}") as caught:
        model = DCRegressorCV(**options).fit(X, y)
    assert [warning.filename for warning in caught] == [__file__]
    assert model.set_params(**following).fit(X, y).score(X, y) > 0.9


@pytest.mark.parametrize(
    ("loss", "penalty"),
    [
        ("cauchy", "scad"),
        ("huber", "scad"),
        ("huber", "mcp"),
        ("huber", "top_k"),
        ("squared", "capped_l1"),
        ("huber", "log_sum"),
        ("squared", "geman_mcclure"),
    ],
)
@pytest.mark.filterwarnings("ignore:The search chose its last step")
def test_the_units_of_the_target_do_not_matter(loss, penalty):
    X, y = load_diabetes(return_X_y=True)
    terms = {"loss": loss, "penalty": penalty, "tol": 1e-9}
    for model in (DCRegressor(k=4, **terms), DCRegressorCV(n_alphas=8, cv=2, **terms)):
        small, large = (clone(model).fit(X, y * unit) for unit in (0.01, 1000))
        assert large.score(X, y * 1000) > 0.45
        assert_allclose(large.coef_ / 1000, small.coef_ / 0.01, rtol=1e-4, atol=1e-3)
        again = DCRegressor(loss=large.loss_, penalty=large.penalty_, tol=1e-9, warm_start=True)
        again.coef_ = large.coef_  # a nonconvex problem has other critical points
        assert_allclose(again.fit(X, y * 1000).coef_, large.coef_, rtol=1e-4, atol=1.0)
    small, large = (regularization_path(X, y * unit, n_alphas=5, **terms) for unit in (0.01, 1000))
    assert_allclose(large.coefs / 1000, small.coefs / 0.01, rtol=1e-4, atol=1e-3)


def test_plain_attributes_repeat_a_fit():
    X, y = load_diabetes(return_X_y=True)
    first = DCRegressor(loss="cauchy", penalty="log_sum").fit(X, y)
    assert (first.delta_, first.theta_) == pytest.approx((0.5 * 124.5, 0.1 * 124.5))
    again = clone(first).set_params(alpha=first.alpha_, theta=first.theta_, delta=first.delta_)
    assert np.array_equal(again.fit(X, y).coef_, first.coef_)


@pytest.mark.parametrize(
    ("options", "loss", "theta", "weight"),
    [
        ({"alpha": 0.1}, losses.Huber(0.01), 3.7, 1),
        ({"penalty": penalties.SCAD(0.1)}, losses.Huber(0.01), 3.7, 1),
        ({"alpha": 0.1, "penalty": "log_sum"}, losses.Huber(0.01), 1, 1),
        ({"delta": 2.0, "theta": 5.0}, losses.Huber(2.0), 5, 1),
        ({"loss": losses.Huber(), "penalty": "capped_l1", "theta": 2}, losses.Huber(0.01), 2, 1),
        ({"delta": 2.0}, losses.Huber(2.0), 3.7, 1 / 124.5),
    ],
)
def test_a_given_value_keeps_its_meaning(options, loss, theta, weight):
    model = DCRegressor(**{"loss": "huber"} | options).fit(*load_diabetes(return_X_y=True))
    assert (model.loss_, model.theta_, model.penalty_.weight) == (loss, theta, weight)


def test_whole_weights_set_the_units_as_repeated_rows_do():
    (X, y), counts = regression(), np.arange(60) % 4
    repeated = DCRegressor(loss="cauchy").fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert DCRegressor(loss="cauchy").fit(X, y, counts).delta_ == pytest.approx(repeated.delta_)


def test_class_weights_never_change_the_sample_size():
    X, y = classification(n=200, d=40)
    first, *others = (
        DCClassifierCV(penalty="l1", criterion="bic", class_weight={0: w, 1: 10 * w}).fit(X, y)
        for w in (0.1, 1, 10)
    )
    for other in others:
        assert_allclose(other.criterion_values_, first.criterion_values_, rtol=1e-5)
        assert np.array_equal(other.support_, first.support_)


@NO_DOUBT
def test_whole_weights_that_more_than_double_the_sample_are_mentioned():
    (X, y), model = regression(), DCRegressorCV(criterion="bic", n_alphas=20)
    model.fit(X, y, np.full(60, 2))
    with pytest.warns(UserWarning, match="600 observations in 60 rows"):
        model.fit(X, y, np.full(60, 10))
    plain = clone(model).fit(X, y).criterion_values_
    assert_allclose(model.fit(X, y, np.full(60, 10) / 600).criterion_values_, plain)


def wide_classes(name):
    if name == "simulated":
        return classification(n=70, d=1000)
    path = Path(os.environ.get("DCDESCENT_DATA", ".")) / name
    if not path.exists():
        pytest.skip(f"DCDESCENT_DATA lacks {name}")
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, 1:], table[:, 0]


@pytest.mark.parametrize("name", ["colon.csv.gz", "simulated"])
@pytest.mark.parametrize("penalty", ["scad", "mcp", "capped_l1"])
def test_the_default_classifier_converges_on_wide_data(name, penalty):
    X, y = wide_classes(name)
    model = DCClassifier(penalty=penalty).fit(X, y)
    assert model.converged_
    again = DCClassifier(penalty=penalty, alpha=model.alpha_, theta=model.theta_).fit(X, y)
    assert np.array_equal(again.coef_, model.coef_)
    if name != "simulated":
        folds = StratifiedKFold(5, shuffle=True, random_state=0)
        chances = cross_val_predict(model, X, y, cv=folds, method="predict_proba")
        assert log_loss(y, chances) < log_loss(y, np.full(len(y), np.mean(y == y.max())))


@pytest.mark.parametrize(
    "layout",
    [
        np.asarray,
        lambda X: X.astype(np.float64),
        scipy.sparse.csr_array,
        lambda X: pd.DataFrame(X).astype({0: np.float64, 1: np.float64}),
    ],
    ids=["float32", "widened", "sparse", "mixed frame"],
)
def test_a_float32_total_of_shares_is_constant(layout):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        shares = rng.dirichlet(np.ones(8), 80).astype(np.float32)
        X = np.column_stack([shares[:, :5], shares.cumsum(axis=1)[:, -1]])
        assert np.ptp(X[:, 5]) > 0
        model = DCRegressor(alpha=1e-4).fit(layout(X), X[:, 0] + rng.standard_normal(80))
        assert list(model.support_) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("offset", [1e7, 1e9, 0.5 + 1e9])
def test_a_small_spread_about_a_large_mean_is_no_rounding(offset):
    steps = np.arange(40) % 2
    assert DCRegressor().fit(offset + steps[:, None], steps).coef_ == pytest.approx(1.0)


@pytest.mark.parametrize("loss", ["squared", "huber", "cauchy"])
@pytest.mark.parametrize("solver", ["working_set", "rpcd"])
def test_an_offset_in_the_target_costs_no_passes(loss, solver):
    X, y = regression()
    y = (y + 1e12) - 1e12
    near, far = (DCRegressor(loss=loss, solver=solver).fit(X, y + shift) for shift in (0, 1e12))
    assert far.n_iter_ <= 2 * near.n_iter_
    assert_allclose(far.coef_, near.coef_, atol=1e-4)
    assert far.intercept_ - 1e12 == pytest.approx(near.intercept_, abs=1e-3)


@pytest.mark.parametrize("scoring", ["neg_log_loss", "neg_brier_score", "roc_auc", "f1_macro"])
@pytest.mark.filterwarnings("ignore:The search chose its last step")
def test_a_class_of_four_rows_can_be_scored(scoring):
    X, y = regression()
    y = np.where(y >= np.sort(y)[-4], 1, 0)
    model = DCClassifierCV(penalty="l1", scoring=scoring, n_alphas=6).fit(X, y)
    assert np.isfinite(model.criterion_values_).all()
    assert np.isnan(model.fold_values_).all(axis=1).sum() == (scoring == "roc_auc")


def test_a_fold_without_a_class_gets_the_log_loss_of_its_rows():
    X, y = classification()
    y[:4], train, test = 2, np.arange(80), np.arange(80, 120)
    options = {"penalty": "l1", "tol": 1e-10}
    search = DCClassifierCV(alphas=[0.05], cv=[(train, test)], scoring="neg_log_loss", **options)
    chances = DCClassifier(alpha=0.05, **options).fit(X[train], y[train]).predict_proba(X[test])
    expected = log_loss(y[test], chances, labels=[0, 1, 2])
    assert search.fit(X, y).criterion_values_ == pytest.approx(expected)
    with pytest.raises(InputError, match="not defined on any fold"):
        search.set_params(scoring="roc_auc_ovr").fit(X, y)


@pytest.mark.parametrize("solver", ["working_set", "rpcd"])
def test_a_repeated_column_gets_no_coefficient_of_rounding_size(solver):
    for seed in range(10):
        X, y = regression(seed=seed)
        X = np.hstack([X, X[:, :3], -3 * X[:, :3]])
        path = regularization_path(
            X, y, penalty="l1", n_alphas=6, alpha_min_ratio=0.05, solver=solver
        )
        assert np.abs(path.coefs[path.coefs != 0]).min() > 1e-12
        assert np.array_equal(path.n_nonzero, np.count_nonzero(path.coefs, axis=1))


def test_columns_that_are_not_numbers_are_named():
    X, y = regression()
    frame = pd.DataFrame(X).add_prefix("x")
    numbers = frame.assign(x0=frame.x0.astype(object), x1=(frame.x1 > 0).astype("category"))
    model = DCRegressor().fit(numbers, y)
    days = pd.date_range("2020-01-01", periods=60)
    faulty = frame.assign(x0="Oslo", x1=days, x2=pd.Categorical(["a", "b"] * 30), x3=days - days[0])
    named = r"'x0' \(text\), 'x1' \(dates\), 'x2' \(text\), 'x3' \(durations\)"
    for call in (model.predict, lambda X: model.fit(X, y), lambda X: regularization_path(X, y)):
        with pytest.raises(InputError, match=named):
            call(faulty)


def test_nested_parameters_replace_the_fields_of_an_object():
    (X, y), given = regression(), penalties.MCP(0.5)
    model = DCRegressor(penalty=given, loss=losses.Huber())
    model.set_params(penalty__lam=0.1, penalty__theta=4.0, loss__delta=2.0)
    assert (model.penalty, model.loss, given.lam) == (penalties.MCP(0.1, 4), losses.Huber(2), 0.5)
    search = GridSearchCV(model, {"penalty__lam": [100.0, 0.1]}, cv=KFold(2)).fit(X, y)
    assert search.best_estimator_.alpha_ == 0.1


@pytest.mark.parametrize(
    ("model", "key", "advice"),
    [
        (DCRegressor(), "penalty__lam", "Set alpha "),
        (DCRegressor(), "solver__tol", "Set tol "),
        (DCRegressor(), "penalty__weight", "as an object"),
        (DCRegressor(penalty=penalties.L1(), alpha=1.0), "penalty__lam", "no effect.*alpha "),
        (DCRegressorCV(penalty=penalties.L1()), "penalty__lam", "no effect.*alphas "),
        (DCRegressor(penalty=penalties.L1()), "penalty__lambda", "L1 has weight, lam"),
    ],
)
def test_a_nested_parameter_that_cannot_work_points_to_one_that_does(model, key, advice):
    with pytest.raises(InputError, match=advice):
        model.set_params(**{key: 0.1})


def test_a_search_that_ends_on_separable_classes_points_to_a_ridge():
    y = np.arange(40) % 2
    X = np.random.default_rng(0).standard_normal((40, 50)) + 20 * np.eye(50)[0] * y[:, None]
    with pytest.warns(UserWarning, match="last step.*ridge"):
        assert DCClassifierCV(penalty="l1", n_alphas=20).fit(X, y).score(X, y) == 1
