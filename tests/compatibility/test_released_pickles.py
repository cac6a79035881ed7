"""What a release pickled opens whole, and works."""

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
from record_release import outputs
from released_calls import family_estimators
from sklearn.base import clone

from dcdescent import DCRegressor, estimators, penalties, solvers
from dcdescent.models import Model, load_model

HERE, RELEASES = Path(__file__).parent, ["35ab814", "a92f045"]
STORED = {  # the object's own pickle, and what the release saw
    f"{release} {name}": stored
    for release in RELEASES
    for name, stored in pickle.loads(
        (HERE / f"release_{release}" / "objects.pickle").read_bytes()
    ).items()
}
FAMILIES = pickle.loads((HERE / "release_a92f045" / "families.pickle").read_bytes())
PROBLEMS = pickle.loads((HERE / "release_a92f045" / "problems.pickle").read_bytes())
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
    if hasattr(model, "path_") and model.penalty == "mcp":
        model.set_params(theta=3.0)  # which these releases took where a search now chooses it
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
    data = STORED["a92f045 regressor"][1]
    path = estimators.regularization_path(data["X"], data["y"], n_alphas=3)
    assert [
        name for name in STORED["a92f045 path"][1]["attributes"] if not hasattr(path, name)
    ] == []


@pytest.mark.parametrize("name", [name for name in STORED if name.endswith("problem")])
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


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_whose_loss_keeps_tables_is_solved_again(name):
    stored, objective = PROBLEMS[name]
    problem = pickle.loads(stored)
    for same in (problem, pickle.loads(pickle.dumps(problem))):
        assert solvers.WorkingSet().solve(same).objective == pytest.approx(objective, rel=1e-9)


@pytest.mark.parametrize("name", [name for name in STORED if " dcdescent." in name])
def test_every_loss_penalty_and_solver_loads(name):
    stored, arguments = load(name)
    assert stored == pkgutil.resolve_name(name.split()[1])(**arguments)


def test_pickle_alone_finds_a_module_that_has_moved():
    stored = STORED["35ab814 dcdescent.solvers.RPCD"][0]
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    shown = subprocess.run([sys.executable, "-c", program], input=stored, capture_output=True)
    assert shown.stdout.startswith(b"RPCD("), shown.stderr


@pytest.mark.parametrize("case", list(family_estimators()), ids=lambda case: case[0])
def test_each_family_predicts_as_it_did_pickled_or_saved(case, tmp_path):
    name, _, *rows = case
    estimator, model, text, of_estimator, of_model = FAMILIES[name]
    estimator, model = pickle.loads(estimator), pickle.loads(model)
    (tmp_path / "model.json").write_text(text)
    saved_today = load_model(Model.from_estimator(estimator).save(tmp_path / "today"))
    for stored in (estimator, model, load_model(tmp_path), saved_today):
        found, expected = outputs(stored, *rows), of_estimator if stored is estimator else of_model
        assert found.keys() == expected.keys()
        for key, values in expected.items():
            is_number = np.asarray(values).dtype.kind == "f"
            (assert_allclose if is_number else assert_array_equal)(found[key], values)
    if hasattr(estimator, "path_"):
        assert len(estimators.plot_validation_curve(estimator, Figure().subplots()).lines) == 3
        assert estimator.path_.n_groups[estimator.best_index_] == len(estimator.selected_groups_)
