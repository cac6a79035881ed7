"""Each family with penalties, groups, weights, offsets, sparse X, paths and searches."""

import itertools

import numpy as np
import pytest
import scipy.sparse
from family_cases import GROUPS, OPTIONS, estimator, residual, sample
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import metrics
from sklearn.base import clone
from sklearn.model_selection import KFold

from dcdescent import DCClassifier, DCRegressor, regularization_path
from dcdescent.estimators import plot_path

each_family = pytest.mark.parametrize("family", OPTIONS)
WEIGHTS = np.random.default_rng(1).uniform(0.2, 2, 200)


@each_family
@pytest.mark.parametrize(
    ("penalty", "layout", "groups"),
    [
        ("l1", np.array, {}),
        ("scad", scipy.sparse.csr_array, {}),
        ("mcp", np.asfortranarray, {"feature_groups": GROUPS}),
        ("log_sum", scipy.sparse.csc_array, {"feature_groups": GROUPS}),
        ("scad", np.array, {"feature_groups": GROUPS, "l1_ratio": 0.5}),
    ],
)
def test_every_step_is_stationary(family, penalty, layout, groups):
    X, y, offset = sample(family)
    options = {"sample_weight": WEIGHTS, "offset": offset, **groups}
    terms = {
        "penalty": penalty,
        "theta": {"scad": 3.7, "mcp": 3}.get(penalty, 1),
        **OPTIONS[family],
    }
    path = regularization_path(layout(X), y, n_alphas=6, tol=1e-8, **terms, **options)
    assert path.coefs.shape == (6, *offset.shape[1:], 12)
    assert (path.n_nonzero[0], path.n_nonzero[-1] > 6) == (0, True)
    for alpha, coef, intercept in zip(path.alphas, path.coefs, path.intercepts, strict=True):
        assert residual(family, X, y, coef, intercept, penalty, alpha, **options) < 1e-6


@each_family
@pytest.mark.parametrize("penalty", ["capped_l1", "l1_minus_l2", "geman_mcclure", "top_k", "none"])
def test_the_other_penalties_converge_near_the_truth(family, penalty):
    X, y, offset = sample(family)
    model = estimator(family, penalty=penalty, k=2, alpha=0.02, feature_groups=GROUPS)
    sizes = np.linalg.norm(np.atleast_2d(model.fit(X, y, offset=offset).coef_), axis=0) * X.std(0)
    assert model.converged_
    assert set(np.argsort(-sizes)[:3]) == {0, 1, 2}


@each_family
@pytest.mark.parametrize("criterion", ["cv_1se", "ebic"])
def test_a_search_finds_the_groups(family, criterion):
    X, y, offset = sample(family, n=400)
    model = estimator(family, True, criterion=criterion, feature_groups=GROUPS, n_alphas=15, cv=3)
    found = list(model.fit(X, y, offset=offset).selected_groups_)
    assert found[:2] == ["a", "b"]
    assert len(found) <= 3


def mean_loss(family, model, X, y, weights, offset):
    if family in ("logistic", "multinomial"):
        return metrics.log_loss(y, model.predict_proba(X, offset), sample_weight=weights)
    if family == "overdispersed":
        means = model.predict(X, offset)
        best, own = (stats.nbinom.logpmf(y, 2.5, 2.5 / (2.5 + mean)) for mean in (y, means))
        return np.average(best - own, weights=weights)
    power = {"poisson": 1, "counts": 1, "gamma": 2, "tweedie": 1.3}.get(family, 0)
    pairs = zip(np.atleast_2d(y.T), np.atleast_2d(model.predict(X, offset).T), strict=True)
    deviance = metrics.mean_tweedie_deviance
    return sum(deviance(*pair, sample_weight=weights, power=power) for pair in pairs) / 2


@pytest.mark.parametrize("family", [name for name in OPTIONS if name not in ("cox", "quantile")])
def test_a_folds_value_is_its_held_out_deviance(family):
    X, y, offset = sample(family)
    options, folds = {"penalty": "l1", "tol": 1e-10}, list(KFold(2).split(X))
    search = estimator(family, True, alphas=[0.08], cv=folds, **options)
    search.fit(X, y, WEIGHTS, offset=offset)
    for (train, test), value in zip(folds, search.fold_values_[:, 0], strict=True):
        model = estimator(family, alpha=0.08, **options)
        model.fit(X[train], y[train], WEIGHTS[train], offset[train])
        held_out = mean_loss(family, model, X[test], y[test], WEIGHTS[test], offset[test])
        assert value == pytest.approx(held_out, rel=1e-7)


@pytest.mark.parametrize("family", ["poisson", "logistic", "multinomial", "targets", "cox"])
def test_a_scorer_sees_the_offsets(family):
    X, y, offset = sample(family)
    train, test = np.arange(120), np.arange(120, 200)
    options = {"alphas": [0.05], "cv": [(train, test)], "penalty": "l1"}
    search = estimator(family, True, scoring=lambda model, X, y: model.score(X, y), **options)
    model = estimator(family, alpha=0.05, penalty="l1").fit(X[train], y[train], None, offset[train])
    expected = model.score(X[test], y[test], offset=offset[test])
    assert search.fit(X, y, offset=offset).fold_values_[0, 0] == pytest.approx(-expected, rel=1e-4)


@each_family
def test_whole_weights_are_repeated_rows(family):
    X, y, offset = sample(family)
    counts = np.arange(200) % 3
    rows, options = np.repeat(np.arange(200), counts), {"n_alphas": 8, "tol": 1e-7}
    model = estimator(family, True, criterion="bic", penalty="l1", **options)
    if family == "quantile":
        model.delta = None
    repeated = clone(model).fit(X[rows], y[rows], offset=offset[rows])
    assert_allclose(model.fit(X, y, counts, offset=offset).coef_, repeated.coef_, atol=1e-5)
    assert_allclose(np.diff(model.criterion_values_), np.diff(repeated.criterion_values_), 1e-4)


@each_family
@pytest.mark.parametrize("labels", [np.arange(8), GROUPS[:10]], ids=["features", "groups"])
def test_exactly_k_is_the_best_subset(family, labels):
    X, y, offset = sample(family, d=len(labels))
    X[:, 4] += X[:, 0] / X[:, 0].std() - X[:, 1] / X[:, 1].std()  # tempts a greedy search
    groups = {} if labels.dtype == int else {"feature_groups": labels}
    shared = {"sample_weight": WEIGHTS, "offset": offset, **OPTIONS[family]}
    path = regularization_path(X, y, penalty="top_k", ks=[0, 2], **groups, **shared)
    losses = {
        pair: regularization_path(X[:, np.isin(labels, pair)], y, alphas=[0], **shared).losses[0]
        for pair in itertools.combinations(np.unique(labels), 2)
    }
    best = min(losses, key=losses.get)
    assert path.losses[1] == pytest.approx(losses[best], rel=1e-8)
    model = estimator(family, penalty="top_k", k=2, **groups).fit(X, y, WEIGHTS, offset)
    assert list(model.support_) == list(np.flatnonzero(np.isin(labels, best)))


@each_family
def test_unpenalised_features_are_in_the_first_step(family):
    X, y, offset = sample(family)
    options = {"penalty_factor": np.arange(12) != 0, "n_alphas": 2, "alpha_min_ratio": 0.999}
    path = regularization_path(X, y, offset=offset, penalty="l1", **options, **OPTIONS[family])
    assert list(path.n_nonzero) == [1, 2]


@pytest.mark.parametrize("family", ["quantile", "targets", "multinomial"])
def test_the_papers_solvers_take_the_losses_of_bounded_curvature(family):
    X, y, offset = sample(family)
    model = estimator(family, penalty="l1", alpha=0.05, tol=1e-8)
    other = clone(model).set_params(solver="rpcd", max_passes=5000).fit(X, y, offset=offset)
    assert_allclose(model.fit(X, y, offset=offset).coef_, other.coef_, atol=1e-6)


def test_an_offset_is_a_shift_of_a_least_squares_target():
    X, y, offset = sample("targets")
    model, shift = DCRegressor().fit(X, y, offset=offset[:, 0]), offset[:, :1]
    plain = DCRegressor().fit(X, y - shift)
    assert_allclose(model.predict(X, offset[:, 0]), plain.predict(X) + shift, atol=1e-6)
    assert_allclose(model.predict(X, offset=0), plain.predict(X), atol=1e-6)


def test_each_class_against_the_rest_has_its_own_offset():
    X, y, offset = sample("multinomial")
    model = DCClassifier(alpha=0.05).fit(X, y, offset=offset)
    last = DCClassifier(alpha=0.05).fit(X, y == 2, offset=offset[:, 2])
    assert_allclose(
        model.decision_function(X, offset)[:, 2], last.decision_function(X, offset[:, 2])
    )


def test_two_multinomial_classes_are_logistic():
    X, y, _ = sample("logistic")
    options = {"penalty": "l1", "tol": 1e-7}
    joint = DCClassifier(loss="multinomial", alpha=0.03 * np.sqrt(2), **options).fit(X, y)
    plain = DCClassifier(alpha=0.03, **options).fit(X, y)
    assert_allclose(joint.predict_proba(X), plain.predict_proba(X), atol=1e-5)
    assert_allclose(joint.decision_function(X), plain.decision_function(X), atol=1e-5)


def test_l1_ratio_thins_out_the_rows_of_several_targets():
    X, y, _ = sample("targets")
    options = {"penalty": "l1", "alpha": 0.03, "tol": 1e-10}
    apart = [DCRegressor(**options).fit(X, column).coef_ for column in y.T]
    assert_allclose(DCRegressor(l1_ratio=1, **options).fit(X, y).coef_, apart, atol=1e-8)


@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_a_quantile_covers_its_share_in_any_unit(unit):
    X, y, _ = sample("quantile", n=1000)
    model = DCRegressor(loss="quantile", quantile=0.9, penalty="l1", alpha=0.01)
    plain = clone(model).fit(X, y)
    assert_allclose(model.fit(X, unit * y).predict(X), unit * plain.predict(X), atol=unit * 1e-4)
    assert np.mean(y <= plain.predict(X)) == pytest.approx(0.9, abs=0.01)


def test_multinomial_coefficients_sum_to_zero_where_the_penalty_is_level():
    model = DCClassifier(loss="multinomial", penalty="mcp").fit(*sample("multinomial")[:2])
    assert_allclose(np.append(model.coef_.sum(axis=0), model.intercept_.sum()), 0, atol=1e-12)


@pytest.mark.parametrize("family", ["squared", "multinomial", "cox"])
def test_a_plot_draws_the_norm_of_each_group(family):
    search = estimator(family, True, feature_groups=GROUPS, criterion="ebic", max_features=2)
    ax = plot_path(search.fit(*sample(family)[:2]), Figure().subplots())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert (sorted(labels[:2]), labels[2][-8:]) == (["a", "b"], "2 groups")
    coefs = search.path_.coefs[..., labels[1] == GROUPS].reshape(len(search.path_), -1)
    assert_allclose(ax.lines[-2].get_ydata(), np.linalg.norm(coefs, axis=1))
