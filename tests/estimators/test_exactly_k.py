"""At most k features, against exhaustive search and plain least squares."""

import itertools

import numpy as np
import pytest
import scipy.sparse
from estimator_cases import LOSS_SLOPES, classification, regression, with_zeros
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning

from dcdescent import (
    DCClassifier,
    DCClassifierCV,
    DCRegressor,
    DCRegressorCV,
    InputError,
    regularization_path,
)
from dcdescent.solvers import Tuning, WorkingSet


def least_squares(X, y, columns):
    A = np.column_stack([X[:, list(columns)], np.ones(len(y))])
    return np.mean((A @ np.linalg.lstsq(A, y)[0] - y) ** 2) / 2


def loss_of(model, X, y):
    return np.mean((model.predict(X) - y) ** 2) / 2


def test_the_best_subsets_of_diabetes():
    X, y = load_diabetes(return_X_y=True)
    best = [
        min(least_squares(X, y, columns) for columns in itertools.combinations(range(10), k))
        for k in range(11)
    ]
    path = regularization_path(X, y, penalty="top_k")
    assert list(path.ks) == list(path.n_nonzero) == list(range(11))
    assert_allclose(path.losses, best, rtol=1e-10)
    singles = [loss_of(DCRegressor(penalty="top_k", k=k).fit(X, y), X, y) for k in range(11)]
    assert_allclose(singles, best, rtol=1e-10)


@pytest.mark.parametrize("layout", [np.array, scipy.sparse.csc_array])
def test_no_single_swap_improves_a_wide_fit(layout):
    X, y = regression(n=40, d=70, noise=2.0)
    X = with_zeros(X)
    model = DCRegressor(penalty="top_k", k=6).fit(layout(X), y)
    support, loss = set(model.support_), loss_of(model, X, y)
    assert (len(support), model.alpha_, model.k_) == (6, None, 6)
    assert loss == pytest.approx(least_squares(X, y, support), rel=1e-12)
    for leaving, entering in itertools.product(support, set(range(70)) - support):
        assert least_squares(X, y, support - {leaving} | {entering}) >= loss


@pytest.mark.parametrize("loss", LOSS_SLOPES)
@pytest.mark.parametrize("largest_tableau", [10**6, 60])
def test_every_loss_finds_the_features_and_refits(loss, largest_tableau):
    solver = WorkingSet(tuning=Tuning(largest_tableau=largest_tableau))
    if loss in ("logistic", "squared_hinge"):
        X, y = classification(n=500, d=40)
        y, model = 2.0 * y - 1, DCClassifier(loss=loss)
    else:
        (X, y), model = regression(n=100, d=40), DCRegressor(loss=loss, delta=0.5)
    model.set_params(penalty="top_k", k=3, solver=solver).fit(X, y)
    assert list(model.support_) == [0, 1, 2]
    slopes = LOSS_SLOPES[loss](y, X @ model.coef_.ravel() + model.intercept_)
    assert np.abs(slopes @ X[:, :3]).max() / len(y) < 1e-6


def test_positive():
    X, y = regression(d=8)
    model = DCRegressor(penalty="top_k", k=2, positive=True).fit(X, y)
    A, b = X - X.mean(axis=0), y - y.mean()
    best = min(nnls(A[:, pair], b)[1] for pair in itertools.combinations(range(8), 2))
    assert model.coef_.min() >= 0
    assert loss_of(model, X, y) == pytest.approx(best**2 / (2 * len(y)))


def test_free_features_come_on_top_and_excluded_ones_stay_out():
    X, y = regression()
    factors = np.array([np.inf, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0])
    model = DCRegressor(penalty="top_k", k=2, penalty_factor=factors).fit(X, y)
    pairs = itertools.combinations(range(1, 11), 2)
    assert list(model.support_) == [*min(pairs, key=lambda p: least_squares(X, y, [*p, 11])), 11]


def test_the_ridge_stays_in_the_refit():
    X, y = regression()
    model = DCRegressor(penalty="top_k", k=3, l2=0.5, standardize=False).fit(X, y)
    A = (X - X.mean(axis=0))[:, model.support_]
    ridge = np.linalg.solve(A.T @ A + 0.5 * len(y) * np.eye(3), A.T @ y)
    assert_allclose(model.coef_[model.support_], ridge)


def test_a_warm_start_never_breaks_the_limit():
    X, y = regression()
    model = DCRegressor(penalty="top_k", warm_start=True)
    assert [len(model.set_params(k=k).fit(X, y).support_) for k in (8, 2, 5)] == [8, 2, 5]


def test_with_alpha_it_is_the_largest_k_penalty():
    assert len(DCRegressor(penalty="top_k", k=1, alpha=0.01).fit(*regression()).support_) > 3


def test_other_solvers():
    X, y = regression()
    assert list(DCRegressor(penalty="top_k", k=3, solver="acpdc").fit(X, y).support_) == [0, 1, 2]
    with pytest.raises(InputError, match="ACPDC"):
        DCRegressor(penalty="top_k", solver="acpp").fit(X, y)


def test_separable_classes():
    X, y = classification(n=30, d=60)
    with pytest.warns(ConvergenceWarning, match="separate"):
        model = DCClassifier(penalty="top_k", k=8).fit(X, y)
    assert len(model.support_) <= 8
    assert model.score(X, y) == 1


def test_the_default_path_ends_where_features_stop_paying():
    X, y = regression(n=400, d=60)
    assert 20 <= regularization_path(X, y, penalty="top_k").ks[-1] < 30
    assert list(regularization_path(X, y, penalty="top_k", ks=range(35)).n_nonzero) == [*range(35)]


@pytest.mark.parametrize("search", [DCRegressorCV, DCClassifierCV])
def test_a_search_in_pools_finds_what_one_on_all_columns_finds(search):
    X, y = regression(200, 300) if search is DCRegressorCV else classification(400, 300)
    pooled = WorkingSet(tuning=Tuning(rough_subset_pool=40, whole_subset_entries=0))
    whole, model = (search(penalty="top_k", solver=s).fit(X, y) for s in (WorkingSet(), pooled))
    assert list(model.support_[:3]) == [0, 1, 2]
    assert_allclose(model.path_.coefs[:4], whole.path_.coefs[:4], atol=1e-4)


def test_a_tall_path_over_k_has_the_losses_of_its_rows():
    X, y = regression(n=3000, d=10, noise=5.0)
    path = regularization_path(X, y, penalty="top_k")
    for k in range(1, 5):
        best = min(least_squares(X, y, own) for own in itertools.combinations(range(10), k))
        residuals = y - X @ path.coefs[k] - path.intercepts[k]
        assert path.losses[k] == pytest.approx(best) == np.mean(residuals**2) / 2
