import io
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from dcdescent.pipelines.solve import terminal as _terminal
from matplotlib.image import imread

from dcdescent import Problem, __version__, datasets, losses, measures, penalties, solvers

SMALL = ("dataset.n_samples=30", "dataset.n_features=40", "dataset.n_nonzero=3", "max_passes=8")


def small_problem(loss=None, penalty=None, **options):
    data = datasets.synthetic(n_samples=30, n_features=40, n_nonzero=3)
    penalty = penalty or penalties.SCAD(lam=1.0, theta=3.7, weight=10 / 40)
    return Problem(data.X, data.y, loss or losses.Huber(delta=0.01), penalty, **options)


@pytest.mark.usefixtures("with_plots")
def test_a_run_logs_what_the_python_interface_computes(dcdescent, mlflow_client, tmp_path):
    done = dcdescent(*SMALL, "seed=3", "n_blocks=10", "fit_intercept=true", "algorithm.t=20")
    problem = small_problem(n_blocks=10, fit_intercept=True)
    solver = solvers.ACPDC(t=20, seed=3, max_passes=8)
    expected = solver.solve(problem)

    run = done.run
    assert (done.code, done.err, run.info.status) == (0, "", "FINISHED")
    assert run.info.run_name == "acpdc on synthetic, huber + scad, seed 3"
    for name in ("objective", "optimality", "subgradient_norm", "nnz"):
        history = mlflow_client.get_metric_history(run.info.run_id, name)
        assert sorted((point.step, point.value) for point in history) == list(
            zip(expected.trace.passes, getattr(expected.trace, name), strict=True)
        )
    assert run.data.metrics["seconds"] > 0
    assert run.data.params.items() >= {
        ("algorithm.name", "acpdc"),
        ("algorithm.t", "20"),
        ("algorithm.t0", str(solver.resolve(problem)["t0"])),
        ("penalty.lam", "1.0"),
        ("penalty.rho", "10.0"),
        ("penalty.weight", "0.25"),
        ("dataset.seed", "0"),
        ("seed", "3"),
    }
    assert run.data.tags.items() >= {
        ("status", "max_passes"),
        ("version.dcdescent", __version__),
        ("version.numpy", np.__version__),
        ("data.fingerprint", datasets.synthetic(30, 40, 3).fingerprint),
    }

    files = Path(mlflow_client.download_artifacts(run.info.run_id, "", str(tmp_path)))
    with np.load(files / "solution.npz") as solution:
        assert np.array_equal(solution["x"], expected.x)
        assert (solution["intercept"], solution["format_version"]) == (expected.intercept, 1)
    trace = np.genfromtxt(files / "trace.csv", delimiter=",", names=True)
    assert np.array_equal(trace["objective"], expected.trace.objective)
    assert yaml.safe_load((files / "config.yaml").read_text())["penalty"]["weight"] == 0.25
    assert imread(files / "convergence.png").std() > 0

    rows = {line[:11].strip(): line[12:] for line in done.out.splitlines()}
    assert rows["objective"].startswith(f"{expected.objective:.6g}")
    assert Path(rows["plot"]).is_file()
    assert f"/#/metric?runs=%5B%22{run.info.run_id}%22%5D" in rows["then open"]


@pytest.mark.parametrize(("at", "steps"), [("end", [8]), ("trace", [0, 4, 8]), ("never", [])])
def test_the_measures_of_a_subproblem_are_logged_when_asked(dcdescent, mlflow_client, at, steps):
    run = dcdescent(*SMALL, "trace_every=4", f"measures.at={at}").run
    problem = small_problem()
    x = solvers.ACPDC(max_passes=8).solve(problem).x
    names = ("prox_mapping_norm", "stationarity_epsilon", "stationarity_delta")
    values = (measures.prox_mapping_norm(problem, x), *measures.stationarity(problem, x))
    for name, value in zip(names, values, strict=True):
        history = mlflow_client.get_metric_history(run.info.run_id, name)
        assert sorted(point.step for point in history) == steps
        assert run.data.metrics.get(name) == (pytest.approx(value, rel=1e-2) if steps else None)


def test_a_measure_that_is_rough_or_undefined_is_not_passed_off(dcdescent):
    run = dcdescent(*SMALL, "penalty=top_k", "measures.max_passes=1").run
    assert "Raise measures.max_passes" in run.data.tags["measures_note"]
    assert "stationarity_epsilon" not in run.data.metrics


def test_the_logged_command_repeats_a_job_of_a_sweep(dcdescent):
    first, second = dcdescent("-m", *SMALL, "algorithm=rcsd", "seed=range(2)").jobs
    assert first.data.metrics["objective"] != second.data.metrics["objective"]
    assert first.data.tags["data.fingerprint"] == second.data.tags["data.fingerprint"]

    words = shlex.split(second.data.tags["command"])[1:]
    again = dcdescent(*(word for word in words if not word.startswith("tracking."))).run
    assert again.data.metrics["objective"] == second.data.metrics["objective"]


@pytest.mark.parametrize(
    ("overrides", "solver"),
    [
        (["algorithm=rcsd", "algorithm.s=0.5"], solvers.RCSD(s=0.5, max_passes=8)),
        (["algorithm=rpcd", "algorithm.shuffle=false"], solvers.RPCD(shuffle=False, max_passes=8)),
        (["algorithm=acpp"], solvers.ACPP(max_passes=8)),
        (["algorithm=dca", "algorithm.inner_tol=1"], solvers.DCA(inner_tol=1, max_passes=8)),
        (["algorithm=working_set"], solvers.WorkingSet(max_passes=8)),
        (["algorithm=pdca"], solvers.PDCA(max_passes=8)),
        (["algorithm=pdcae"], solvers.PDCAe(max_passes=8)),
    ],
)
def test_each_algorithm_reaches_its_class(dcdescent, overrides, solver):
    objective = dcdescent(*SMALL, *overrides).run.data.metrics["objective"]
    assert objective == solver.solve(small_problem()).objective


@pytest.mark.parametrize(
    ("overrides", "penalty"),
    [
        (["penalty=l1", "penalty.rho=2"], penalties.L1(lam=1.0, weight=2 / 40)),
        (["penalty=mcp", "penalty.lam=0.2", "penalty.weight=1"], penalties.MCP(lam=0.2, theta=3)),
        (["penalty=capped_l1"], penalties.CappedL1(weight=10 / 40)),
        (["penalty=log_sum", "penalty.theta=2"], penalties.LogSum(theta=2, weight=10 / 40)),
        (["penalty=l1_minus_l2"], penalties.L1MinusL2(weight=10 / 40)),
        (["penalty=geman_mcclure"], penalties.GemanMcClure(weight=10 / 40)),
        (["penalty=none"], penalties.NoPenalty()),
        (["penalty=top_k"], penalties.TopK(lam=1.0, k=3, weight=10 / 40)),
    ],
)
def test_each_penalty_reaches_its_class(dcdescent, overrides, penalty):
    run = dcdescent(*SMALL, "algorithm=pdca", "loss=squared", "measures.at=never", *overrides).run
    expected = solvers.PDCA(max_passes=8).solve(small_problem(losses.Squared(), penalty))
    assert run.data.metrics["objective"] == expected.objective


@pytest.mark.parametrize(
    ("overrides", "loss", "penalty"),
    [
        (["dataset=digits"], "logistic", "top_k"),
        (["dataset=digits", "loss=squared_hinge"], "squared_hinge", "top_k"),
        (["dataset=diabetes", "loss=cauchy"], "cauchy", "scad"),
        (["dataset=diabetes"], "squared", "scad"),
        (["penalty=mcp", "dataset=digits"], "logistic", "mcp"),
    ],
)
def test_a_data_set_brings_defaults_that_the_command_overrules(dcdescent, overrides, loss, penalty):
    run = dcdescent(*overrides, "algorithm=pdca", "max_passes=5").run
    assert (run.data.params["loss.name"], run.data.params["penalty.name"]) == (loss, penalty)
    assert run.data.metrics["nnz"] > 0


def test_ctrl_c_keeps_the_iterate_and_ends_a_sweep(dcdescent, mlflow_client, monkeypatch):
    def press_ctrl_c(bar, progress):
        if progress.passes == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(_terminal.ProgressBar, "show", press_ctrl_c)
    done = dcdescent("-m", *SMALL, "algorithm=rpcd", "seed=0,1")
    assert (done.code, [run.info.status for run in done.runs]) == (130, ["KILLED", "KILLED"])
    files = {file.path for file in mlflow_client.list_artifacts(done.jobs[0].info.run_id)}
    assert "solution.npz" in files


def test_a_terminal_gets_a_progress_bar(dcdescent, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert dcdescent(*SMALL).code == 0
    assert "0/8 passes" in terminal.getvalue()


def test_the_examples_of_the_help_are_valid(dcdescent):
    done = dcdescent("--help")
    assert done.code == 0
    assert "algorithm: acpdc, acpp," in done.out
    examples = [line for line in done.out.splitlines() if line.startswith("  dcdescent")]
    assert len(examples) >= 5
    for example in examples:
        if "dataset.path" in example:  # needs a file, so it is only composed
            example += " --cfg job"
        words = shlex.split(example)[1:]
        first = next((i for i, word in enumerate(words) if word == "--cfg"), len(words))
        short = ["max_passes=2", "measures.at=never", "sweep.optimum=null"]
        short += ["sweep.t_values=2"] * ("experiment=tune_t" in words)
        shortened = dcdescent(*words[:first], *short, *words[first:])
        assert (shortened.code, shortened.err) == (0, ""), example


def test_version(dcdescent):
    assert dcdescent("--version").out == f"dcdescent {__version__}\n"
