"""A sweep's report, from the command: its gaps, its starts, and a researcher's own method."""

import json
import re
import sys
from pathlib import Path
from urllib.parse import parse_qs

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from dcdescent import datasets, tracking

SHAPE = {"n_samples": 30, "n_features": 20, "n_nonzero": 3}
SMALL = (*(f"dataset.{key}={value}" for key, value in SHAPE.items()), "measures.at=never")
LASSO = (*SMALL, "loss=squared", "penalty=l1", "penalty.lam=0.1", "penalty.weight=1")
RELEASES = Path(__file__).parents[1] / "compatibility"
OWN = """
from dataclasses import dataclass
from dcdescent.solvers import Solver
from descent_steps import SHARE

@dataclass(frozen=True, kw_only=True)
class Descent(Solver):
    step: float = 1.0

    def iterate(self, problem, x, run):
        length = SHARE * self.step / problem.lipschitz
        while True:
            x = problem.prox(x - length * problem.gradient(x), length)
            run.log(size=abs(x).sum(), gap=7.0)
            yield x
"""


@pytest.fixture
def own(tmp_path):
    folder = tmp_path / "mine"
    (folder / "algorithm").mkdir(parents=True)
    (folder / "algorithm/descent.yaml").write_text("_target_: descent.Descent\nstep: 1.0")
    (folder / "descent.py").write_text(OWN)
    (folder / "descent_steps.py").write_text("SHARE = 1.0")
    yield "--config-dir", "mine"
    forget_own_modules()


def forget_own_modules():
    """As a new process would."""
    for name in ("descent", "descent_steps"):
        sys.modules.pop(name, None)


def numbers(rows, column):
    return [float(row[column]) for row in rows]


def test_the_gap_of_a_short_convex_run_is_to_the_true_minimum(dcdescent, with_plots):
    done = dcdescent("-m", *LASSO, "algorithm=rcsd,pdca", "max_passes=2", "dataset.seed=0,1")
    rows = done.table("summary.csv")
    for seed, pair in enumerate((rows[:2], rows[2:])):
        data = datasets.synthetic(**SHAPE, seed=seed)
        x = Lasso(0.1, fit_intercept=False, tol=1e-13, max_iter=10**6).fit(data.X, data.y).coef_
        minimum = np.mean((data.X @ x - data.y) ** 2) / 2 + 0.1 * abs(x).sum()
        gaps = np.subtract(numbers(pair, "objective"), minimum)
        assert numbers(pair, "gap") == pytest.approx(gaps, abs=1e-9) and gaps.min() > 1e-3
    assert done.out.count("(minimum)") == 2

    points = done.table("traces.csv")
    assert len(points) == 4 * 3
    assert {"problem", "method", "seed", "passes", "seconds", "objective"} <= points[0].keys()
    assert numbers(points[2::3], "objective") == numbers(rows, "objective")
    pictures = {path.stem for path in done.report.glob("*.png")}
    assert "profile" in pictures and pictures == {path.stem for path in done.report.glob("*.pdf")}
    assert all(path.read_bytes().startswith(b"%PDF") for path in done.report.glob("*.pdf"))


def test_a_nonconvex_gap_is_to_the_best_known_and_the_key_gives_or_spares_it(dcdescent):
    sweep = ("-m", *SMALL, "algorithm=rcsd,pdca", "max_passes=2")
    done = dcdescent(*sweep)
    objectives = numbers(done.table("summary.csv"), "objective")
    assert "(best known)" in done.out and min(numbers(done.table("summary.csv"), "gap")) > 0.1
    for value, optimum in (("0.25", 0.25), ("null", min(objectives)), ("off", min(objectives))):
        again = dcdescent(*sweep, f"sweep.optimum={value}", experiment=done.experiment)
        assert "2 done before" in again.out and len(again.parents) == 1
        gaps = numbers(again.table("summary.csv"), "gap")
        assert gaps == pytest.approx(np.subtract(objectives, optimum))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("sweep.optimum=lowest",), "auto, a number or null"),
        (("sweep.optimum=1", "penalty.rho=1,2"), "suits one problem"),
        (("x0=ones",), "x0 is zeros, random or"),
        (("x0=text.npz",), "is not a solution.npz"),
        (("x0=short.npz",), "has the shape (3,), but this problem needs (20,)"),
        (("x0=nan.npz",), "not finite"),
    ],
)
def test_bad_keys_are_refused_before_any_job(dcdescent, tmp_path, words, cause):
    (tmp_path / "text.npz").write_text("x")
    np.savez(tmp_path / "short.npz", x=np.ones(3))
    np.savez(tmp_path / "nan.npz", x=np.full(20, np.nan))
    done = dcdescent("-m", *SMALL, *words)
    assert done.code and cause in done.err and not done.runs


def test_a_fit_refuses_a_start(dcdescent):
    assert "pipeline=solve" in dcdescent("pipeline=fit", "dataset=diabetes", "x0=random").err


def test_a_random_start_follows_the_seed_and_is_the_same_for_every_algorithm(dcdescent, with_plots):
    done = dcdescent("-m", *SMALL, "algorithm=rcsd,pdca", "x0=random", "seed=0,1,2", "max_passes=1")
    starts = numbers(done.table("traces.csv")[::2], "objective")
    assert starts[:3] == pytest.approx(starts[3:]) and len(set(starts[:3])) == 3
    assert all(float(row["objective_std"]) > 0 for row in done.table("summary.csv"))
    assert (done.report / "spread.pdf").exists() and "highest" in done.out


def test_a_solve_starts_from_a_solution_and_runs_again_when_that_changes(dcdescent):
    sweep, name = ("-m", *SMALL, "algorithm=pdca", "x0=first/solution.npz", "max_passes=1"), None
    for passes in (2, 5):
        first = dcdescent(*SMALL, f"max_passes={passes}", "hydra.run.dir=first").run
        done = dcdescent(*sweep, "sweep.any_source=true", experiment=name)
        start, name = done.table("traces.csv")[0], done.experiment
        assert float(start["objective"]) == pytest.approx(first.data.metrics["objective"])


def test_false_features_stand_beside_the_true_ones(dcdescent):
    done = dcdescent("-m", *SMALL, "penalty=none", "algorithm=pdca", "max_passes=1")
    assert re.search(r"3 of 3 +17\n", done.out)
    assert done.jobs[0].data.metrics["false_features"] == 17


def test_a_setting_that_diverges_is_called_so_and_own_metrics_are_kept(dcdescent, own, with_plots):
    done = dcdescent("-m", *own, *LASSO, "algorithm=descent", "algorithm.step=1,3", "max_passes=20")
    assert [row["status"] for row in done.table("jobs.csv")] == ["max_passes", "diverged"]
    assert "descent step=3 (diverged)" in done.out
    assert [row["diverged"] for row in done.table("summary.csv")] == ["0", "1"]
    points = done.table("traces.csv")
    assert len(points) == 42 and (points[0]["size"], points[1]["own_gap"]) == ("", "7.0")
    store, run_id = tracking.open_store(done.experiment), done.jobs[0].info.run_id
    assert store.metric_points(run_id, "size") == set(enumerate(numbers(points[1:21], "size"), 1))
    assert (done.report / "by-algorithm.step.pdf").exists()


def test_a_run_has_its_own_source_and_a_replay_warns_of_an_edit(dcdescent, own, tmp_path):
    first = dcdescent(*own, *LASSO, "algorithm=descent", "max_passes=3", "hydra.run.dir=first").run
    logged = Path(first.info.artifact_uri.removeprefix("file://"), "logged-source")
    assert (logged / "descent.py").read_text() == OWN
    replay = ("--config-path", "first", "--config-name", "config")
    assert "Warning" not in dcdescent(*replay, *own).err

    (tmp_path / "mine/descent_steps.py").write_text("SHARE = 0.25")
    forget_own_modules()
    edited = dcdescent(*replay, *own)
    assert "the source of descent_steps has changed" in edited.err
    assert edited.run.data.metrics["objective"] > first.data.metrics["objective"]

    forget_own_modules()
    sys.path[:] = [entry for entry in sys.path if not entry.endswith("mine")]
    as_before = dcdescent(*replay, *re.search(r"--config-dir \S+", edited.err)[0].split())
    assert "Warning" not in as_before.err
    assert as_before.run.data.metrics["objective"] == first.data.metrics["objective"]


def test_the_link_names_the_runs_whose_traces_it_shows(dcdescent):
    sweep = ("-m", *SMALL, "max_passes=1", "sweep.optimum=null")
    first = dcdescent(*sweep, "algorithm=rcsd")
    done = dcdescent(*sweep, "algorithm=rcsd,pdca", experiment=first.experiment)  # two parents
    query = parse_qs(re.search(r"/#/metric\?(\S+)", done.out)[1])
    assert json.loads(query["runs"][0]) == [run.info.run_id for run in done.jobs]
    assert (query["plot_metric_keys"], query["x_axis"]) == (['["objective"]'], ["step"])


@pytest.mark.parametrize(
    ("release", "words"),
    [
        ("35ab814", ("dataset=diabetes", "algorithm=acpp,pdca")),
        ("a92f045", (*SMALL, "algorithm=rcsd,pdca")),
    ],
)
def test_the_runs_of_a_release_are_reported_on_and_replayed(dcdescent, tmp_path, release, words):
    store = tracking.open_store(tmp_path.name)
    runs = json.loads((RELEASES / f"release_{release}/solves.json").read_text())
    for old in runs:
        if old["params"]["dataset.name"] == "synthetic":  # its last bits follow the machine
            old["tags"]["data.fingerprint"] = datasets.synthetic(**SHAPE).fingerprint
        run_id = store.client.create_run(store.experiment_id, tags=old["tags"]).info.run_id
        for name, value in old["params"].items():
            store.client.log_param(run_id, name, value)
        for name, text in old["files"].items():
            store.client.log_text(run_id, text, name)
        store.client.set_terminated(run_id)
    sweep = ("-m", *words, "max_passes=3")
    done = dcdescent(*sweep, "sweep.any_source=true", experiment=tmp_path.name)
    assert done.out.startswith("2 of 2 jobs are done already")
    objectives, rows = [old["metrics"]["objective"] for old in runs], done.table("summary.csv")
    assert numbers(rows, "objective") == objectives and min(numbers(rows, "gap")) > 0
    assert len(done.table("traces.csv")) == 8
    assert release == "35ab814" or numbers(rows, "false_features") == [16, 17]
    done = dcdescent(*sweep, experiment=tmp_path.name)
    assert "2: 0 done before" in done.out and "sweep.any_source=true" in done.out

    (tmp_path / "config.yaml").write_text(runs[0]["files"]["config.yaml"])
    replayed = dcdescent("--config-path", ".", "--config-name", "config").run
    assert replayed.data.metrics["objective"] == pytest.approx(objectives[0])
