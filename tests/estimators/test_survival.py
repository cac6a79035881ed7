"""What is particular to the survival estimators."""

import pickle

import numpy as np
import pandas as pd
import pytest
from family_cases import sample
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from dcdescent import DCSurvival, DCSurvivalCV, InputError

X, Y, OFFSET = sample("cox")
STRATA = np.array(["north", "south"])[np.arange(200) % 2]
TABLE = pd.DataFrame({"time": Y[:, 0], "event": Y[:, 1] == 1, "site": STRATA})
WEIGHTS = np.linspace(0.5, 2, 200)


def test_every_form_of_the_target_gives_one_model():
    structured = np.array(list(zip(Y[:, 1], Y[:, 0], strict=True)), [("e", bool), ("t", float)])
    expected = DCSurvival().fit(X, Y)
    assert expected.intercept_ == 0
    for y in (structured, Y.tolist(), TABLE[["time", "event"]], TABLE[["event", "time"]]):
        model = DCSurvival().fit(X, y)
        assert np.array_equal(model.coef_, expected.coef_)
        assert model.score(X, y) == expected.score(X, Y)


def test_the_score_counts_pairs():
    model = DCSurvival(penalty="top_k", k=1).fit(X, TABLE)  # its zeros tie many risks
    risks, (times, events) = model.predict(X), Y.T
    outlives = (times > times[:, None]) | ((times == times[:, None]) & (events == 0))
    pairs = outlives * (STRATA[:, None] == STRATA) * np.outer(events * WEIGHTS, WEIGHTS)
    expected = np.average((1 + np.sign(risks[:, None] - risks)) / 2, weights=pairs)
    assert model.score(X, TABLE, WEIGHTS) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(InputError, match="subtract 1"):
        model.score(X, Y + np.array([0, 1]))


def test_curves_are_breslows_wherever_the_features_lie():
    model = DCSurvival(ties="breslow", penalty="l1").fit(X + 1e4, TABLE, WEIGHTS, OFFSET)
    times, hazards = np.array([-1.0, 0.5, 2.0, 1e3]), np.exp(X @ model.coef_ + OFFSET)
    at_risk = (Y[:, 0] >= Y[:, :1]) * (STRATA[:, None] == STRATA) @ (WEIGHTS * hazards)
    steps = (STRATA[:, None] == STRATA) * WEIGHTS * Y[:, 1] / at_risk
    expected = np.exp(-hazards[:, None] * (steps @ (Y[:, :1] <= times)))
    again = pickle.loads(pickle.dumps(model))
    assert_allclose(again.predict_survival_function(X + 1e4, times, STRATA, OFFSET), expected, 1e-8)
    assert list(model.event_times_) == sorted(set(Y[Y[:, 1] == 1, 0]))


@pytest.mark.parametrize(
    ("y", "strata", "message"),
    [
        (TABLE, None, "with strata"),
        (Y, STRATA, "without strata"),
        (TABLE, ["west"] * 200, "'west'"),
    ],
)
def test_curves_need_the_strata_of_the_fit(y, strata, message):
    with pytest.raises(InputError, match=message):
        DCSurvival().fit(X, y).predict_survival_function(X, strata=strata)


def half_deviance(z, y):
    deaths, ties = y[:, 1] == 1, np.unique(y[y[:, 1] == 1, 0], return_counts=True)[1]
    return np.sum(np.log((y[:, 0] >= y[deaths, :1]) @ np.exp(z)) - z[deaths]) - ties @ np.log(ties)


def test_a_folds_value_is_what_its_rows_add_to_the_deviance():
    options, folds = {"ties": "breslow", "penalty": "l1", "tol": 1e-9}, list(KFold(2).split(X))
    search = DCSurvivalCV(alphas=[0.05], cv=folds, **options).fit(X, Y, offset=OFFSET)
    for (train, test), value in zip(folds, search.fold_values_[:, 0], strict=True):
        model = DCSurvival(alpha=0.05, **options).fit(X[train], Y[train], offset=OFFSET[train])
        z = model.predict(X, OFFSET)
        added = half_deviance(z, Y) - half_deviance(z[train], Y[train])
        assert value == pytest.approx(added / len(test), rel=1e-6)


def test_in_a_pipeline_and_a_grid_search():
    grid = {"dcsurvival__alpha": [0.03, 5.0]}
    search = GridSearchCV(make_pipeline(StandardScaler(), DCSurvival()), grid, cv=2).fit(X, TABLE)
    assert search.best_score_ > 0.7
    assert search.cv_results_["mean_test_score"][1] == 0.5
