"""Hard input gives a right answer or a named cause. Any other warning fails these tests."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from family_cases import estimator, residual, sample
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning

from dcdescent import DCClassifier, DCRegressor, DCSurvival, InputError, regularization_path

SHORT = {"n_alphas": 10, "cv": 3}


@pytest.mark.parametrize("family", ["poisson", "gamma", "tweedie"])
@pytest.mark.parametrize("unit", [1e7, 1e-7])
def test_the_unit_of_a_count_moves_only_the_intercept(family, unit):
    X, y, _ = sample(family)
    model = estimator(family, True, penalty="l1", **SHORT)
    plain = clone(model).fit(X, y)
    assert_allclose(model.fit(X, unit * y).predict(X), unit * plain.predict(X), rtol=1e-4)


def test_one_huge_count_and_one_huge_feature_value_overflow_nothing():
    X, y, _ = sample("poisson")
    y[0], X[1, 0] = 1e7, 1e5
    search = estimator("poisson", True, penalty="l1", criterion="cv_1se", **SHORT).fit(X, y)
    assert np.isfinite([search.criterion_values_, search.criterion_errors_]).all()
    model = DCRegressor(loss="poisson", penalty="l1", alpha=1e3).fit(X, y)
    assert residual("poisson", X, y, model.coef_, model.intercept_, "l1", 1e3) < 1
    assert np.isfinite(model.predict(1e6 * X)).all()


def with_an_empty_level(family, coding):
    """The level "a" of a factor has no count, or no event."""
    X, y, _ = sample(family, d=3)
    is_nil = y[:, 1] == 0 if family == "cox" else y == 0
    level = np.where(is_nil & (np.arange(200) < 100), 0, 1 + np.arange(200) % 2)
    table = pd.DataFrame(np.column_stack([X, np.eye(3)[level]]), columns=list("uvwabc"))
    return table[list("uvw" + coding)], y


@pytest.mark.parametrize("family", ["poisson", "cox"])
@pytest.mark.parametrize(
    ("coding", "options", "named"),
    [
        ("ab", {"penalty": "mcp", "alpha": 0.01}, "'a'"),
        ("ab", {"penalty": "top_k", "k": 4}, "'a'"),
        ("bc", {"penalty": "none"}, "'b', 'c'"),
        ("abc", {"alpha": 0.01, "feature_groups": list("uvwfff"), "standardize": "groups"}, "'a'"),
    ],
)
def test_an_empty_level_is_named(family, coding, options, named):
    X, y = with_an_empty_level(family, coding)
    with pytest.warns(ConvergenceWarning, match=f"features {named}.* single out rows without"):
        model = estimator(family, **options).fit(X, y)
    assert not model.converged_
    assert np.isfinite(model.predict(X)).all()
    assert model.set_params(l2=0.01).fit(X, y).converged_


def test_a_path_marks_the_steps_at_which_a_level_runs_away():
    X, y = with_an_empty_level("poisson", "ab")
    path = regularization_path(scipy.sparse.csc_array(X), y, loss="poisson", n_alphas=20)
    assert list(path.converged) == list(path.coefs[:, 3] > -8)
    assert 1 < path.converged.sum() < 20
    assert regularization_path(X, y, loss="poisson", penalty="l1", n_alphas=20).converged.all()


@pytest.mark.parametrize("search", [False, True])
@pytest.mark.parametrize(
    ("family", "spoil", "message"),
    [
        ("poisson", lambda y: 0 * y, "y is zero in every row"),
        ("counts", lambda y: y * [1, 0], "Column 1 of y is zero in every row"),
        ("poisson", lambda y: np.append(-1, y[1:]), "needs y ≥ 0, but row 0 has -1"),
        ("gamma", lambda y: np.append(0, y[1:]), "needs y > 0, but row 0 has 0"),
        ("targets", lambda y: y * [1, np.nan], r"y\[0, 1\] is nan"),
        ("cox", lambda y: y * [1, 0], "at least one event"),
        ("cox", lambda y: y + np.array([0, 1]), "holds 1, 2. If 2 is the event, subtract 1"),
        ("cox", lambda y: y[:, ::-1], "Time comes first"),
        ("cox", lambda y: y[:, 0], r"the columns \(time, event\)"),
        ("cox", lambda y: y[1:], "200 rows and y has 199"),
        ("cox", lambda y: y * [np.nan, 1], r"time\[0\] is nan"),
        ("cox", lambda y: [(t, "dead" if e else "alive") for t, e in y], "holds words.*dead"),
    ],
)
def test_a_bad_target_is_named(family, spoil, message, search):
    X, y, _ = sample(family)
    with pytest.raises(InputError, match=message):
        estimator(family, search).fit(X, spoil(y))


def test_folds_share_out_the_events_and_may_hold_none():
    X, y, _ = sample("cox")
    y[:, 1] = np.arange(200) < 3
    search = estimator("cox", True, penalty="l1", alphas=[1.0], cv=5).fit(X, y)
    assert np.isfinite(search.fold_values_).all()
    assert np.count_nonzero(search.fold_values_ > 3 * search.fold_values_.min()) == 3
    y[1:, 1] = 0
    with pytest.raises(InputError, match=r"training rows of a fold.*at least one event"):
        search.fit(X, y)


def test_all_times_tied():
    X, y, _ = sample("cox")
    y[:, 0] = 1.0
    model = estimator("cox", penalty="l1", alpha=0.01).fit(X, y)
    assert residual("cox", X, y, model.coef_, 0.0, "l1", 0.01) < 1e-6
    assert model.score(X, y) > 0.6
    assert not DCSurvival().fit(X, np.ones((200, 2))).coef_.any()


@pytest.mark.parametrize("penalty", ["mcp", "top_k", "none"])
def test_a_feature_that_orders_the_deaths(penalty):
    X, y, _ = sample("cox", n=60, d=4)
    y[:, 0] = np.argsort(np.argsort(-X[:, 3] - 1e-3 * X[:, 2]))
    X[:, 3] = -y[:, 0]
    model = DCSurvival(penalty=penalty, k=2, alpha=None if penalty == "top_k" else 0.02)
    with pytest.warns(ConvergenceWarning, match="order the deaths perfectly"):
        model.fit(X, y)
    assert (model.score(X, y), model.converged_) == (1, False)
    assert np.isfinite(model.predict_survival_function(X)).all()
    assert DCSurvival().fit(X, y).converged_  # without λ and θ it turns to a gentler θ


def test_a_class_of_one_row():
    X, y, _ = sample("multinomial")
    y[0] = 7
    search = estimator("multinomial", True, penalty="l1", alphas=[0.2, 0.05, 0.02], cv=3)
    search.set_params(criterion="cv_1se").fit(X, y)
    assert search.predict_proba(X).mean(axis=0)[3] == pytest.approx(1 / 200, rel=1e-3)
    assert search.score(X, y) > 0.6


def test_a_class_without_weight_is_never_predicted():
    X, y, _ = sample("multinomial")
    model = DCClassifier(loss="multinomial", alpha=0.05).fit(X, y, y != 1)
    without = DCClassifier(loss="multinomial", alpha=0.05).fit(X[y != 1], y[y != 1])
    assert_allclose(model.coef_[[0, 2]], without.coef_, atol=1e-5)
    assert model.predict_proba(X)[:, 1].max() < 0.01


def test_a_class_that_lies_apart_is_named():
    X, y = load_iris(return_X_y=True)
    with pytest.warns(ConvergenceWarning, match="separate the class 0 from the rest"):
        DCClassifier(loss="multinomial", penalty="none").fit(X, y)
    assert DCClassifier(loss="multinomial").fit(X, y).converged_


@pytest.mark.parametrize("family", ["poisson", "targets", "logistic", "multinomial", "cox"])
def test_offsets_are_checked(family):
    X, y, offset = sample(family)
    model = estimator(family, penalty="l1").fit(X, y, offset=offset)
    with pytest.raises(InputError, match="fitted with an offset"):
        model.predict(X)
    for wrong in (offset[1:], np.zeros((200, 5)), offset * np.nan):
        with pytest.raises(InputError, match="offset has"):
            model.predict(X, wrong)
        with pytest.raises(InputError, match="offset has"):
            clone(model).fit(X, y, offset=wrong)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (DCRegressor(loss="cox"), "Use DCSurvival"),
        (DCRegressor(loss="multinomial"), "Use DCClassifier"),
        (DCClassifier(loss="poisson"), "Use DCRegressor"),
        (DCRegressor(loss="tweedie", power=0.5), "power must be at least 1"),
        (DCRegressor(loss="quantile", quantile=90), "less than 1"),
        (DCRegressor(loss="poisson", solver="rpcd"), "Poisson"),
        (DCSurvival(ties="exact"), "'efron' or 'breslow'"),
    ],
)
def test_bad_settings_are_named(model, message):
    with pytest.raises(InputError, match=message):
        model.fit(*sample("poisson")[:2])
