"""Arrays as people pass them: the right model, or a message that names the cause."""

import copy
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from estimator_cases import classification, regression, with_zeros
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import roc_auc_score

from dcdescent import DCClassifier, DCClassifierCV, DCRegressor, DCRegressorCV, InputError
from dcdescent.solvers import Solver

REGRESSORS = {
    "single": DCRegressor(tol=1e-10),
    "k": DCRegressor(penalty="top_k", k=3),
    "cv": DCRegressorCV(theta=3.7, n_alphas=10, tol=1e-10),
    "cv over k": DCRegressorCV(penalty="top_k", max_features=4, cv=3),
}


@pytest.fixture(params=REGRESSORS)
def model(request):
    return clone(REGRESSORS[request.param])


def untidy(X):
    """CSR with 64-bit indices in falling order, each entry in two halves, and stored zeros."""
    n, d = X.shape
    matrix = scipy.sparse.csr_array((n, d))
    matrix.data = np.repeat(X[:, ::-1].ravel() / 2, 2)
    matrix.indices = np.tile(np.repeat(np.arange(d)[::-1], 2), n)
    matrix.indptr = np.arange(n + 1) * 2 * d
    return matrix


def test_types_and_layouts(model, tmp_path):
    X, y = regression()
    X = np.round(with_zeros(X))
    np.save(tmp_path / "X.npy", X)
    expected = clone(model).fit(X, y)
    forms = [
        X.astype(np.int16),
        np.asfortranarray(X, np.float32),
        X.astype(">f8"),
        np.repeat(X, 2, axis=1)[:, ::2],
        X[::-1].copy()[::-1],
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        X.tolist(),
        pd.DataFrame(X).astype("Int64"),
        pd.DataFrame(X).astype(pd.SparseDtype(float, 0.0)),
        pd.DataFrame(X).astype(pd.SparseDtype(float, 1.0)),
        untidy(X),
        *(scipy.sparse.coo_matrix(X.astype(int)).asformat(f) for f in ("coo", "lil", "dok", "bsr")),
    ]
    for form in forms:
        before = copy.deepcopy(form)
        assert_allclose(model.fit(form, y).coef_, expected.coef_, atol=1e-8)
        assert_allclose(model.predict(form), expected.predict(X), atol=1e-7)
        if getattr(form, "format", None) == "csr":
            assert np.array_equal(form.indices, before.indices)
            assert np.array_equal(form.data, before.data)
        elif not scipy.sparse.issparse(form):
            assert np.array_equal(form, before)
    assert_allclose(model.fit(X > 0, y).coef_, expected.fit(1.0 * (X > 0), y).coef_)


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, scipy.sparse.csc_array])
def test_columns_that_cannot_help(model, layout):
    X, y = regression()
    expected = clone(model).fit(X, y)
    rounding = np.where(y > 3, 0.3, 0.1 + 0.2)
    padded = np.column_stack([np.zeros(60), X, np.full(60, 1e8 / 3), rounding])
    assert_allclose(model.fit(layout(padded), y).coef_, [0, *expected.coef_, 0, 0], atol=1e-8)
    assert_allclose(model.fit(layout(padded[:, [0, 13]]), y).predict(X[:, :2]), y.mean())
    doubled = np.column_stack([X, X[:, :3], np.eye(60)[0]])  # the last is empty in one fold
    assert model.fit(layout(doubled), y).score(doubled, y) > 0.95


def test_without_an_intercept_a_constant_column_is_one():
    X, y = regression()
    ones = np.column_stack([X, np.full(60, 2.0)])
    model = DCRegressor(penalty="none", fit_intercept=False, tol=1e-12).fit(ones, y)
    assert_allclose(model.coef_, np.linalg.lstsq(ones, y)[0], atol=1e-7)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
@pytest.mark.parametrize("layout", [np.array, scipy.sparse.csc_array])
def test_units_and_offsets(model, unit, layout):
    X, y = regression()
    expected, units = clone(model).fit(X, y).coef_, unit ** (np.arange(12) % 3 - 1.0)
    assert_allclose(model.fit(layout(X * units), y).coef_ * units, expected, atol=1e-7)
    assert_allclose(model.fit(layout(X), y * unit).coef_ / unit, expected, atol=1e-7)
    assert_allclose(model.fit(layout(X + unit), y).coef_, expected, atol=1e-6)
    assert_allclose(model.set_params(tol=1e-6).fit(layout(X), y + unit).coef_, expected, atol=1e-4)


def test_a_constant_target_and_one_column(model):
    X, y = regression()
    model.fit(X, np.full(60, 0.7))
    assert (len(model.support_), model.intercept_) == (0, pytest.approx(0.7))
    assert model.fit(X[:, :1], y).coef_ == pytest.approx(np.polyfit(X[:, 0], y, 1)[0])


def test_two_rows():
    X, y = np.array([[0.0, 1.0], [2.0, 1.0]]), np.array([1.0, 5.0])
    for model in (DCRegressor(), DCRegressor(penalty="top_k"), DCRegressorCV(criterion="bic")):
        assert_allclose(model.fit(X, y).predict(X), y, atol=0.1)
    assert list(DCClassifier(penalty="l1").fit(X, ["b", "a"]).predict(X)) == ["b", "a"]
    assert np.isfinite(DCClassifierCV(penalty="l1", cv=2).fit(X, y).criterion_values_).all()
    with pytest.raises(InputError, match="fewer folds"):
        DCRegressorCV().fit(X, y)


def test_the_ends_of_alpha_and_k():
    X, y = regression()
    full = np.linalg.lstsq(np.column_stack([X, np.ones(60)]), y)[0][:-1]
    for model in (DCRegressor(alpha=0, tol=1e-10), DCRegressor(penalty="top_k", k=99)):
        assert_allclose(model.fit(X, y).coef_, full, atol=1e-7)
    for model in (DCRegressor(alpha=1e6), DCRegressor(penalty="top_k", k=0)):
        assert_allclose(model.fit(X, y).predict(X), y.mean())


def test_rows_without_weight_have_no_say(model):
    X, y = regression()
    expected, weights = clone(model).fit(X[10:], y[10:]), 1.0 * (np.arange(60) >= 10)
    X[:10], y[:10] = 1e12, -1e12
    assert_allclose(model.fit(X, y, weights).coef_, expected.coef_, atol=1e-8)


def test_rare_classes():
    X, y = regression(n=1000, noise=1.5)
    labels = y > np.quantile(y, 0.99)
    for model in (DCClassifier(), DCClassifierCV(n_alphas=15)):
        chances = model.fit(X, labels).predict_proba(X)[:, 1]
        assert chances.mean() == pytest.approx(0.01, rel=1e-3)
        assert roc_auc_score(labels, chances) > 0.9
    X, y = classification()
    y[0] = 2  # one fold never sees this class
    assert DCClassifierCV(penalty="l1", n_alphas=10).fit(X, y).score(X, y) > 0.7


def test_separable_classes_give_one_warning_and_cautious_probabilities():
    X, y = regression(n=400, d=50, noise=0.0)
    labels = y > 3
    for model in (DCClassifier(alpha=0.05), DCClassifierCV(theta=3.7, alphas=[1, 0.3, 0.05])):
        with pytest.warns(ConvergenceWarning, match="separate.*l2") as caught:
            model.fit(X[:100], labels[:100])
        assert (len(caught), model.converged_, model.score(X[:100], labels[:100])) == (1, False, 1)
        assert model.score(X[100:], labels[100:]) > 0.93
        assert -model.predict_log_proba(X)[np.arange(400), 1 * labels][100:].mean() < 0.2


def test_a_warm_start_after_the_shape_changed():
    X, y = classification()
    model = DCClassifier(penalty="l1", warm_start=True).fit(X, y)
    for data in [(X[:, :5], y), (X[:, :5], np.arange(120) % 3), (X, y)]:
        assert np.array_equal(model.fit(*data).coef_, clone(model).fit(*data).coef_)


def test_sparse_data_is_not_densified(model):
    X = scipy.sparse.random_array((9000, 9000), density=1e-4, format="csr", rng=0)
    y = X[:, :150].sum(axis=1)
    model.fit(X[:300], y[:300] + np.arange(300) % 2)  # loads the kernels
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 9000 * 9000 / 8


def test_stopping_short_warns_and_says_what_to_change():
    with pytest.warns(ConvergenceWarning, match=r"optimality \d.*Raise max_passes") as caught:
        model = DCRegressor(solver="rcsd", max_passes=1).fit(*regression())
    assert caught[0].filename == __file__
    assert not model.converged_
    assert model.optimality_ > model.tol


class Interrupted(Solver):
    def iterate(self, problem, x):
        yield x
        raise KeyboardInterrupt


def test_an_interrupt_is_not_passed_off_as_a_model(model):
    with pytest.raises(KeyboardInterrupt):
        model.set_params(solver=Interrupted()).fit(*regression())
    assert not hasattr(model, "coef_")


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_entry_is_located(layout, value):
    X, y = regression()
    X[7, 4] = value
    for weights in (None, 1.0 * (np.arange(60) > 7), 1.0 * (np.arange(60) > 2)):
        with pytest.raises(InputError, match="row 7, column 4"):
            DCRegressor().fit(layout(X), y, weights)


def test_a_malformed_sparse_matrix_is_refused(model):
    X, y = regression()
    broken = scipy.sparse.csr_array(X)
    broken.indices[5] = 10**6
    with pytest.raises(InputError, match="malformed"):
        model.fit(broken, y)
    with pytest.raises(InputError, match="malformed"):
        model.fit(X, y).predict(broken)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (DCRegressor(penalty="lasso"), "penalty must be one of 'scad'"),
        (DCRegressor(loss="logistic"), "Use DCClassifier"),
        (DCClassifier(loss="huber"), "Use DCRegressor"),
        (DCRegressor(alpha=-1), "alpha must be at least 0"),
        (DCRegressor(theta=1), "theta must be greater than 1"),
        (DCRegressor(penalty="top_k", k=2.5), "k must be an integer"),
        (DCRegressor(standardize="no"), "standardize must be True or False"),
        (DCRegressor(penalty_factor=[1, 2]), "X has 8 columns"),
        (DCRegressor(penalty_factor=[np.nan] * 8), "entry 0 is nan"),
        (DCClassifier(class_weight={7: 2.0}), r"names \[7\]"),
        (DCClassifier(class_weight={0: 0.0}), "one class with a weight"),
        (DCRegressorCV(criterion="aic"), "criterion must be one of"),
        (DCRegressorCV(alphas=100), "use n_alphas"),
        (DCRegressorCV(ks=[1, 2]), "needs penalty='top_k'"),
        (DCRegressorCV(penalty="top_k", alphas=[1.0]), "give ks"),
        (DCRegressorCV(cv=1), "cv must be at least 2"),
        (DCRegressorCV(cv=[([0, 1], [500])]), "rows that X does not have"),
        (DCRegressorCV(n_jobs=0), "n_jobs"),
    ],
)
def test_bad_parameters(model, message):
    with pytest.raises(InputError, match=message):
        model.fit(*classification())


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["a", "b", None, "a"], "missing label"),
        (pd.array(["a", "b", pd.NA, "a"], dtype="string"), "missing label"),
        ([0.0, 1.0, np.nan, 1.0], "NaN"),
        ([0.1, 0.2, 0.3, 0.4], "continuous"),
        ([1, 1, 1, 1], "only one class"),
        ([0, 1, 0], "4 rows"),
    ],
)
def test_bad_labels(labels, message):
    with pytest.raises(InputError, match=message):
        DCClassifier().fit(np.eye(4), labels)
