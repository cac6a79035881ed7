"""What the last release pickled opens whole, and works."""

import copy
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from dcdescent import DCRegressor, estimators, penalties, solvers

FILE = Path(__file__).parent / "release_35ab814" / "objects.pickle"
STORED = pickle.loads(FILE.read_bytes())  # name: (the object's own pickle, what the release saw)
MODELS = [name for name, (_, seen) in STORED.items() if "predictions" in seen]


def load(name):
    return pickle.loads(STORED[name][0]), STORED[name][1]


@pytest.mark.parametrize("name", MODELS)
def test_an_estimator_predicts_as_it_did(name):
    model, seen = load(name)
    for same in (model, pickle.loads(pickle.dumps(model))):
        assert all(hasattr(same, attribute) for attribute in seen["attributes"])
        if "probabilities" in seen:
            assert_array_equal(same.predict(seen["X"]), seen["predictions"])
            assert_allclose(same.predict_proba(seen["X"]), seen["probabilities"])
        else:
            assert_allclose(same.predict(seen["X"]), seen["predictions"])
        assert same.score(seen["X"], seen["y"]) > 0.6
        assert repr(same).startswith(type(model).__name__)


@pytest.mark.parametrize("name", MODELS)
def test_an_estimator_and_its_clone_fit_again(name):
    model, seen = load(name)
    for same in (clone(model), model):
        same.fit(seen["X"], seen["y"])
        assert all(hasattr(same, attribute) for attribute in seen["attributes"])
        assert_allclose(same.coef_, seen["coef"], atol=1e-3)


def test_an_estimator_gets_the_default_of_a_parameter_that_is_newer_than_it():
    model = DCRegressor(alpha=0.5)
    del model.max_passes
    assert copy.deepcopy(model).get_params() == DCRegressor(alpha=0.5).get_params()


@pytest.mark.parametrize("name", [name for name, (_, seen) in STORED.items() if "coefs" in seen])
def test_a_path_keeps_its_steps_and_plots(name):
    stored, seen = load(name)
    path = getattr(stored, "path_", stored)
    assert_array_equal(path.coefs, seen["coefs"])
    assert len(path) == len(path.intercepts) == len(seen["coefs"])
    lines = estimators.plot_path(stored, Figure().subplots()).lines
    drawn = np.concatenate([line.get_ydata() for line in lines])
    assert np.isin(seen["coefs"][-1, ..., 0], drawn).any()
    if path is not stored:
        lines = estimators.plot_validation_curve(stored, Figure().subplots()).lines
        assert any(np.array_equal(line.get_ydata(), stored.criterion_values_) for line in lines)


def test_a_new_path_has_the_released_attributes():
    data = STORED["regressor"][1]
    path = estimators.regularization_path(data["X"], data["y"], n_alphas=3)
    assert [name for name in STORED["path"][1]["attributes"] if not hasattr(path, name)] == []


@pytest.mark.parametrize("name", ["problem", "sparse problem"])
def test_a_problem_is_solved_again_to_its_stored_result(name):
    (problem, result), seen = load(name)
    assert result.status is solvers.Status.CONVERGED
    assert result.objective == result.trace.objective[-1] == seen["objective"]
    assert_array_equal(result.x, seen["x"])
    assert problem.n_blocks == seen["n_blocks"]
    assert problem.objective(seen["x"], seen["intercept"]) == pytest.approx(seen["objective"])
    for solver in (solvers.RPCD(max_passes=1000, tol=1e-9), solvers.WorkingSet(tol=1e-9)):
        assert_allclose(solver.solve(problem).x, seen["x"], atol=1e-6)
    assert not solvers.WorkingSet().solve(problem.replace(penalty=penalties.L1(50.0))).x.any()


@pytest.mark.parametrize("name", [name for name in STORED if name.startswith("dcdescent.")])
def test_every_loss_penalty_and_solver_loads(name):
    stored, arguments = load(name)
    assert stored == pkgutil.resolve_name(name)(**arguments)


def test_pickle_alone_finds_a_module_that_has_moved():
    stored = STORED["dcdescent.solvers.RPCD"][0]
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    shown = subprocess.run([sys.executable, "-c", program], input=stored, capture_output=True)
    assert shown.stdout.startswith(b"RPCD("), shown.stderr
