"""Choosing λ or k: against loops written out here, and against scikit-learn's searches."""

import math
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from estimator_cases import classification, regression, with_zeros
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.datasets import load_wine
from sklearn.linear_model import Lasso
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, KFold
from threadpoolctl import threadpool_info, threadpool_limits

from dcdescent import DCClassifier, DCClassifierCV, DCRegressorCV, InputError
from dcdescent.estimators import plot_path, plot_validation_curve


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, scipy.sparse.csr_array])
def test_each_fold_is_standardised_on_its_own_rows(layout):
    X, y = regression(noise=2.0)
    X, weights, folds = with_zeros(X), np.random.default_rng(0).uniform(0.5, 2, 60), KFold(3)
    X[0, 0] = 300.0  # would change the scale of the fold that holds it out
    model = DCRegressorCV(penalty="l1", n_alphas=8, cv=folds, tol=1e-11).fit(layout(X), y, weights)
    squares = np.empty((60, 8))
    for train, test in folds.split(X):
        Z = X / np.sqrt(np.diag(np.cov(X[train].T, aweights=weights[train], ddof=0)))
        for step, alpha in enumerate(model.alphas_):
            lasso = Lasso(alpha, tol=1e-12).fit(Z[train], y[train], weights[train])
            squares[test, step] = (lasso.predict(Z[test]) - y[test]) ** 2
    expected = np.average(squares / 2, axis=0, weights=weights)
    assert_allclose(model.criterion_values_, expected, rtol=1e-7)
    assert model.alpha_ == model.alphas_[expected.argmin()]
    assert np.array_equal(model.coef_, model.path_.coefs[model.best_index_])


def test_one_standard_error():
    model = DCRegressorCV(penalty="l1", criterion="cv_1se").fit(*regression(noise=2.0))
    means, best = model.fold_values_.mean(axis=0), model.criterion_values_.argmin()
    limit = means[best] + model.fold_values_[:, best].std(ddof=1) / math.sqrt(5)
    assert model.best_index_ == np.flatnonzero(means <= limit)[0] < best


def test_a_score_gives_what_grid_search_gives():
    X, y = classification()
    labels, alphas = np.array(["no", "yes"])[y], [0.2, 0.05, 0.01]
    shared = {"cv": KFold(3), "scoring": "roc_auc"}
    ours = DCClassifierCV(penalty="l1", alphas=alphas, **shared).fit(X, labels)
    theirs = GridSearchCV(DCClassifier(penalty="l1"), {"alpha": alphas}, **shared).fit(X, labels)
    assert_allclose(-ours.criterion_values_, theirs.cv_results_["mean_test_score"])
    assert ours.alpha_ == theirs.best_params_["alpha"]


@pytest.mark.parametrize("criterion", ["bic", "ebic"])
def test_information_criteria(criterion):
    def price(path, n, d):
        extra = [2 * math.log(math.comb(d, s)) * (criterion == "ebic") for s in path.n_nonzero]
        return path.n_nonzero * math.log(n) + extra

    X, y = regression()
    model = DCRegressorCV(criterion=criterion, n_alphas=20).fit(X, y)
    squares = ((X @ model.path_.coefs.T + model.path_.intercepts - y[:, None]) ** 2).mean(axis=0)
    assert_allclose(model.criterion_values_, 60 * np.log(squares / 2) + price(model.path_, 60, 12))
    X, y = classification()
    model = DCClassifierCV(criterion=criterion, n_alphas=20).fit(X, y)
    chances = 1 / (1 + np.exp(-model.path_.coefs @ X.T - model.path_.intercepts[:, None]))
    deviances = [2 * log_loss(y, p, normalize=False) for p in chances]
    assert_allclose(model.criterion_values_, deviances + price(model.path_, 120, 8))


@pytest.mark.parametrize("penalty", ["mcp", "top_k"])
@pytest.mark.parametrize("criterion", ["cv_1se", "ebic"])
def test_the_true_features_are_found_among_many(penalty, criterion):
    model = DCRegressorCV(penalty=penalty, criterion=criterion).fit(*regression(n=80, d=300))
    assert list(model.support_) == [0, 1, 2]
    assert (model.k_, model.alpha_ is None) == ((3, True) if penalty == "top_k" else (None, False))


def test_a_confident_mistake_costs_a_bounded_loss():
    X, y = classification()
    X[0, 0] += 1e4 * (1 - 2 * y[0])
    train, test = np.arange(40, 120), np.arange(40)
    model = DCClassifierCV(penalty="l1", alphas=[0.02], cv=[(train, test)]).fit(X, y)
    scores = DCClassifier(penalty="l1", alpha=0.02).fit(X[train], y[train]).decision_function(X)
    losses = np.logaddexp(0, (1 - 2 * y) * scores)[test]
    assert losses[0] > 100
    assert model.criterion_values_ == pytest.approx((losses[1:].sum() + math.log(122)) / 40, 1e-4)


@pytest.mark.parametrize("penalty", ["scad", "mcp", "top_k"])
@pytest.mark.filterwarnings("ignore:The selected features separate")
def test_leukemia_gets_a_useful_model(penalty):
    path = Path(os.environ.get("DCDESCENT_DATA", ".")) / "leukemia.csv"
    if not path.exists():
        pytest.skip("DCDESCENT_DATA lacks leukemia.csv")
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    X, y = table[:, 1:], table[:, 0]
    model = DCClassifierCV(penalty=penalty, l2=0.01 * (penalty == "top_k")).fit(X, y)
    assert model.score(X, y) > 0.9  # always guessing the larger class gives 0.71
    assert model.theta_ is None if penalty == "top_k" else model.theta_ >= 15


def test_folds_are_stratified_shuffled_and_keep_groups_whole():
    def held_out_rows(groups=None, seed=0):
        seen = []
        note = lambda model, X, y: seen.append(X[:, 0].astype(int)) or 0.0  # noqa: E731
        search = DCClassifierCV(penalty="l1", alphas=[1.0], scoring=note, random_state=seed)
        search.fit(np.arange(100.0)[:, None], y, groups=groups)
        return seen

    y = np.repeat([0, 1, 2], [85, 10, 5])
    folds = held_out_rows()
    assert [list(np.bincount(y[rows])) for rows in folds] == [[17, 2, 1]] * 5
    assert sorted(np.concatenate(folds)) == list(range(100))
    assert set(folds[0]) != set(held_out_rows(seed=1)[0])
    assert sum(len(set(rows % 20)) for rows in held_out_rows(np.arange(100) % 20)) == 20


@pytest.mark.parametrize("shape", [(150, 4000), (3000, 60)], ids=["wide", "tall"])
@pytest.mark.parametrize("options", [{"penalty": "mcp"}, {"penalty": "top_k", "max_features": 3}])
def test_threads_change_nothing_and_leave_blas_as_it_was(shape, options):
    X, y = regression(*shape)
    alone = DCRegressorCV(n_jobs=1, n_alphas=20, **options).fit(X, y)
    with threadpool_limits(2):
        threaded = DCRegressorCV(n_jobs=2, n_alphas=20, **options).fit(X, y)
        assert {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"} == {2}
    assert np.array_equal(threaded.fold_values_, alone.fold_values_)
    assert np.array_equal(threaded.path_.coefs, alone.path_.coefs)


def legend_of(ax):
    ax.figure.draw_without_rendering()
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_plots_show_the_path_and_the_choice():
    X, y = regression()
    model = DCRegressorCV(penalty="top_k", criterion="cv_1se").fit(X, y)
    names = ["_first", r"$\oops$", *"cdefghijkl"]
    ax = plot_path(model, Figure().subplots(), names)
    assert sorted(legend_of(ax)) == sorted([*names[:3], "k = 3: 3 features"])
    assert_allclose(ax.lines[1].get_ydata(), model.path_.coefs[:, 0])
    ax = plot_validation_curve(model, Figure().subplots())
    assert_allclose(ax.lines[0].get_xydata().T, [model.ks_, model.criterion_values_])
    with pytest.raises(InputError, match="DCRegressorCV"):
        plot_validation_curve(model.path_)


def test_plots_of_several_classes():
    X, y = load_wine(return_X_y=True, as_frame=True)
    model = DCClassifierCV(penalty="l1", criterion="bic", n_alphas=10).fit(X, y)
    assert "proline (0)" in legend_of(plot_path(model.path_, Figure().subplots()))
    ax = plot_validation_curve(model, Figure().subplots())
    assert (ax.get_ylabel(), ax.get_xscale(), ax.xaxis_inverted()) == ("BIC", "log", True)
