"""Searches over θ and l2: against separate searches on the same folds."""

import pickle

import numpy as np
import pytest
from estimator_cases import classification, regression
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from dcdescent import (
    DCClassifierCV,
    DCRegressor,
    DCRegressorCV,
    InputError,
    fitting,
    losses,
    penalties,
)
from dcdescent.estimators import plot_validation_curve
from dcdescent.families import family_of
from dcdescent.solvers import WorkingSet

pytestmark = pytest.mark.filterwarnings("ignore:The search chose its last step")


@pytest.mark.parametrize("criterion", ["cv", "bic"])
@pytest.mark.parametrize("penalty", ["mcp", "log_sum"])
def test_lists_give_the_best_of_the_separate_searches(penalty, criterion):
    X, y = regression(noise=2.0)
    options = {"penalty": penalty, "criterion": criterion, "n_alphas": 12, "tol": 1e-10}
    model = DCRegressorCV(theta=[4, 30], l2=[0, 0.1], **options).fit(X, y)
    assert [(c.theta, c.l2) for c in model.curves_] == [(4, 0), (30, 0), (4, 0.1), (30, 0.1)]
    alone = [DCRegressorCV(theta=c.theta, l2=c.l2, **options).fit(X, y) for c in model.curves_]
    for curve, other in zip(model.curves_, alone, strict=True):
        assert_allclose(curve.values, other.criterion_values_, rtol=1e-7)
    best = min(alone, key=lambda other: other.criterion_values_.min())
    assert (model.theta_, model.l2_, model.alpha_) == (best.theta, best.l2, best.alpha_)
    assert_allclose(model.coef_, best.coef_, atol=1e-8)


def test_a_list_of_ridges_for_exactly_k_features():
    X, y = regression()
    model = DCRegressorCV(penalty="top_k", l2=[10.0, 0.0], theta="auto", ks=[1, 3, 9]).fit(X, y)
    assert (model.k_, model.l2_, model.theta_, len(model.curves_)) == (3, 0.0, None, 2)


def test_auto_is_concave_for_a_sparse_truth_and_the_lasso_for_a_dense_one():
    X, y = regression(n=80, d=200)
    model = DCRegressorCV(theta="auto").fit(X, y)
    assert [curve.theta for curve in model.curves_] == [3.7, 15, 60, 1e9]
    assert model.theta_ <= 15
    lasso = DCRegressorCV(penalty="l1", alphas=model.curves_[-1].positions).fit(X, y)
    assert_allclose(model.curves_[-1].values, lasso.criterion_values_, rtol=1e-3)
    plain = DCRegressorCV(theta=model.theta_, alpha_min_ratio=0.01).fit(X, y)
    assert len(model.alphas_) < len(plain.alphas_)  # it gave up, but not too early
    assert model.alpha_ == plain.alpha_
    rng = np.random.default_rng(0)
    factor = rng.standard_normal(80)
    X = factor[:, None] + 2 * rng.standard_normal((80, 200))
    assert DCRegressorCV(theta="auto").fit(X, factor).theta_ >= 60


def test_one_standard_error_takes_the_sparsest_of_all_curves():
    model = DCRegressorCV(theta=[np.inf, 3.7], criterion="cv_1se").fit(
        *regression(80, 100, noise=1)
    )
    best = min(model.curves_, key=lambda curve: curve.values.min())
    limit = best.values.min() + best.errors[best.values.argmin()]
    sizes = [c.n_nonzero[c.values <= limit][0] for c in model.curves_ if c.values.min() <= limit]
    assert len(model.support_) == min(sizes)
    assert model.criterion_values_[model.best_index_] <= limit


@pytest.mark.parametrize(
    ("model", "thetas"),
    [
        (DCRegressorCV(), [3.7, 15, 60, 1e9]),
        (DCRegressorCV(criterion="bic"), [3.7, 15, 60, 1e9]),
        (DCRegressorCV(loss=losses.Poisson()), [3.7, 15, 60, 1e9]),
        (DCClassifierCV(), [3.7, 15, 60, 1e9]),
        (DCClassifierCV(penalty="mcp"), [3, 15, 60, 1e9]),
        (DCClassifierCV(penalty="log_sum"), [0.1, 1, 10]),
        (DCClassifierCV(theta=3.7), [3.7]),
        (DCClassifierCV(penalty=penalties.MCP(theta=5)), [5]),
        (DCClassifierCV(penalty="l1", theta=[3, 4]), [None]),
    ],
    ids=str,
)
def test_which_thetas_are_tried(model, thetas):
    model.set_params(n_alphas=5, cv=2).fit(*classification())
    assert [curve.theta for curve in pickle.loads(pickle.dumps(model)).curves_] == thetas


@pytest.mark.parametrize(
    "options",
    [{"theta": []}, {"theta": "best"}, {"theta": [3.7, 0.5]}, {"theta": [[4]]}, {"l2": [0, -1]}],
    ids=str,
)
def test_bad_candidates_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        DCRegressorCV(**options).fit(*regression())


@pytest.mark.parametrize("theta", ["auto", [3.7, 15]], ids=str)
def test_one_fit_points_to_the_search(theta):
    with pytest.raises(InputError, match="DCRegressorCV"):
        DCRegressor(theta=theta).fit(*regression())


def test_threads_do_not_change_where_paths_give_up():
    X, y = classification(150, 4000)
    one, two = (DCClassifierCV(n_jobs=n_jobs, n_alphas=40).fit(X, y) for n_jobs in (1, 2))
    for first, second in zip(one.curves_, two.curves_, strict=True):
        assert np.array_equal(first.values, second.values)
    assert np.array_equal(one.coef_, two.coef_)


def test_the_validation_plot_shows_each_curve():
    model = DCRegressorCV(theta=[3.7, np.inf], l2=[0, 0.1], scoring="r2", n_alphas=5, cv=2)
    ax = plot_validation_curve(model.fit(*regression()), Figure().subplots())
    names = [f"θ = {theta}, l2 = {l2}" for l2 in (0, 0.1) for theta in (3.7, "∞ (lasso)")]
    assert [text.get_text() for text in ax.get_legend().get_texts()][:4] == names
    for line, curve in zip(ax.lines, model.curves_, strict=False):
        assert_allclose(line.get_xydata().T, [curve.positions, -curve.values])


def test_progress_rises_to_its_total():
    seen, family = [], family_of(losses.Squared())
    how = {"grid": fitting.GridSpec(alpha_min_ratio=0.01), "search": fitting.SearchSpec()}
    spec = fitting.Spec(family=family, penalty=penalties.SCAD(), solver=WorkingSet(), **how)
    data = fitting.read_data(family, *regression())
    fitting.fit(spec, data, lambda done, total: seen.append(done / total))
    assert (seen[0], seen[-1]) == (0, 1)
    assert seen == sorted(seen) and len(set(seen)) > 5


def test_auto_keeps_the_lasso_against_a_lead_that_may_be_luck():
    for seed in range(8):
        X, y = classification(n=40, d=30, seed=seed)
        thetas, options = [3.7, 15, 60, 1e9], {"alphas": np.geomspace(0.3, 0.02, 6)}
        alone = [DCClassifierCV(theta=theta, l2=1e-3, **options).fit(X, y) for theta in thetas]
        best = np.array([other.fold_values_[:, other.best_index_] for other in alone])
        leader = best.mean(axis=1).argmin()
        gaps = best - best[leader]
        rival = np.flatnonzero(gaps.mean(axis=1) <= gaps.std(axis=1, ddof=1) / 5**0.5).max()
        assert DCClassifierCV(l2=1e-3, **options).fit(X, y).theta_ == thetas[rival]
        if leader < rival:
            return
    pytest.fail("No seed gives a concave θ a narrow lead.")
