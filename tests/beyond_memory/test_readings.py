"""Fits read a stored matrix only a few times. Chunks of whole rows make each fetch a reading."""

import numpy as np
import pytest

from dcdescent import DCClassifierCV, DCRegressor, DCRegressorCV, infer, regularization_path
from dcdescent.solvers import Tuning, WorkingSet

N, D = 400, 12_000
GROUPS = np.arange(D) % (D // 3)


@pytest.fixture(scope="module")
def noisy():
    """Runs of ten close relatives. Twenty columns explain half of y, so noise soon enters."""
    rng = np.random.default_rng(0)
    latent = np.repeat(rng.standard_normal((N, D // 10)), 10, axis=1)
    X = np.digitize(latent + 0.4 * rng.standard_normal((N, D)), [0.0, 1.0]).astype(np.int8)
    signal = X[:, rng.choice(D, 20, replace=False)] @ rng.standard_normal(20)
    return X, signal / signal.std() + rng.standard_normal(N)


# The limits of a large matrix: a pool holds a fraction of it, and folds take turns.
SOLVER = WorkingSet(
    tuning=Tuning(
        stored_spare_entries=N * 4000,
        shared_spare_entries=N * 1000,
        stored_held_entries=N * 2000,
        idle_hessian_entries=5 * 120**2,
        subset_pool_columns=(600, 600),
    )
)


@pytest.mark.parametrize(("penalty", "ratio"), [("l1", 0.01), ("mcp", 0.1)])
def test_a_path_of_100_reads_25_times_and_is_stationary(noisy, count_readings, penalty, ratio):
    (X, y), counting = noisy, count_readings(noisy[0])
    stored = counting.chunked((150, -1))
    path = regularization_path(stored, y, penalty=penalty, alpha_min_ratio=ratio, solver=SOLVER)
    assert len(path) == 100 and 5 <= counting.readings <= 25
    alphas, coefs = path.alphas[:, None], path.coefs
    pulls = (y - coefs @ X.T - path.intercepts[:, None]) @ (X - X.mean(0)) / N / X.std(0)
    slopes = np.maximum(alphas - (penalty == "mcp") * np.abs(coefs) * X.std(0) / 3, 0)
    gaps = np.where(coefs != 0, np.abs(pulls - np.sign(coefs) * slopes), np.abs(pulls) - alphas)
    assert gaps.max() < 1e-5


@pytest.mark.parametrize(
    "search",
    [
        DCRegressorCV(penalty="mcp"),
        DCRegressorCV(penalty="l1", alphas=np.geomspace(0.5, 0.05, 100)),
        DCRegressorCV(penalty="l1", feature_groups=GROUPS, standardize="groups"),
        DCClassifierCV(penalty="l1", scoring="roc_auc"),
    ],
    ids=["mcp", "given alphas", "orthonormal groups", "a score"],
)
def test_five_folds_read_40_times(noisy, count_readings, search):
    y, counting = noisy[1], count_readings(noisy[0])
    search.set_params(solver=SOLVER)
    search.fit(counting.chunked((150, -1)), y > 0 if isinstance(search, DCClassifierCV) else y)
    assert 4 <= counting.readings <= 40
    assert len(search.support_) > 0


def test_a_search_ends_soon_after_the_step_that_is_best_of_all(noisy, count_readings):
    X, y = noisy
    found = DCRegressorCV(penalty="l1", solver=SOLVER).fit(count_readings(X).chunked((-1, 3000)), y)
    alphas = found.path_.alphas[0] * 0.01 ** (np.arange(70) / 99)
    expected = DCRegressorCV(penalty="l1", alphas=alphas).fit(X, y)
    np.testing.assert_allclose(found.coef_, expected.coef_, atol=1e-4)
    assert len(found.path_) < 60


def test_a_search_over_k_shares_its_readings(noisy, count_readings):
    (X, y), counting = noisy, count_readings(noisy[0])
    search = DCRegressorCV(penalty="top_k", ks=[0, 1, 2, 4, 8, 24], solver=SOLVER)
    found = search.fit(counting.chunked((150, -1)), y).path_
    assert 4 <= counting.readings <= 40 and found.n_nonzero.tolist() == search.ks
    errors = np.mean((y - found.coefs @ X.T - found.intercepts[:, None]) ** 2, axis=1)
    expected = [DCRegressor(penalty="top_k", k=k).fit(X, y).score(X, y) for k in search.ks]
    assert (1 - errors / y.var() > np.array(expected) - 0.01).all()


@pytest.mark.parametrize("keys", [{}, {"feature_groups": GROUPS}, {"positive": True}])
def test_k_finds_a_column_that_y_alone_does_not_show(count_readings, keys):
    X = np.random.default_rng(1).standard_normal((N, D), np.float32)
    y = X[:, 5] + X[:, 77]
    X[:, 9000] -= y * (y @ X[:, 9000]) / (y @ y)
    X[:, 5] -= X[:, 9000]
    model = DCRegressor(penalty="top_k", k=3, solver=SOLVER, **keys).fit(
        count_readings(X).chunked((-1, 3000)), y
    )
    assert np.flatnonzero(np.abs(model.coef_) > 1e-3).tolist() == [5, 77, 9000]


def test_testing_the_features_of_a_lasso_reads_a_few_times(noisy, count_readings):
    (X, y), counting = noisy, count_readings(noisy[0])
    search = DCRegressorCV(penalty="l1").fit(X, y)
    found = infer(search, counting.chunked((150, -1)), y)
    assert (
        counting.readings <= 6 and np.isnan(found.lower).all() and "pairs of rows" in found.reason
    )
    np.testing.assert_allclose(found.p_values, infer(search, X, y).p_values, rtol=1e-6)
