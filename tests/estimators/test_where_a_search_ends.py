"""An open search ends early and solves its folds roughly. Neither may cost it the model."""

import os
from pathlib import Path

import numpy as np
import pytest
from estimator_cases import classification, kkt_residual, regression
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.metrics import log_loss, mean_squared_error

from dcdescent import DCClassifierCV, DCRegressorCV, DCSurvivalCV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PENALTIES = pytest.mark.parametrize(
    "options", [{}, {"penalty": "mcp", "theta": 3}, {"penalty": "l1"}], ids=str
)


def noisy(signal, n, d, seed):
    """Rows to fit, and 2000 to test on. `signal` may change X."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n + 2000, d))
    y = signal(X) + rng.standard_normal(len(X))
    return X[:n], y[:n], X[n:], y[n:]


def strong_and_weak(X):
    return 10 * X[:, :3].sum(axis=1) + 0.3 * X[:, 3:23].sum(axis=1)


def cancelling_pairs(X):
    """Neither column of a pair says much alone, so they enter long after noise does."""
    X[:, 2:8:2] = 0.995 * X[:, 1:7:2] + 0.1 * X[:, 2:8:2]
    return 1.5 * X[:, 0] + 7 * (X[:, 1:7:2] - X[:, 2:8:2]).sum(axis=1)


@PENALTIES
@pytest.mark.parametrize("shape", [(600, 200), (200, 600)], ids=str)
def test_a_flat_stretch_between_strong_and_weak_features_is_crossed(shape, options):
    X, y, new, truth = noisy(strong_and_weak, *shape, seed=10)
    model = DCRegressorCV(**options).fit(X, y)
    assert np.isin(np.arange(3, 23), model.support_).sum() >= 10
    without_the_weak = 1 + 20 * 0.3**2
    assert mean_squared_error(truth, model.predict(new)) < 0.9 * without_the_weak


@PENALTIES
@pytest.mark.parametrize("seed", [10, 11])
def test_a_second_dip_is_reached(seed, options):
    X, y, new, truth = noisy(cancelling_pairs, 2000, 80, seed)
    model, whole = (DCRegressorCV(alpha_min_ratio=r, **options).fit(X, y) for r in (None, 1e-4))
    assert model.criterion_values_.min() < 1.02 * whole.criterion_values_.min()
    assert mean_squared_error(truth, model.predict(new)) < 1.6  # 2.5 without the pairs


@pytest.mark.parametrize("options", [{}, {"penalty": "l1"}], ids=str)
def test_a_curve_that_rises_first_is_followed_while_it_comes_back(options):
    X, y, _, _ = noisy(lambda X: X[:, :100].sum(axis=1) / 4, 150, 300, seed=28)
    values = DCRegressorCV(**options).fit(X, y).criterion_values_
    assert values[8] > values[0] > values.min()


@PENALTIES
def test_a_rare_class_is_found(options):
    rng = np.random.default_rng(10)
    X = rng.standard_normal((6000, 80))
    chances = expit(-5.5 + X[:, :4].sum(axis=1))
    y = rng.random(6000) < chances
    model = DCClassifierCV(**options).fit(X[:2000], y[:2000])
    assert y[:2000].sum() < 60 and list(model.support_[:4]) == [0, 1, 2, 3]
    least = log_loss(y[2000:], chances[2000:])
    assert log_loss(y[2000:], model.predict_proba(X[2000:])) < 1.15 * least


@pytest.mark.parametrize("options", [{}, {"penalty": "l1"}, {"penalty": "top_k"}], ids=str)
@pytest.mark.parametrize("shape", [(600, 200), (200, 600)], ids=str)
def test_pure_noise_ends_early_with_next_to_nothing(shape, options):
    X, y, new, truth = noisy(lambda X: 0, *shape, seed=10)
    model = DCRegressorCV(**options).fit(X, y)
    assert model.path_.ending == "risen" and len(model.path_) < 50
    assert mean_squared_error(truth, model.predict(new)) < 1.05 * truth.var()


@pytest.mark.parametrize(
    ("options", "n_steps"),
    [
        ({"alpha_min_ratio": 0.002}, 100),
        ({"alphas": np.geomspace(3, 0.01, 50)}, 50),
        ({"penalty": "top_k", "ks": range(40)}, 40),
    ],
    ids=["alpha_min_ratio", "alphas", "ks"],
)
def test_a_range_that_is_given_is_fitted_whole(options, n_steps):
    model = DCRegressorCV(**options).fit(*regression(100, 60, noise=2.0))
    assert len(model.path_) == n_steps > 1.5 * model.best_index_
    assert {curve.positions[-1] for curve in model.curves_} == {model.curves_[0].positions[-1]}


@pytest.mark.parametrize("penalty", ["scad", "mcp", "l1"])
@pytest.mark.parametrize("shape", [(150, 20), (80, 900)], ids=str)
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_the_path_meets_tol_though_the_folds_need_not(loss, shape, penalty):
    X, y = regression(*shape, noise=2.0) if loss == "squared" else classification(*shape)
    search = DCRegressorCV if loss == "squared" else DCClassifierCV
    theta = {"scad": 3.7, "mcp": 3, "l1": None}[penalty]
    path = search(penalty=penalty, theta=theta).fit(X, y).path_
    y = y if loss == "squared" else 2.0 * y - 1
    assert path.converged[:-1].all()
    for step in np.flatnonzero(path.converged):
        model = path.coefs[step], path.intercepts[step], loss, penalty, path.alphas[step]
        assert kkt_residual(X, y, *model) < 3e-6 * path.alphas[0]


@pytest.mark.parametrize("search", [DCRegressorCV, DCClassifierCV])
@pytest.mark.parametrize("shape", [(200, 30), (100, 700)], ids=str)
def test_rough_folds_choose_as_well_as_exact_ones(shape, search):
    X, y = regression(*shape, noise=2.0) if search is DCRegressorCV else classification(*shape)
    rough = search(penalty="l1").fit(X, y)
    exact = search(penalty="l1", alphas=rough.alphas_).fit(X, y)
    assert_allclose(rough.criterion_values_, exact.criterion_values_, rtol=0.02)
    regret = exact.criterion_values_[rough.best_index_] - exact.criterion_values_.min()
    assert regret < 0.05 * exact.criterion_errors_[exact.best_index_]


def test_a_smaller_tol_gives_every_fold_at_every_step():
    X, y = regression(100, 60, noise=2.0)
    tight = DCRegressorCV(penalty="l1", tol=1e-9).fit(X, y)
    exact = DCRegressorCV(penalty="l1", tol=1e-9, alphas=tight.alphas_).fit(X, y)
    assert_allclose(tight.fold_values_, exact.fold_values_, rtol=1e-6)


def test_a_theta_that_is_behind_is_dropped_unless_it_was_listed():
    X, y, _, _ = noisy(lambda X: X[:, :100].sum(axis=1) / 3, 300, 300, seed=10)
    own, listed = (DCRegressorCV(theta=theta).fit(X, y) for theta in (None, [3.7, 15, 60, np.inf]))
    reach = [sum(c.positions[-1] for c in model.curves_) for model in (own, listed)]
    assert reach[0] > reach[1]
    assert own.criterion_values_.min() < 1.02 * listed.criterion_values_.min()


@pytest.mark.parametrize("options", [{}, {"theta": 3.7}, {"penalty": "mcp"}], ids=str)
def test_models_that_are_thrown_away_raise_no_warning_on_nki70(options):
    path = Path(os.environ.get("DCDESCENT_DATA", ""), "nki70.csv")
    if not path.is_file():
        pytest.skip("DCDESCENT_DATA does not hold nki70.csv")
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    model = DCSurvivalCV(**options).fit(table[:, 2:], table[:, :2])
    assert model.converged_ and model.support_.size
