import shlex
import shutil
import sys

import numpy as np
import pytest
from dcdescent.pipelines.solve import job as _job
from dcdescent.pipelines.sweep import tuning
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from dcdescent import Problem, datasets, losses, penalties, solvers
from dcdescent.reports.sweep._sheet import styles_of

QUICK = ("-m", "dataset=diabetes", "max_passes=20", "tol=0", "measures.at=never")


def solve(solver, rho=10, **options):
    data = datasets.diabetes()
    problem = Problem(data.X, data.y, losses.Squared(), penalties.SCAD(0.05, weight=rho / 10))
    return solver(max_passes=20, tol=0, **options).solve(problem)


def has_colour(path, algorithm):
    colour = styles_of([(algorithm, algorithm)])[algorithm]["color"]
    distances = abs(imread(path)[..., :3] - to_rgb(colour)).max(axis=-1)
    return (distances < 0.01).sum() > 50


@pytest.mark.usefixtures("with_plots")
def test_a_sweep_has_one_parent_and_a_report_of_what_python_computes(dcdescent, mlflow_client):
    done = dcdescent(*QUICK, "algorithm=pdca,rcsd", "penalty.rho=1,10", "seed=range(3)")
    (parent,) = done.parents
    assert (done.code, done.err, parent.info.status) == (0, "", "FINISHED")
    assert parent.info.run_name == "algorithm × penalty.rho × seed on diabetes"
    assert {run.data.tags["mlflow.parentRunId"] for run in done.jobs} == {parent.info.run_id}
    assert [run.info.run_name for run in done.jobs] == [
        "pdca | rho=1",
        "pdca | rho=10",
        *(f"rcsd seed={seed} | rho={rho}" for rho in (1, 10) for seed in range(3)),
    ]

    for run in done.runs:
        assert [used.dataset.name for used in run.inputs.dataset_inputs] == ["diabetes"]

    results = {
        "pdca": [solve(solvers.PDCA)],
        "rcsd": [solve(solvers.RCSD, seed=seed) for seed in range(3)],
    }
    best = min(np.mean([one.objective for one in seeds]) for seeds in results.values())
    target = best + 0.01 * (results["pdca"][0].trace.objective[0] - best)
    rows = [row for row in done.table("summary.csv") if row["problem"].endswith("rho=10")]
    assert [row["method"] for row in rows] == list(results)
    for row, seeds in zip(rows, results.values(), strict=True):
        for name in ("objective", "optimality", "nnz"):
            assert float(row[name]) == pytest.approx(np.mean([getattr(one, name) for one in seeds]))
        passes = [
            min(one.trace.passes[one.trace.objective <= target], default=np.inf) for one in seeds
        ]
        assert float(row["target"]) == pytest.approx(target)
        assert float(row["passes_to_target"] or "inf") == np.median(passes)
        assert f"{float(row['objective']):.6g}" in done.out

    logged = {file.path for file in mlflow_client.list_artifacts(parent.info.run_id)}
    assert logged == {path.name for path in done.report.iterdir()}
    pictures = list(done.report.glob("*.png"))
    assert {path.stem for path in pictures} == {
        *("1-diabetes_squared_scad_rho_1", "2-diabetes_squared_scad_rho_10"),
        *("by-penalty.rho", "overview", "overview-gap", "profile", "spread"),
    }
    for path in pictures:  # the spread has only hairlines, which blend with the page
        assert (has_colour(path, "rcsd") or path.stem == "spread") and not has_colour(path, "rpcd")


def test_a_key_reaches_only_the_options_that_have_it(dcdescent):
    done = dcdescent(
        *QUICK, "algorithm=pdca,acpp", "algorithm.t=10,30", "algorithm.output=random", "seed=1"
    )
    assert [run.info.run_name for run in done.jobs] == ["pdca", "acpp t=10", "acpp t=30"]
    expected = solve(solvers.ACPP, t=30, output="random", seed=1)
    assert done.jobs[-1].data.metrics["objective"] == expected.objective


def test_data_and_block_constants_are_computed_once(dcdescent, monkeypatch):
    calls = []

    def count(module, name):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: calls.append(name) or original(*a, **k))

    count(datasets, "diabetes")
    for name, module in list(sys.modules.items()):  # whichever calls the kernel
        if (
            name.startswith("dcdescent.")
            and "kernels" not in name
            and "block_norms" in vars(module)
        ):
            count(module, "block_norms")
    assert (
        dcdescent(*QUICK, "n_blocks=3", "algorithm=acpp", "penalty.rho=1,2", "seed=0,1").code == 0
    )
    assert calls == ["diabetes", "block_norms", "block_norms"]  # of the blocks, and of all of X


def test_a_repeated_sweep_runs_only_what_is_missing(dcdescent, mlflow_client):
    first = dcdescent(*QUICK, "seed=0,1", "penalty.rho=2")

    def again(*arguments):
        before = len(first.jobs)
        done = dcdescent(*QUICK, *arguments, experiment=first.experiment)
        assert done.code == 0
        return done, [run.data.params["seed"] for run in done.jobs[before:]]

    done, seeds = again("seed=0,1", "penalty.rho=2.0")
    assert (seeds, len(done.parents)) == ([], 1)
    assert done.table("summary.csv") == first.table("summary.csv")

    # A run whose files are gone cannot be reported, so it is not done.
    shutil.rmtree(first.jobs[1].info.artifact_uri.removeprefix("file://"))
    done, seeds = again("seed=0,1,2", "penalty.rho=2")
    assert (seeds, done.table("summary.csv")[0]["runs"]) == (["1", "2"], "3")
    assert again("seed=0", "penalty.rho=2", "rerun=true")[1] == ["0"]


@pytest.mark.parametrize("change", ["data", "version"])
def test_other_data_or_another_version_is_a_new_run(dcdescent, monkeypatch, change):
    first = dcdescent(*QUICK)
    if change == "data":
        data = datasets.diabetes()
        edited = datasets.Dataset(data.name, data.X, data.y[::-1], data.task)
        monkeypatch.setattr(datasets, "diabetes", lambda: edited)
    else:
        monkeypatch.setattr(_job, "__version__", "999")
    done = dcdescent(*QUICK, experiment=first.experiment)
    assert len(done.jobs) == 2
    assert done.out.startswith("1 of 1 jobs run again") and change in done.out.splitlines()[0]


def test_failed_jobs_are_marked_and_the_others_reported(dcdescent, monkeypatch):
    def fault(*arguments, **options):
        raise ZeroDivisionError("a fault")

    monkeypatch.setattr(solvers.RPCD, "solve", fault)
    done = dcdescent(*QUICK, "penalty=top_k", "algorithm=acpp,rpcd,pdca")
    ends = {run.info.run_name: (run.info.status, run.data.tags.get("error")) for run in done.jobs}
    assert ends["acpp"][0] == "FAILED" and "ACPDC" in ends["acpp"][1]
    assert ends["rpcd"] == ("FAILED", "ZeroDivisionError: a fault")
    assert ends["pdca"] == ("FINISHED", None)
    assert (done.code, done.parents[0].info.status) == (1, "FAILED")
    assert [row["method"] for row in done.table("summary.csv")] == ["pdca"]
    assert [row["status"] for row in done.table("jobs.csv")] == ["failed", "failed", "max_passes"]
    assert "2 of 3 jobs failed" in done.err and "a fault" in done.out and "ACPDC" in done.out


def test_a_sweep_of_fits_gets_a_parent_and_a_table_of_scores(dcdescent):
    done = dcdescent("-m", "pipeline=fit", "dataset=diabetes", "penalty.lam=0.1,0.2")
    assert (done.code, [run.info.run_name for run in done.jobs]) == (0, ["lam=0.1", "lam=0.2"])
    rows = done.table("jobs.csv")
    assert [(row["status"], row["lam"]) for row in rows] == [
        ("finished", "0.1"),
        ("finished", "0.2"),
    ]


@pytest.mark.usefixtures("with_plots")
def test_tuning_tries_t_from_m_to_t0_and_logs_the_best(dcdescent, mlflow_client):
    done = dcdescent(*QUICK[1:], "experiment=tune_t", "sweep.t_values=3")
    t0 = int(np.ceil(np.log(4) * 10 / np.sqrt(0.01 / 1.01)))
    expected = {
        t: np.mean([solve(solvers.ACPDC, t=t, seed=seed).objective for seed in range(3)])
        for t in (10, round((10 * t0) ** 0.5), t0)
    }
    (parent,) = done.parents
    history = mlflow_client.get_metric_history(parent.info.run_id, "objective_by_t")
    assert {point.step: point.value for point in history} == expected
    assert parent.data.metrics["best_t"] == min(expected, key=expected.get)
    assert has_colour(done.report / "tuning.png", "acpdc")

    words = shlex.split(done.jobs[1].data.tags["command"])[1:]
    alone = dcdescent(*(word for word in words if not word.startswith("tracking."))).run
    assert alone.data.metrics["objective"] == done.jobs[1].data.metrics["objective"]


@pytest.mark.parametrize(
    ("t0", "max_passes", "values"),
    [(10**9, 100, [10, 100, 1000]), (40, 100, [10, 20, 40]), (5, 100, [10]), (40, 0, [10])],
)
def test_t_stays_within_the_budget(t0, max_passes, values):
    assert tuning.t_values(10, t0, max_passes, count=3) == values


@pytest.mark.parametrize(
    ("figure", "arguments", "absent"),
    [
        ("figure1", ("dataset=digits,real_sim", "penalty.k=5"), "real_sim"),
        ("figure2", ("dataset=e2006_tfidf,diabetes", "loss.delta=0.01"), "e2006_tfidf"),
    ],
)
def test_a_figure_is_narrowed_and_goes_on_without_a_data_set(
    dcdescent, monkeypatch, tmp_path, figure, arguments, absent
):
    monkeypatch.setenv("DCDESCENT_DATA", str(tmp_path))
    small = ("penalty.rho=1", "seed=0,1", "max_passes=6", "sweep.t_values=2")
    done = dcdescent("-m", f"experiment={figure}", *arguments, *small)
    assert done.code == 0
    assert f"Going on without {absent}" in done.err
    runs = {row["method"]: int(row["runs"]) for row in done.table("summary.csv")}
    tuned = {"acpdc": 2} | ({"acpp": 2} if figure == "figure2" else {})
    assert runs == {"pdca": 1, "pdcae": 1, "rcsd": 2, "rpcd": 2} | tuned

    trials = [run.data for run in done.jobs if run.data.params["algorithm.name"] == "acpdc"]
    assert [trial.params["seed"] for trial in trials] == ["0", "0", "1"]
    best = min(trials[:2], key=lambda trial: trial.metrics["objective"])
    assert trials[2].params["algorithm.t"] == best.params["algorithm.t"]
