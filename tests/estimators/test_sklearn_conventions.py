"""The estimators among scikit-learn's tools."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_diabetes, load_wine
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from dcdescent import (
    DCClassifier,
    DCClassifierCV,
    DCRegressor,
    DCRegressorCV,
    DCSurvival,
    DCSurvivalCV,
)

# The checks' classes are mostly separable.
pytestmark = pytest.mark.filterwarnings("ignore:The selected features separate")

SHORT = {"n_alphas": 6, "cv": 2}
ESTIMATORS = [DCRegressor(), DCClassifier(), DCRegressorCV(**SHORT), DCClassifierCV(**SHORT)]


@parametrize_with_checks([*ESTIMATORS, DCRegressorCV(penalty="top_k", cv=2, max_features=3)])
def test_estimator_checks(estimator, check):
    check(estimator)


def with_events(y):
    """The checks know only vectors. Here each becomes times, at all of which an event occurs."""
    return y if y is None else np.column_stack([np.asarray(y), np.ones(len(np.asarray(y)))])


class Uncensored:
    def fit(self, X, y, sample_weight=None):
        return super().fit(X, with_events(y), sample_weight)

    def score(self, X, y, sample_weight=None):
        return super().score(X, with_events(y), sample_weight)


class UncensoredFit(Uncensored, DCSurvival):
    pass


class UncensoredSearch(Uncensored, DCSurvivalCV):
    pass


@parametrize_with_checks(
    [
        DCRegressor(loss="poisson"),
        DCRegressor(loss="quantile", penalty="l1"),
        DCClassifier(loss="multinomial", penalty="l1", tol=1e-8),
        UncensoredFit(ties="breslow", penalty="l1", tol=1e-8),
        UncensoredSearch(ties="breslow", penalty="l1", alpha_min_ratio=0.1, tol=1e-8, **SHORT),
    ],
    expected_failed_checks=lambda model: (
        {"check_regressor_multioutput": "It ignores the tag that asks for positive targets."}
        if model.loss == "poisson"
        else {}
    ),
)
def test_estimator_checks_of_the_families(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda model: type(model).__name__)
def test_column_names_are_checked(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


def data_for(estimator):
    load = load_wine if "Classifier" in type(estimator).__name__ else load_diabetes
    return load(return_X_y=True, as_frame=True)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda model: type(model).__name__)
def test_pipeline_selection_clone_and_pickle(estimator):
    X, y = data_for(estimator)
    alone = clone(estimator).fit(X, y)
    piped = make_pipeline(StandardScaler(), clone(estimator)).fit(X, y)
    assert piped.score(X, y) == pytest.approx(alone.score(X, y), abs=1e-5)
    assert np.array_equal(pickle.loads(pickle.dumps(alone)).predict(X), alone.predict(X))
    selector = SelectFromModel(clone(estimator), threshold=1e-12).fit(X, y)
    assert list(selector.get_feature_names_out()) == list(X.columns[alone.support_])


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda model: type(model).__name__)
def test_grid_search_in_two_processes(estimator):
    X, y = data_for(estimator)
    grid = {"penalty": ["l1", "mcp"], "l2": [0.01]}
    scores = [
        GridSearchCV(estimator, grid, cv=2, n_jobs=n_jobs, error_score="raise")
        .fit(X, y)
        .cv_results_["mean_test_score"]
        for n_jobs in (1, 2)
    ]
    assert scores[1] == pytest.approx(scores[0])
    assert min(scores[0]) > 0.4


def test_imports_are_lazy():
    code = """
import sys, dcdescent
assert "sklearn" not in sys.modules and "DCRegressor" in dir(dcdescent)
assert dcdescent.DCRegressorCV is dcdescent.estimators.DCRegressorCV
assert not {"matplotlib", "mlflow", "hydra"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
