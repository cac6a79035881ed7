"""`infer`, against the formulas written out, against R and statsmodels, and on a known truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from estimator_cases import standardised
from family_cases import GROUPS, estimator, sample
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit, softmax
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline

import dcdescent.fitting
from dcdescent import DCClassifier, DCRegressor, DCRegressorCV, DCSurvival, InputError, infer

pytestmark = pytest.mark.filterwarnings("ignore:The counts are overdispersed")
FAMILIES = ["squared", "logistic", "poisson", "overdispersed", "gamma", "cox", "multinomial"]


def wide(seed, n=120, d=200, correlation=0.0, size=1.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d))
    for j in range(1, d):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    coefs = np.zeros(d)
    coefs[10:110:20] = size * np.array([0.6, -0.5, 0.7, -0.6, 0.5])
    return rng, X, coefs


@pytest.mark.parametrize("family", ["squared", "logistic", "poisson"])
def test_the_score_method_is_its_formula(family):
    X, y, offset = sample(family, d=40)
    search = estimator(family, True, penalty="l1").fit(X, y, offset=offset)
    coefs, support = np.ravel(search.coef_), search.support_
    z, kappa = X @ coefs + search.intercept_ + offset, 200 / (199 - len(support))
    mean = {"squared": z, "logistic": expit(z), "poisson": np.exp(z)}[family]
    u, w = (
        y - mean,
        {"squared": np.ones(200), "logistic": mean * (1 - mean), "poisson": mean}[family],
    )
    phi, expected = kappa * np.mean(u**2) if family == "squared" else 1.0, []
    leverages = (np.linalg.qr(np.c_[np.ones(200), X[:, support]])[0] ** 2).sum(axis=1)
    for j, x in enumerate((X - w @ X / w.sum()).T):
        v = w @ x**2
        others = np.sqrt(w)[:, None] * np.c_[np.ones(200), X[:, np.setdiff1d(support, j)]]
        r = np.linalg.lstsq(others, np.sqrt(w) * x)[1].item()
        overall = 1.0 if family == "logistic" else kappa * np.mean(u**2 / w) / phi
        c = max(1, overall, kappa * (x**2 @ u**2) / (phi * v))
        z = abs(coefs[j] + x @ u / v) / np.sqrt(phi * c / r)
        if family == "squared":
            c = max(phi, x**2 @ (u**2 / (1 - leverages)) / v)
            z = max(z, abs(coefs[j] + x @ u / max(r, v / kappa)) / np.sqrt(c / r))
        expected.append(2 * stats.norm.sf(z))
    found = infer(search, X, y, offset=offset)
    assert_allclose(found.p_values, expected, rtol=1e-4)
    assert_allclose(found.q_values, stats.false_discovery_control(found.p_values))
    assert_array_equal(found.discoveries, np.flatnonzero(found.q_values <= 0.1))


def test_a_group_has_the_chi_squared_of_its_newton_step():
    X, y, _ = sample("squared")
    search = DCRegressorCV(penalty="l1", feature_groups=GROUPS, standardize="groups").fit(X, y)
    found, Z, u = infer(search, X, y), X - X.mean(axis=0), y - search.predict(X)
    kappa = 200 / (199 - len(search.support_))
    for label, p in zip(found.groups, found.p_values, strict=True):
        own = np.flatnonzero(label == GROUPS)
        move = Z[:, own] @ (search.coef_[own] + np.linalg.lstsq(Z[:, own], u)[0])
        others = np.c_[np.ones(200), Z[:, np.setdiff1d(search.support_, own)]]
        variance = kappa * max(np.mean(u**2), move**2 @ u**2 / (move @ move))
        left = np.linalg.lstsq(others, move)[1].item()
        assert p == pytest.approx(stats.chi2.sf(left / variance, len(own)), rel=1e-3)
    assert_array_equal(found.discoveries, np.flatnonzero(np.isin(GROUPS, ["a", "b"])))


IN_R = {
    "squared": "lm(y ~ X + offset(o))",
    "logistic": "glm(y ~ X + offset(o), binomial, control = glm.control(1e-12))",
    "poisson": "glm(y ~ X + offset(o), poisson, control = glm.control(1e-12))",
    "gamma": "glm(y ~ X + offset(o), Gamma('log'), control = glm.control(1e-12))",
    "overdispersed": "MASS::glm.nb(y ~ X + offset(o), control = glm.control(1e-10, 100))",
    "cox": "coxph(Surv(y[, 4], y[, 1], y[, 2]) ~ X + offset(o) + strata(y[, 3]))",
}


@pytest.mark.parametrize("family", IN_R)
def test_many_rows_without_a_penalty_agree_with_r(in_r, family):
    X, y, offset = sample(family, n=1500, d=6)
    model, rows, table = estimator(family, penalty="none"), {"offset": offset}, y
    if family == "cox":
        y, rows["entry"] = (
            np.c_[y[:, 0] + 0.1, y[:, 1], np.arange(1500) % 2],
            np.resize([0, 0, 0.05], 1500),
        )
        rows["entry"] = np.where(y[:, 0] > 0.5, 8 * rows["entry"], 0)
        table = np.c_[y, rows["entry"]]
        model.set_params(ties="efron")
    elif family == "overdispersed":
        model.set_params(dispersion=None)
    program = f"fit <- {IN_R[family]}; c(tail(coef(fit), 6), tail(sqrt(diag(vcov(fit))), 6))"
    coefs, errors = in_r("survival", program, X=X, y=table, o=offset).reshape(2, 6)
    found, law = (
        infer(model, X, y, level=0.9, **rows),
        stats.t(1493) if family == "squared" else stats.norm,
    )
    assert_allclose(
        [found.lower, found.upper], coefs + np.outer([-1, 1], law.ppf(0.95) * errors), atol=1e-6
    )
    assert_allclose(found.p_values, 2 * law.sf(abs(coefs) / errors), rtol=1e-3)


def test_many_classes_have_the_inverse_of_the_information():
    X, y, _ = sample("multinomial", n=1500, d=5)
    model = estimator("multinomial", penalty="none", tol=1e-10).fit(X, y)
    found, A, p = (
        infer(model, X, y),
        np.c_[X, np.ones(1500)],
        softmax(model.decision_function(X), axis=1),
    )
    H = p[:, :, None] * (np.eye(3) - p[:, None])
    covariance = np.linalg.pinv(np.einsum("ij,ikl,im->jkml", A, H, A).reshape(18, 18), 1e-10)
    errors = np.sqrt(covariance.diagonal()).reshape(6, 3)[:5].T
    assert_allclose(found.upper, model.coef_ + stats.norm.ppf(0.975) * errors, atol=1e-6)
    for j, coefs in enumerate(model.coef_.T):
        statistic = (
            coefs @ np.linalg.pinv(covariance[3 * j : 3 * j + 3, 3 * j : 3 * j + 3], 1e-10) @ coefs
        )
        assert found.p_values[j] == pytest.approx(stats.chi2.sf(statistic, 2), rel=1e-3)


def test_least_squares_agrees_with_statsmodels():
    import statsmodels.api as sm

    X, y, offset = sample("squared", n=500)
    peer, found = (
        sm.OLS(y - offset, sm.add_constant(X)).fit(),
        infer(DCRegressor(penalty="none"), X, y - offset),
    )
    assert_allclose(np.c_[found.lower, found.upper], peer.conf_int()[1:], atol=1e-8)
    assert_allclose(found.p_values, peer.pvalues[1:], rtol=1e-5)


def test_noise_that_varies_or_is_shared_gets_the_sandwich():
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(200), 5)
    X = rng.standard_normal((200, 3))[subjects]
    A, plain = np.c_[X, np.ones(1000)], DCRegressor(penalty="none")
    for y, groups in (
        (X[:, 0] * rng.standard_normal(1000), None),
        (rng.standard_normal(200)[subjects], subjects),
    ):
        found, terms = (
            infer(plain, X, y, groups=groups),
            np.linalg.pinv(A)[0] * (y - A @ np.linalg.lstsq(A, y)[0]),
        )
        error = np.linalg.norm(terms if groups is None else np.bincount(groups, terms))
        assert found.upper[0] - found.lower[0] == pytest.approx(2 * 1.96 * error, rel=0.02)


@pytest.mark.parametrize("method", ["score", "split"])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_finds_its_features_in_any_units_and_layout(family, method):
    X, y, offset = sample(family, n=400, d=20)
    units, model = 10.0 ** (np.arange(20) % 5 - 2), estimator(family)
    found = infer(model, X, y, method, 0.01, offset=offset)
    assert found.discoveries.tolist() == [0, 1, 2]
    if method == "split":
        assert found.frequencies[:3].min() > 0.9 and np.median(found.frequencies) < 0.1
    else:
        other = infer(model, scipy.sparse.csr_array(X * units), y, offset=offset)
        assert_allclose(np.log(other.p_values), np.log(found.p_values), rtol=1e-2, atol=1e-2)
        assert_allclose(other.lower * units, found.lower, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_whole_weights_are_repeated_rows(family):
    (X, y, offset), counts = sample(family, n=600, d=5), np.arange(600) % 3
    rows, model = np.repeat(np.arange(600), counts), estimator(family, penalty="none")
    weighted = infer(model, X, y, sample_weight=counts, offset=offset)
    repeated = infer(model, X[rows], y[rows], offset=offset[rows])
    assert_allclose(weighted.p_values, repeated.p_values, rtol=1e-4)
    assert_allclose(weighted.upper, repeated.upper, atol=1e-7)


@pytest.mark.parametrize(
    "design", ["plain", "correlated", "no signal", "varying noise", "large rows", "overdispersed"]
)
def test_few_discoveries_are_false_and_intervals_cover(design):
    shares, found_true, covered = [], [], []
    for seed in range(30):
        rng, X, coefs = wide(
            seed, correlation=0.8 * (design == "correlated"), size=design != "no signal"
        )
        y = X @ coefs + rng.standard_normal(120) * (
            np.abs(X[:, 0]) if design == "varying noise" else 1
        )
        if design == "large rows":  # whose noise is large too, as with survey weights
            sizes = np.sqrt(rng.exponential(size=120))
            X, y = X * sizes[:, None], y * sizes
        if design == "overdispersed":
            y = rng.poisson(rng.gamma(1, np.exp(1 + X @ coefs)))
        found = infer(DCRegressor(loss="poisson" if design == "overdispersed" else "squared"), X, y)
        shares.append(np.sum(coefs[found.discoveries] == 0) / max(len(found.discoveries), 1))
        found_true.append(np.count_nonzero(coefs[found.discoveries]) / 5)
        covered.append(((found.lower <= coefs) & (coefs <= found.upper))[10:110:20])
    assert np.mean(shares) <= 0.1 + 2 * stats.sem(shares)
    assert design == "no signal" or np.mean(found_true) > 0.3
    assert np.mean(covered) >= 0.87 if design != "overdispersed" else "need 15" in found.reason


def test_features_that_separate_the_classes_are_discoveries():
    for seed in range(5):
        X = wide(seed)[1][:, :10]
        assert infer(DCClassifier(), X, X[:, 2] > X[:, 7], fdr=0.01).discoveries.tolist() == [2, 7]


def test_splitting_takes_no_neighbour_for_a_true_feature():
    false = true = 0
    for seed in range(6):
        rng, X, coefs = wide(seed, n=160, correlation=0.85, size=1.5)
        found = infer(DCRegressor(), X, X @ coefs + rng.standard_normal(160), "split")
        false += np.sum(coefs[found.discoveries] == 0)
        true += np.count_nonzero(coefs[found.discoveries])
    assert false <= 1 and true >= 15


def test_splitting_keeps_groups_of_rows_together_whatever_the_threads():
    rng, X, _ = wide(0, n=60, d=100, size=0.0)
    rows, y = np.repeat(np.arange(60), 6), 3 * X[:, 0] + rng.standard_normal(60)
    together = infer(DCRegressor(), X[rows], y[rows], "split", groups=rows)
    assert together.discoveries.tolist() == [0]
    assert (
        len(infer(DCRegressor(), X[rows], y[rows], "split").discoveries) > 1
    )  # copies confirm noise
    threaded = infer(DCRegressor(), X[rows], y[rows], "split", groups=rows, n_jobs=2)
    assert_allclose(threaded.p_values, together.p_values, rtol=1e-6)
    with pytest.raises(InputError, match="method='split'"):
        infer(DCRegressor(), X[rows], y[rows], groups=rows)


def test_a_lasso_search_is_used_again_only_on_its_own_rows(monkeypatch):
    rng, X, coefs = wide(0)
    y, fits, fit = X @ coefs + rng.standard_normal(120), [], dcdescent.fitting.fit
    search = DCRegressorCV(penalty="l1", criterion="cv_1se").fit(X, y)
    expected = infer(DCRegressor(penalty="mcp"), X, y)
    monkeypatch.setattr(dcdescent.fitting, "fit", lambda *given: fits.append(1) or fit(*given))
    assert_array_equal(infer(search, X, y).discoveries, expected.discoveries)
    assert not fits
    assert len(infer(search, X, rng.permutation(y)).discoveries) == 0 and fits


def test_a_wide_matrix_gets_exact_p_values_where_they_matter(tmp_path):
    rng, X, coefs = wide(0, d=3000, correlation=0.5, size=1.5)
    y, X[:, 5] = X @ coefs + rng.standard_normal(120), 7.7
    search = DCRegressorCV(penalty="l1").fit(X, y)
    found, Z, u = infer(search, X, y), X - X.mean(axis=0), y - search.predict(X)
    basis = np.linalg.qr(Z[:, search.support_])[0]
    rest = np.setdiff1d(np.arange(3000), [5, *search.support_])
    Z = standardised(Z[:, rest])[0]
    kappa, left = 120 / (119 - basis.shape[1]), 120 - ((basis.T @ Z) ** 2).sum(axis=0)
    variances = kappa * np.maximum(np.mean(u**2), u**2 @ Z**2 / 120)
    wary = u**2 / (119 / 120 - (basis**2).sum(axis=1)) @ Z**2 / 120
    longer = np.maximum(left, 120 / kappa) ** 2 * np.maximum(kappa * np.mean(u**2), wary)
    exact = stats.chi2.sf((u @ Z) ** 2 * left / np.minimum(120**2 * variances, longer), 1)
    assert np.quantile(np.abs(found.p_values[rest] - exact), 0.95) < 0.05
    assert_allclose(found.p_values[rest][exact < 0.1], exact[exact < 0.1], rtol=0.5)
    assert found.p_values[5] == 1 and np.isnan(found.lower[5]) and "constant" in found.reason
    np.save(tmp_path / "X.npy", X)
    assert_array_equal(
        infer(search, np.load(tmp_path / "X.npy", "r"), y).discoveries, found.discoveries
    )


def test_unpenalised_features_are_held_fixed_and_excluded_ones_are_not_tested():
    rng, X, _ = wide(0, d=150)
    X[:, 1] = X[:, 0] + 0.3 * X[:, 1]  # a stand-in for the confounder
    y, factors = X[:, 0] + X[:, 2] + X[:, 3] + rng.standard_normal(120), np.ones(150)
    factors[[0, 3]] = 0, np.inf
    for method in "score", "split":
        found = infer(DCRegressor(penalty_factor=factors), X, y, method)
        assert 2 in found.discoveries and found.p_values[1] > 0.05 and found.q_values[3] == 1


def test_what_cannot_be_estimated_has_nan_and_a_reason():
    X, y, _ = sample("squared")
    found = infer(DCRegressor(penalty="none"), np.c_[X, X[:, 0] + X[:, 1]], y)
    assert (
        np.flatnonzero(np.isnan(found.lower)).tolist() == [0, 1, 12]
        and "combination" in found.reason
    )
    assert found.p_values[[0, 1, 12]].tolist() == [1, 1, 1] and 2 in found.discoveries
    found = infer(DCClassifier(), X[:, :2], X[:, 0] > 0)
    assert np.isnan(found.upper).all() and "separate" in found.reason
    assert "15 events" in infer(DCSurvival(), *sample("cox")[:2]).reason


@pytest.mark.parametrize("family", ["squared", "multinomial", "cox"])
@pytest.mark.parametrize("groups", [None, GROUPS])
def test_findings_print_plot_and_pickle(family, groups):
    X, y, _ = sample(family, n=160 if family == "cox" else 700)
    X = pd.DataFrame(X).add_prefix("x")
    found = infer(estimator(family, feature_groups=groups), X, y)
    table, axes = found.to_frame(), found.plot(Figure().subplots())
    assert table.index.tolist() == list(X.columns if groups is None else "abcdefg")
    for name in table.index[table["discovery"]]:
        assert name in str(found) and name in [own.get_text() for own in axes.get_yticklabels()]
    assert (
        str(found).startswith(f"{table['discovery'].sum()} of {len(table)} ")
        and table["discovery"].any()
    )
    saved = pickle.dumps(found)
    assert len(saved) < X.size and str(pickle.loads(saved)) == str(found)


def test_what_is_not_valid_is_refused_by_name():
    X, y, offset = sample("squared")
    classes, fitted = sample("multinomial")[1], DCRegressor().fit(X, y, offset=offset)
    for model, target, options, message in [
        *(
            (DCRegressor(loss=x), y**2, {}, x.title())
            for x in ("huber", "cauchy", "quantile", "tweedie")
        ),
        (DCClassifier(loss="squared_hinge"), y > 2, {}, "SquaredHinge"),
        (DCClassifier(), classes, {}, "multinomial"),
        (DCRegressor(), np.c_[y, y], {}, "one target"),
        (DCRegressor(penalty_factor=np.full(12, np.inf)), y, {}, "nothing to test"),
        (Lasso(), y, {}, "Lasso"),
        (make_pipeline(DCRegressor()), y, {}, "last step"),
        (fitted, y, {}, "fitted with offset"),
        (DCRegressor(), y, {"weights": y}, "not weights"),
        (DCRegressor(), y, {"method": "knockoff"}, "method"),
        (DCRegressor(), y, {"fdr": 10}, "fdr"),
        (DCRegressor(), y, {"level": 95}, "level"),
        (DCClassifier(), np.arange(200) < 5, {"method": "split"}, "there are 5"),
    ]:
        with pytest.raises(InputError, match=message):
            infer(model, X, target, **options)
    with pytest.warns(UserWarning, match="20,000 observations"):
        infer(DCRegressor(), X, y, sample_weight=np.full(200, 100))
