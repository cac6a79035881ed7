"""Other steps of a search, predictions along a path, and parameters by the columns' names."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from family_cases import OPTIONS, estimator, sample
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, KFold, RepeatedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

from dcdescent import DCRegressor, DCRegressorCV, InputError, regularization_path

ALPHAS = np.geomspace(0.3, 0.003, 12)
LASSO = {"penalty": "l1", "tol": 1e-9}


@pytest.mark.parametrize("family", OPTIONS)
def test_any_step_is_the_model_that_a_fit_there_gives(family):
    X, y, offset = sample(family)
    search = estimator(family, True, alphas=ALPHAS, **LASSO).fit(X, y, offset=offset)
    before, step = search.coef_.copy(), search.at(alpha=1.1 * ALPHAS[2])
    alone = estimator(family, alpha=ALPHAS[2], **LASSO).fit(X, y, offset=offset)
    assert (step.alpha_, step.best_index_, step.penalty_) == (ALPHAS[2], 2, alone.penalty_)
    for name in "coef_", "intercept_", "support_", "feature_importances_":
        assert_allclose(getattr(step, name), getattr(alone, name), atol=1e-6)
    assert_array_equal(search.coef_, before)
    assert (step.held_out_predictions_ is None) == (search.best_index_ != 2)
    along = search.path_.predict(scipy.sparse.csr_array(X), offset)
    assert len(along) == 12
    assert_allclose(along[2], alone.predict(X, offset), rtol=1e-6, atol=1e-6)
    if family == "cox":
        curves = (model.predict_survival_function(X, offset=offset) for model in (step, alone))
        assert_allclose(*curves, atol=1e-6)


@pytest.mark.parametrize("criterion", ["cv", "cv_1se", "bic", "ebic"])
def test_a_criterion_picks_the_step_that_its_own_search_does(criterion):
    X, y, _ = sample("squared", n=80, d=40)
    search = DCRegressorCV(alphas=ALPHAS, **LASSO).fit(X, y)
    own = DCRegressorCV(alphas=ALPHAS, criterion=criterion, **LASSO).fit(X, y)
    assert search.at(criterion=criterion).alpha_ == own.alpha_
    assert search.at(criterion="cv_1se").alpha_ > search.alpha_


def test_a_path_over_k_is_as_good_as_single_fits():
    rng = np.random.default_rng(1)
    X = np.cumsum(rng.standard_normal((120, 60)), axis=1)
    y = X[:, rng.choice(60, 12)] @ rng.standard_normal(12) + 3 * rng.standard_normal(120)
    search = DCRegressorCV(penalty="top_k", max_features=20).fit(X, y)
    for k in search.ks_.tolist():
        step, alone = search.at(k=k), DCRegressor(penalty="top_k", k=k).fit(X, y)
        assert step.k_ == k == len(step.support_) and step.score(X, y) >= alone.score(X, y) - 1e-9


def test_a_step_that_cannot_be_named_is_refused():
    X, y, offset = sample("squared")
    X = pd.DataFrame(X).add_prefix("x")
    search = DCRegressorCV(criterion="bic").fit(X, y, offset=offset)
    for call, message in [
        (search.at, "one of alpha, k and criterion"),
        (lambda: search.at(k=3), "runs over alpha"),
        (lambda: search.at(alpha=-1), "alpha"),
        (lambda: search.at(criterion="cv"), "after a search by 'bic'"),
        (lambda: search.path_.predict(X), "offset"),
        (lambda: search.path_.predict(X.iloc[:, ::-1], 0), "columns"),
        (lambda: search.path_.predict(X.to_numpy()[:, 1:], 0), "11 features"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize("family", ["squared", "targets", "logistic", "multinomial", "cox"])
def test_held_out_predictions_are_those_of_cross_val_predict(family):
    X, y, _ = sample(family)
    search = estimator(family, True, alphas=ALPHAS, cv=KFold(4), **LASSO).fit(X, y)
    method = "decision_function" if hasattr(search, "classes_") else "predict"
    alone = estimator(family, alpha=search.alpha_, **LASSO)
    expected = cross_val_predict(alone, X, y, cv=KFold(4), method=method)
    assert_allclose(search.held_out_predictions_, expected, atol=1e-6)


@pytest.mark.parametrize("criterion", ["cv", "cv_1se"])
def test_held_out_predictions_give_the_criterion_of_a_default_search(criterion):
    X, y, offset = sample("squared", d=40)
    search = DCRegressorCV(criterion=criterion).fit(X, y, offset=offset)
    loss = np.mean((y - search.held_out_predictions_) ** 2) / 2
    assert loss == pytest.approx(search.criterion_values_[search.best_index_])
    repeated = DCRegressorCV(cv=RepeatedKFold(n_repeats=2, random_state=0)).fit(X, y, offset=offset)
    assert_allclose(repeated.held_out_predictions_, repeated.predict(X, offset), atol=0.3)
    numbers = np.r_[np.full(50, -1), np.arange(150) % 3]
    assert_array_equal(
        np.isnan(DCRegressorCV(cv=numbers).fit(X, y).held_out_predictions_), numbers < 0
    )


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_array])
def test_importances_are_coefficients_times_spreads(form, standardize):
    (X, y, _), weights = sample("targets"), np.arange(200.0) % 3
    model = DCRegressor(standardize=standardize).fit(form(X), y, weights)
    spreads = np.repeat(X, weights.astype(int), axis=0).std(axis=0)
    assert model.support_.size
    assert_allclose(model.feature_importances_, np.linalg.norm(model.coef_, axis=0) * spreads)


def test_selection_by_importance_does_not_depend_on_units():
    X, y, _ = sample("squared")
    select = SelectFromModel(DCRegressorCV(), importance_getter="feature_importances_")
    assert select.fit(X * np.r_[1000, 1, 0.001, np.ones(9)], y).get_support(True).tolist() == [
        0,
        1,
        2,
    ]


def test_groups_by_name_follow_a_grid_over_the_knots():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(-1, 1, (300, 5)), columns=list("abcde"))
    y = np.sin(4 * X["b"]) + X["d"] ** 2 + 0.1 * rng.standard_normal(300)
    model = DCRegressor(feature_groups=lambda name: name.split("_sp_")[0], alpha=0.03)
    pipeline = make_pipeline(SplineTransformer(), model).set_output(transform="pandas")
    grid = GridSearchCV(pipeline, {"splinetransformer__n_knots": [3, 6]}, cv=3).fit(X, y)
    assert grid.cv_results_["mean_test_score"].min() > 0.5
    assert grid.best_estimator_[-1].selected_groups_.tolist() == ["b", "d"]


def test_every_way_to_name_the_columns_gives_the_same_fit():
    X, y, _ = sample("squared", d=4)
    X = pd.DataFrame(X, columns=list("abcd"))
    factors, groups = [np.inf, 1, 1, 0], ["a", "bc", "bc", "d"]
    expected = DCRegressor(penalty_factor=factors, feature_groups=groups).fit(X, y)
    by_name = pd.Series(factors, X.columns)[::-1], pd.Series(groups, X.columns)[::-1]
    for factor, group in [
        by_name,
        (by_name[0].get, by_name[1].get),
        ({"a": np.inf, "d": 0}, {"b": "bc", "c": "bc"}),
        (pd.Series(factors), pd.Series(groups, list("wxyz"))),
    ]:
        model = DCRegressor(penalty_factor=factor, feature_groups=group).fit(X, y)
        assert_array_equal(model.coef_, expected.coef_)
        assert model.selected_groups_.tolist() == ["bc", "d"]
    assert regularization_path(X, y, penalty_factor={"a": np.inf}).coefs[-1, 0] == 0
    for factor, own, message in [
        ({"e": 0}, X, "names 'e', which is no column"),
        (pd.Series(factors, list("abca")), X, "each of them once"),
        (len, X.to_numpy(), "set_output"),
    ]:
        with pytest.raises(InputError, match=message):
            DCRegressor(penalty_factor=factor).fit(own, y)
