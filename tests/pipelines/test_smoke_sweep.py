"""That the smoke sweep can fail. `make smoke` runs all of it."""

import dataclasses
from importlib.resources import files

import pytest
import yaml

from dcdescent import penalties, solvers

ONE_JOB = ("experiment=smoke", "algorithm=pdcae", "penalty=l1", "measures.at=never")


def test_it_names_every_algorithm():
    conf = files("dcdescent.conf")
    grids = yaml.safe_load((conf / "experiment/smoke.yaml").read_text())["hydra"]["sweeper"][
        "grids"
    ]
    named = {name for grid in grids for name in grid["algorithm"].split(",")}
    assert named == {path.name.removesuffix(".yaml") for path in (conf / "algorithm").iterdir()}


def test_right_results_pass(dcdescent, with_plots):
    done = dcdescent(*ONE_JOB)
    assert (done.code, len(done.jobs)) == (0, 2)


def test_missing_figures_fail(dcdescent):
    done = dcdescent(*ONE_JOB, "dataset=diabetes")
    assert done.code == 1 and "0 figures for 1" in done.err


def test_a_gap_to_the_minimum_fails(dcdescent, with_plots):
    done = dcdescent(*ONE_JOB, "dataset=diabetes", "sweep.optimum=0.1")
    assert done.code == 1 and "has converged, but its gap is" in done.err


@pytest.mark.parametrize(
    ("dataset", "fault", "words"),
    [
        ("diabetes", "wrong penalty", "scikit-learn's"),
        ("digits", "wrong penalty", "scikit-learn's"),
        ("diabetes", "not finite", "not finite"),
        ("diabetes", "stops short", "max_passes"),
    ],
)
def test_wrong_results_fail(dcdescent, monkeypatch, dataset, fault, words):
    solve = solvers.PDCAe.solve

    def faulty(solver, problem, callback):
        if fault == "stops short":
            return solve(dataclasses.replace(solver, max_passes=2), problem)
        stronger = penalties.L1(1.1 * problem.penalty.lam, weight=problem.penalty.weight)
        result = solve(solver, problem.replace(penalty=stronger))
        objective = float("nan") if fault == "not finite" else problem.objective(result.x)
        return dataclasses.replace(result, objective=objective)

    monkeypatch.setattr(solvers.PDCAe, "solve", faulty)
    done = dcdescent(*ONE_JOB, f"dataset={dataset}")
    assert (done.code, done.jobs[0].info.status) == (1, "FAILED")
    assert words in done.err
