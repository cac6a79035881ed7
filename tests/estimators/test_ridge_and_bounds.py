"""`l2_ratio` and `bounds`, against glmnet, SciPy and the conditions of optimality."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from estimator_cases import PENALTY_SLOPES, standardised
from family_cases import OPTIONS, assert_agree, estimator, glmnet, real_data, sample, slopes
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear

from dcdescent import DCClassifier, DCRegressor, DCRegressorCV, InputError, regularization_path

IN_R = {
    "squared": "y, 'gaussian'",
    "logistic": "y, 'binomial'",
    "poisson": "y, 'poisson'",
    "cox": "survival::Surv(y[, 1] + 1, y[, 2]), 'cox'",
}
ONE_OUTPUT = [family for family in OPTIONS if family not in ("targets", "counts", "multinomial")]
LOWER = np.array([-np.inf, -0.05, 0, 0, -0.01, -1, -np.inf, 0, -0.02, -np.inf, 0, -1])
UPPER = np.array([0.1, np.inf, 0.02, 0, np.inf, 0, 0.01, 1, 0.02, np.inf, np.inf, 0])


def violation(family, X, y, model, penalty, ridge=0.0, share=1.0, lower=-np.inf, upper=np.inf):
    """How far a step along minus the gradient, held in the box, can move a coefficient."""
    Z, scales = standardised(X)
    x, alpha = np.ravel(model.coef_) * scales, share * model.alpha_
    z = X @ np.ravel(model.coef_) + model.intercept_
    gradient = Z.T @ slopes(family, y, z, np.ones(len(y))) + ridge * x
    pull = PENALTY_SLOPES[penalty](np.abs(x), alpha)
    moved = np.sign(x - gradient) * np.maximum(np.abs(x - gradient) - pull, 0)
    return np.abs(np.clip(moved, lower * scales, upper * scales) - x).max()


@pytest.mark.parametrize("ratio", [0.5, 0.9, 1.0])
@pytest.mark.parametrize("family", IN_R)
def test_an_elastic_net_agrees_with_glmnet(in_r, family, ratio):
    (X, y, offset), alphas, weights = sample(family), [1.0, 0.1, 0.01], 1.0 + np.arange(200) % 3
    call = glmnet(f"{IN_R[family]}, w, offset, alpha = {1 - ratio}")
    shared = {"X": X, "y": y, "alphas": alphas, "offset": offset}
    given = OPTIONS[family] | {"penalty": "l1", "l2_ratio": ratio, "sample_weight": weights}
    path = regularization_path(**shared, **given, tol=1e-9)
    assert_agree(path.coefs, in_r("glmnet", call, w=weights, **shared).reshape(3, -1), X)


@pytest.mark.parametrize("intercept", [True, False])
def test_a_wide_elastic_net_starts_where_glmnet_does_and_outgrows_the_rows(in_r, intercept):
    table = real_data("eyedata.csv.gz").to_numpy()[:40]
    X, y = standardised(table[:, 1:])[0], table[:, 0] - 8
    path = regularization_path(
        X, y, penalty="l1", l2_ratio=0.98, n_alphas=8, fit_intercept=intercept, tol=1e-9
    )
    own = f"y, alpha = 0.02, intercept = {str(intercept).upper()}"
    assert path.n_nonzero[0] == 0 < path.n_nonzero[1] and path.n_nonzero[-1] > len(y)
    assert in_r("glmnet", f"glmnet(X, {own})$lambda[1]", X=X, y=y) == pytest.approx(path.alphas[0])
    expected = in_r("glmnet", glmnet(own), X=X, y=y, alphas=path.alphas)
    assert_agree(path.coefs, expected.reshape(8, -1), X)


def test_a_ridge_path_is_the_closed_form():
    X, y, _ = sample("squared", n=30, d=50)
    path, (Z, scales) = (
        regularization_path(X, y, penalty="l1", l2_ratio=1, tol=1e-9),
        standardised(X),
    )
    assert len(path) > 50 and path.losses[-1] < 0.05 * path.losses[0]
    for alpha, coef in zip(path.alphas, path.coefs, strict=True):
        x = np.linalg.solve(Z.T @ Z / 30 + alpha / y.std() * np.eye(50), Z.T @ y / 30)
        assert_allclose(coef * scales, x, atol=1e-6)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("family", OPTIONS)
def test_a_ridge_with_far_more_columns_than_rows_is_stationary(family, form):
    X, y, _ = sample(family, n=40, d=700)
    model = estimator(family, penalty="none", l2=0.05, tol=1e-9).fit(form(X), y)
    (Z, scales), z = standardised(X), (X @ model.coef_.T + model.intercept_).squeeze()
    gradient = Z.T @ slopes(family, y, z, np.ones(40))
    assert model.converged_
    assert_allclose(gradient.T.ravel(), -0.05 * (model.coef_ * scales).ravel(), atol=1e-7)


@pytest.mark.parametrize("penalty", ["l1", "scad", "mcp"])
@pytest.mark.parametrize("family", ONE_OUTPUT)
def test_a_fit_with_a_tied_ridge_is_stationary(family, penalty):
    X, y, _ = sample(family)
    model = estimator(family, penalty=penalty, alpha=0.08, l2_ratio=0.6, l2=0.01, tol=1e-9).fit(
        X, y
    )
    ridge = 0.01 + 0.08 * 0.6 / (y.std() if family in ("squared", "quantile") else 1)
    assert model.support_.size and violation(family, X, y, model, penalty, ridge, 0.4) < 1e-6


@pytest.mark.parametrize("solver", ["working_set", "rpcd"])
@pytest.mark.parametrize(
    "penalty", ["capped_l1", "log_sum", "l1_minus_l2", "geman_mcclure", "top_k"]
)
def test_the_ratio_splits_alpha_under_every_penalty(penalty, solver):
    X, y, _ = sample("squared")
    shared = {"penalty": penalty, "k": 2, "solver": solver, "tol": 1e-9, "max_passes": 20_000}
    tied = DCRegressor(alpha=0.2, l2_ratio=0.25, **shared).fit(X, y)
    apart = DCRegressor(alpha=0.15, l2=0.05 / y.std(), **shared).fit(X, y)
    assert_allclose(tied.coef_, apart.coef_, atol=1e-7)


@pytest.mark.parametrize("ratio", [0.9, 0.99, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_default_search_finds_the_best_ridge_on_wide_data(seed, ratio):
    rng = np.random.default_rng(seed)
    X = np.repeat(rng.standard_normal((120, 300)), 4, axis=1) + 0.5 * rng.standard_normal(
        (120, 1200)
    )
    y, given = X[:, :200:4] @ rng.standard_normal(50), {"penalty": "l1", "l2_ratio": ratio}
    search = DCRegressorCV(**given).fit(X, y)
    alphas = search.alphas_[0] * np.geomspace(1, 1e-4, 25)
    least = DCRegressorCV(alphas=alphas, **given).fit(X, y).criterion_values_.min()
    assert search.criterion_values_.min() == pytest.approx(
        least, abs=0.2 * search.criterion_errors_.min()
    )


def test_a_list_of_ratios_takes_the_best_of_their_searches():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 80))
    y, ratios = X.sum(axis=1) + rng.standard_normal(60), [0.0, 0.5, 1.0]
    search = DCRegressorCV(penalty="l1", l2_ratio=ratios, alphas=np.geomspace(100, 0.1, 12)).fit(
        X, y
    )
    assert search.l2_ratios_ == ratios and search.l2_ratio_ == 1
    for curve, ratio in zip(search.curves_, ratios, strict=True):
        alone = DCRegressorCV(**search.get_params() | {"l2_ratio": ratio}).fit(X, y)
        assert_allclose(curve.values, alone.criterion_values_, rtol=1e-3)
    again = DCRegressor(penalty=search.penalty_, l2_ratio=search.l2_ratio_).fit(X, y)
    assert_allclose(again.coef_, search.coef_, atol=1e-4)


@pytest.mark.parametrize("family", IN_R)
def test_a_lasso_in_a_box_agrees_with_glmnet(in_r, family):
    (X, y, _), alphas = sample(family), [0.1, 0.03, 0.001]
    upper = np.where(LOWER == UPPER, 0.5, UPPER)
    call = glmnet(f"{IN_R[family]}, lower.limits = pmax(low, -1e30), upper.limits = pmin(up, 1e30)")
    finite = {"low": np.maximum(LOWER, -1e30), "up": np.minimum(upper, 1e30)}
    expected = in_r("glmnet", call, X=X, y=y, alphas=alphas, **finite).reshape(3, -1)
    given = OPTIONS[family] | {"penalty": "l1", "bounds": (LOWER, upper), "tol": 1e-9}
    assert_agree(regularization_path(X, y, alphas=alphas, **given).coefs, expected, X)


@pytest.mark.parametrize("solver", ["working_set", "rcsd", "acpdc", "pdcae"])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_least_squares_in_a_box_agrees_with_scipy(form, solver):
    X, y, _ = sample("squared")
    upper = np.where(LOWER == UPPER, 0.5, UPPER)
    expected = lsq_linear(X - X.mean(axis=0), y - y.mean(), (LOWER, upper), "bvls", tol=1e-14).x
    limits = {"solver": solver, "tol": 1e-9, "max_passes": 20_000}
    model = DCRegressor(penalty="none", bounds=(LOWER, upper), **limits).fit(form(X), y)
    assert_allclose(model.coef_, expected, atol=1e-6)
    assert model.converged_ and model.coef_[0] == pytest.approx(0.1, rel=1e-12)


@pytest.mark.parametrize("penalty", ["l1", "scad", "mcp"])
@pytest.mark.parametrize("family", ONE_OUTPUT)
def test_a_search_in_a_box_is_stationary_there(family, penalty):
    X, y, _ = sample(family)
    theta = {"scad": 3.7, "mcp": 3.0}.get(penalty)
    given = {"penalty": penalty, "theta": theta, "bounds": (LOWER, UPPER), "tol": 1e-8}
    search = estimator(family, True, n_alphas=15, **given).fit(X, y)
    assert (search.path_.coefs >= LOWER).all() and (search.path_.coefs <= UPPER).all()
    assert np.isclose(search.coef_, UPPER)[..., [0, 2]].any()
    assert violation(family, X, y, search, penalty, lower=LOWER, upper=UPPER) < 1e-6


@pytest.mark.parametrize("family", OPTIONS)
def test_positive_is_a_box_and_signs_mirror(family):
    X, y, _ = sample(family)
    positive = estimator(family, penalty="l1", positive=True, tol=1e-9).fit(X, y)
    assert_array_equal(
        estimator(family, penalty="l1", bounds=(0, None), tol=1e-9).fit(X, y).coef_, positive.coef_
    )
    signs = np.resize([1, -1], 12)
    box = np.where(signs > 0, 0, -np.inf), np.where(signs > 0, np.inf, 0)
    mirrored = estimator(family, penalty="l1", bounds=box, tol=1e-9).fit(X * signs, y)
    assert_allclose(mirrored.coef_ * signs, positive.coef_, atol=1e-6)


def test_bounds_by_name_and_beside_positive():
    X, y, _ = sample("squared")
    X = pd.DataFrame(X).add_prefix("x")
    model = DCRegressor(bounds=(None, {"x0": 0.01}), positive=True).fit(X, y)
    assert model.coef_[0] == pytest.approx(0.01) and model.coef_.min() == 0 < model.coef_[2]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"l1_ratio": 0.5}, "l2_ratio"),
        ({"l2_ratio": 1.5}, "l2_ratio"),
        ({"l2_ratio": [0.1, 0.5]}, "Only a search"),
        ({"l2_ratio": 0.5, "penalty": "top_k"}, "this penalty has none"),
        ({"l2_ratio": 0.5, "penalty": "none"}, "this penalty has none"),
        ({"bounds": 1}, "pair"),
        ({"bounds": (0.1, 1)}, "lower bound of column 0 is 0.1"),
        ({"bounds": (-1, np.nan)}, "upper bound of column 0 is nan"),
        ({"bounds": ([-1, -1], 1)}, "X has 12 columns"),
        ({"bounds": (-1, 1), "penalty": "top_k"}, "top_k.*bounds"),
        ({"bounds": (-1, 1), "feature_groups": np.arange(12) // 2}, "feature_groups.*signs"),
        ({"bounds": (-1, 1), "penalty": "geman_mcclure", "solver": "smooth_acpp"}, "bounds"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        DCRegressor(**given).fit(*sample("squared")[:2])


def test_a_box_on_many_classes_is_refused():
    with pytest.raises(InputError, match="multinomial"):
        DCClassifier(loss="multinomial", bounds=(-1, 1)).fit(*sample("multinomial")[:2])
