"""Groups of features in the estimators and paths."""

import importlib.util
import json
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from estimator_cases import regression
from family_cases import GROUPS, estimator, real_data, residual, sample
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold

from dcdescent import DCRegressor, DCRegressorCV, InputError, penalties, regularization_path
from dcdescent.matrices import as_source

LASSO = {"penalty": "l1", "tol": 1e-10}
ORTHONORMAL = LASSO | {"standardize": "groups"}


@pytest.mark.parametrize("l1_ratio", [0.0, 0.4, 1.0])
@pytest.mark.parametrize("family", ["squared", "multinomial"])
def test_a_path_starts_where_the_first_group_enters(family, l1_ratio):
    X, y, _ = sample(family)
    options = {"feature_groups": GROUPS, "l1_ratio": l1_ratio, "loss": family}
    path = regularization_path(X, y, n_alphas=2, alpha_min_ratio=0.999, **options, **LASSO)
    assert list(path.n_groups) == [0, 1]
    assert list(path.feature_groups) == list(GROUPS)


@pytest.mark.parametrize("penalty", ["l1", "mcp"])
def test_every_step_of_a_wide_path_is_stationary(penalty):
    X, y, _ = sample("squared", n=60, d=900)
    labels = np.random.default_rng(0).integers(0, 250, 900)
    path = regularization_path(X, y, penalty=penalty, feature_groups=labels, n_alphas=15)
    for alpha, coef, intercept in zip(path.alphas, path.coefs, path.intercepts, strict=True):
        left = residual("squared", X, y, coef, intercept, penalty, alpha, feature_groups=labels)
        assert left < 1e-5
    assert penalty != "l1" or path.n_nonzero[-1] > 60  # columns may outnumber the rows


def test_max_features_counts_groups():
    X, y, _ = sample("squared")
    path = regularization_path(X, y, feature_groups=GROUPS, max_features=2)
    assert (path.n_groups[-1], path.n_nonzero[-1]) == (2, 4)


@pytest.mark.parametrize("standardize", [True, "groups"])
def test_ebic_counts_coefficients_and_chooses_among_groups(standardize):
    X, y, _ = sample("squared")
    X[:, 8] = X[:, 4] - X[:, 6]
    options = {"feature_groups": GROUPS, "standardize": standardize, "alphas": [0.3, 0.0]}
    model = DCRegressorCV(criterion="ebic", **options).fit(X, y)
    assert list(model.path_.n_groups) == [2, 7]
    sizes = np.array([4, 11 if standardize == "groups" else 12])
    expected = 200 * np.log(model.path_.losses) + np.log(200) * sizes + 2 * np.log([21, 1])
    assert_allclose(model.criterion_values_, expected)


def test_labels_of_any_type_give_one_model():
    X, y, _ = sample("squared")
    codes = np.unique(GROUPS, return_inverse=True)[1]
    named = DCRegressor(feature_groups=list(GROUPS), alpha=0.2).fit(X, y)
    assert list(named.selected_groups_) == ["a", "b"]
    for labels in (codes, -0.5 * codes, tuple(codes.tolist()), GROUPS.astype(object)):
        assert_allclose(DCRegressor(feature_groups=labels, alpha=0.2).fit(X, y).coef_, named.coef_)


def test_a_grouped_penalty_brings_its_weights():
    X, y, _ = sample("squared")
    weights = dict.fromkeys("abcdeg", 1.0) | {"f": 0.0}
    path = regularization_path(X, y, penalty=penalties.Grouped(penalties.L1(), GROUPS, weights))
    assert list(np.flatnonzero(path.coefs[0])) == [10]
    assert path.n_groups[1] == 2


def test_an_excluded_feature_leaves_its_group():
    X, y, _ = sample("squared")
    factors = np.where(GROUPS == "a", 2.0, 1.0)
    options = {"alpha": 0.05, **LASSO}
    without = DCRegressor(feature_groups=GROUPS[1:], penalty_factor=factors[1:], **options)
    factors = np.append(np.inf, factors[1:])
    model = DCRegressor(feature_groups=GROUPS, penalty_factor=factors, **options).fit(X, y)
    assert_allclose(model.coef_, np.append(0, without.fit(X[:, 1:], y).coef_), atol=1e-8)


def factors_in_two_codings(n=150):
    """Three factors with a column for every level, and the same by random contrasts."""
    rng = np.random.default_rng(0)
    levels = [np.eye(count)[rng.integers(0, count, n)] for count in (3, 5, 4)]
    y = levels[0] @ [0, 1, -1] + levels[1] @ [0.3, 0, 0, -0.5, 0] + rng.standard_normal(n)
    contrasts = [part @ rng.standard_normal((part.shape[1], part.shape[1] - 1)) for part in levels]
    full, other = np.repeat([0, 1, 2], [3, 5, 4]), np.repeat([0, 1, 2], [2, 4, 3])
    order = rng.permutation(12)
    return (np.hstack(levels)[:, order], full[order]), (np.hstack(contrasts), other), y


@pytest.mark.parametrize("layout", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("solver", ["working_set", "rpcd"])
def test_the_coding_of_a_factor_does_not_matter(layout, solver):
    (X, labels), (Z, others), y = factors_in_two_codings()
    options = {"alpha": 0.11, **ORTHONORMAL}
    model = DCRegressor(feature_groups=labels, solver=solver, **options).fit(layout(X), y)
    assert 0 < len(model.selected_groups_) < 3
    other = DCRegressor(feature_groups=others, **options).fit(Z, y)
    assert_allclose(model.predict(X), other.predict(Z), atol=1e-7)


@pytest.mark.parametrize("layout", [np.array, scipy.sparse.csc_array])
def test_each_fold_is_orthonormal_on_its_own_rows(layout):
    X, y, _ = sample("squared", n=90, d=700)
    weights, folds = np.linspace(0.5, 2, 90), list(KFold(2).split(X))
    options = {"feature_groups": np.arange(700) % 150, **ORTHONORMAL}
    search = DCRegressorCV(alphas=[0.15], cv=folds, **options).fit(layout(X), y, weights)
    for (train, test), value in zip(folds, search.fold_values_[:, 0], strict=True):
        model = DCRegressor(alpha=0.15, **options).fit(X[train], y[train], weights[train])
        squares = (model.predict(X[test]) - y[test]) ** 2
        assert value == pytest.approx(np.average(squares, weights=weights[test]) / 2, rel=1e-7)


@pytest.mark.parametrize("family", ["squared", "multinomial", "cox"])
@pytest.mark.parametrize("n", [150, 5000])
def test_orthonormal_groups_are_those_of_a_qr_decomposition(family, n):
    X, y, _ = sample(family, n)
    X, Q = X + 50, np.empty_like(X)
    for label in set(GROUPS):
        own = X[:, label == GROUPS]
        Q[:, label == GROUPS] = np.linalg.qr(own - own.mean(axis=0))[0] * np.sqrt(n)
    model = estimator(family, feature_groups=GROUPS, alpha=0.04, warm_start=True, **ORTHONORMAL)
    plain = estimator(family, feature_groups=GROUPS, alpha=0.04, standardize=False, **LASSO)
    expected = Q @ plain.fit(Q, y).coef_.T
    assert_allclose((X - X.mean(axis=0)) @ model.fit(X, y).coef_.T, expected, atol=1e-7)
    model.set_params(max_passes=0, tol=1e-8).fit(X, y)  # a warm start is the answer
    assert_allclose((X - X.mean(axis=0)) @ model.coef_.T, expected, atol=1e-7)


# By grpreg 3.6.0, with the intercept first. The last three coefficients are zero.
BIRTHWT = {
    "l1": "3.028911 0.140742 0.625972 0.376736 0.746906 -0.158501 0.582859 0.183462 -0.06104 "
    "-0.187781 -0.174249 0.057004 -0.297744 -0.380491 0 0 0",
    "mcp": "3.039392 -0.013372 0.832869 0.555799 1.093788 0.060728 0.802844 0.340522 -0.08876 "
    "-0.338305 -0.146944 0.101528 -0.496113 -0.514111 0 0 0",
}


@pytest.mark.parametrize("penalty", BIRTHWT)
def test_birthwt_agrees_with_grpreg(penalty):
    table, groups = real_data("birthwt.csv"), real_data("birthwt_groups.csv")["group"]
    model = DCRegressor(penalty=penalty, alpha=0.05, feature_groups=groups, standardize="groups")
    model.fit(table.drop(columns="y"), table["y"])
    expected = np.array(BIRTHWT[penalty].split(), float)
    assert_allclose(np.append(model.intercept_, model.coef_), expected, atol=1e-4)


def ask(interpreter, program, *arrays):
    """A peer's answer. Without numba, skglm takes a second and not twenty."""
    shown = subprocess.run(
        [interpreter, "-c", program],
        input=json.dumps([np.asarray(array).tolist() for array in arrays]),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert shown.returncode == 0, shown.stderr
    return json.loads(shown.stdout)


SKGLM = """
import json, sys, skglm, numpy as np
X, y, labels = map(np.array, json.load(sys.stdin))
members = [np.flatnonzero(labels == g).tolist() for g in np.unique(labels)]
model = skglm.GroupLasso(members, 0.3, np.sqrt(np.bincount(labels)), tol=1e-11).fit(X, y)
print(json.dumps(model.coef_.tolist()))
"""


@pytest.mark.skipif(not importlib.util.find_spec("skglm"), reason="skglm is not installed")
def test_the_group_lasso_agrees_with_skglm():
    X, y = regression(n=50, d=80)
    X, labels = X - X.mean(axis=0), np.random.default_rng(0).permutation(80) // 3
    model = DCRegressor(feature_groups=labels, alpha=0.3, standardize=False, **LASSO).fit(X, y)
    assert 2 < len(model.selected_groups_) < 27
    assert_allclose(model.coef_, ask(sys.executable, SKGLM, X, y, labels), atol=1e-7)


ADELIE = """
import json, sys, adelie, numpy as np
X, y, alphas = map(np.array, json.load(sys.stdin))
state = adelie.grpnet(
    np.asfortranarray(X), adelie.glm.binomial(y.astype(float)), groups=np.arange(0, 12, 3),
    lmda_path=alphas, tol=1e-22, irls_tol=1e-20, newton_tol=1e-14, early_exit=False,
    progress_bar=False,
)
print(json.dumps(state.betas.toarray().tolist()))
"""


@pytest.mark.skipif("ADELIE_PYTHON" not in os.environ, reason="ADELIE_PYTHON is not set")
def test_the_logistic_group_lasso_agrees_with_adelie():
    (X, y, _), alphas = sample("logistic"), [0.2, 0.05, 0.01]
    options = {"feature_groups": np.arange(12) // 3, "standardize": False, **LASSO}
    path = regularization_path(X, y, loss="logistic", alphas=alphas, **options)
    assert_allclose(path.coefs, ask(os.environ["ADELIE_PYTHON"], ADELIE, X, y, alphas), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feature_groups": [0, 1]}, "2 labels, but X has 12 columns"),
        ({"feature_groups": [[0, 1], [1, 2]]}, "cannot overlap"),
        ({"feature_groups": [0] * 11 + [None]}, "Column 11 is in no group"),
        ({"l1_ratio": 0.5}, "For an elastic net use l2"),
        ({"l1_ratio": 2, "feature_groups": GROUPS}, "at most 1"),
        ({"standardize": "group"}, "or 'groups'"),
        ({"standardize": "groups", "feature_groups": GROUPS, "positive": True}, "with positive"),
        ({"standardize": "groups", "feature_groups": GROUPS, "l1_ratio": 0.1}, "with l1_ratio"),
        ({"penalty": "top_k", "feature_groups": GROUPS, "l1_ratio": 0.1}, "l1_ratio must be 0"),
        ({"feature_groups": GROUPS, "penalty_factor": np.arange(12)}, "same within a group"),
        ({"penalty": penalties.Grouped(penalties.L1(), GROUPS), "l1_ratio": 0.1}, "its own groups"),
    ],
)
def test_bad_groups_are_named(options, message):
    with pytest.raises(InputError, match=message):
        DCRegressor(**options).fit(*sample("squared")[:2])


@pytest.mark.parametrize("family", ["squared", "multinomial", "cox"])
@pytest.mark.parametrize(
    "options", [{"penalty": "l1", "alpha": 0.12}, {"penalty": "top_k", "k": 3}]
)
def test_orthonormal_groups_of_a_matrix_on_disk(family, options, tmp_path):
    X, y, _ = sample(family, n=150, d=1200)
    model = estimator(family, feature_groups=np.arange(1200) % 400, standardize="groups", **options)
    expected = model.fit(X, y).coef_
    assert list(model.selected_groups_[:3]) == [0, 1, 2]
    np.save(tmp_path / "X.npy", X)
    stored = as_source(np.load(tmp_path / "X.npy", mmap_mode="r"), smallest_map=1)
    assert_allclose(model.fit(stored, y).coef_, expected, atol=1e-4)


def test_exactly_k_groups_with_dependent_columns_and_a_sign():
    (X, labels), (Z, others), y = factors_in_two_codings()
    model = DCRegressor(penalty="top_k", k=2, feature_groups=labels)
    other = DCRegressor(penalty="top_k", k=2, feature_groups=others).fit(Z, y)
    assert_allclose(model.fit(X, y).predict(X), other.predict(Z), atol=1e-7)
    # With a column for every level, the intercept makes up for the sign.
    assert_allclose(
        model.set_params(positive=True).fit(X, y).predict(X), other.predict(Z), atol=1e-6
    )
    assert model.coef_.min() >= 0
