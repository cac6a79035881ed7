"""No job's result takes the place of another's, or is taken for it."""

import errno
from pathlib import Path

import pandas as pd
import pytest
import yaml

from dcdescent import solvers
from dcdescent.models import Model, load_model

SOLVE = ("dataset=diabetes", "algorithm=rcsd", "max_passes=3", "measures.at=never")
FIT = ("pipeline=fit", "dataset=diabetes", "penalty.lam=0.1")

OF_A_FIT = "coefficients.csv", "inference.csv", "report.html"


def names_in(folder):
    return {path.name for path in Path(folder).iterdir()}


def test_each_job_keeps_its_model_and_predictions_whatever_its_folder_is_called(dcdescent, table):
    data, folders = table(), "hydra.sweep.subdir=${penalty.name}/seed_${seed}"
    sweep = "-m", "penalty=mcp,l1", "seed=0,1", folders
    done = dcdescent(*sweep, "pipeline=fit", *data, "penalty.lam=0.2", "output=models/m")
    assert (done.code, names_in("models")) == (0, {"m-0", "m-1", "m-2", "m-3"})
    penalties = [load_model(f"models/m-{number}").details["penalty"] for number in range(4)]
    assert penalties == ["mcp", "mcp", "l1", "l1"]

    sweep = "-m", "model=models/m-0,models/m-2", "hydra.sweep.subdir=${model}/same"
    assert dcdescent(*sweep, "pipeline=predict", data[1], "output=new/p.csv").code == 0
    for number, model in enumerate(["models/m-0", "models/m-2"]):
        expected = load_model(model).predict(pd.read_csv("data.csv"))
        assert list(pd.read_csv(f"new/p-{number}.csv").prediction) == pytest.approx(expected)


@pytest.mark.parametrize("output", ["model", "null"])
def test_a_full_folder_costs_no_model(dcdescent, tmp_path, monkeypatch, mlflow_client, output):
    def open_unless_full(path, mode="r", *arguments, usual=Path.open, **options):
        if "r" not in mode and path.parent == tmp_path / "full":
            raise OSError(errno.ENOSPC, "No space left on device")
        return usual(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_unless_full)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    done = dcdescent(*FIT, f"output={output}", "hydra.run.dir=full")
    (spare,) = tmp_path.glob("dcdescent-*")
    assert done.code == 1 and "No space left" in done.err and str(spare) in done.err
    model = load_model(spare if output == "null" else output)
    assert len(model.support) == done.run.data.metrics["nnz"] > 0
    logged = {file.path for file in mlflow_client.list_artifacts(done.run.info.run_id)}
    assert logged == names_in(spare) == {"model.json", "config.yaml", *OF_A_FIT}


def test_a_destination_that_fills_up_costs_no_model(dcdescent, monkeypatch):
    def save_unless_output(model, path, usual=Model.save):
        return usual(model, "job/config.yaml/m" if str(path) == "model" else path)

    Path("job").mkdir()
    Path("job/config.yaml").touch()
    monkeypatch.setattr(Model, "save", save_unless_output)
    done = dcdescent(*FIT, "output=model", "hydra.run.dir=job")
    assert done.code == 1 and "The model is kept as" in done.err
    assert load_model("job").details["lam"] == 0.1


def test_a_folder_that_is_used_again_holds_no_earlier_result(dcdescent, monkeypatch):
    dcdescent(*SOLVE, "hydra.run.dir=job")
    Path("job/notes.txt").touch()
    assert "result.json" in names_in("job")
    monkeypatch.setattr(solvers.RCSD, "solve", lambda *_, **__: Path("absent").read_text())
    assert dcdescent(*SOLVE, "seed=1", "hydra.run.dir=job").code == 1
    assert names_in("job") == {"config.yaml", "notes.txt"}

    Path("job/validation.png").touch()  # as a search leaves it
    dcdescent(*FIT, "hydra.run.dir=job")
    assert names_in("job") == {"config.yaml", "notes.txt", "model.json", *OF_A_FIT}


@pytest.mark.usefixtures("with_plots")
def test_a_report_holds_no_picture_of_an_earlier_sweep(dcdescent):
    dcdescent("-m", *SOLVE, "penalty=l1,mcp", "hydra.sweep.dir=sweep")
    done = dcdescent("-m", *SOLVE, "penalty=scad", "hydra.sweep.dir=sweep")
    figures = {"1-diabetes_squared_scad.png", "1-diabetes_squared_scad.pdf"}
    assert (
        names_in(done.report) == {"jobs.csv", "summary.csv", "summary.tex", "traces.csv"} | figures
    )


def test_keys_that_follow_the_seed_tell_problems_and_methods_apart(dcdescent, table):
    for seed, scale in enumerate([1, 10]):
        kind, _, target = table(f"part{seed}.csv", scale=scale)
    done = dcdescent("-m", *SOLVE, kind, target, "dataset.path=part${seed}.csv", "seed=0,1")
    rows = done.table("summary.csv")
    assert [row["problem"].rpartition(" ")[2] for row in rows] == [
        "path=part0.csv",
        "path=part1.csv",
    ]
    assert [float(row["objective"]) for row in rows] == [
        run.data.metrics["objective"] for run in done.jobs
    ]
    rows = dcdescent("-m", *SOLVE, "max_passes=${seed}", "seed=1,2").table("summary.csv")
    assert [row["method"] for row in rows] == ["rcsd max_passes=1", "rcsd max_passes=2"]


def seeds_in(folder):
    configs = (path.with_name("config.yaml") for path in Path(folder).rglob("solution.npz"))
    return {path.parent.as_posix(): yaml.safe_load(path.read_text())["seed"] for path in configs}


def test_jobs_that_are_given_one_folder_each_get_their_own_in_it(dcdescent):
    dcdescent("-m", *SOLVE, "seed=5,6", "hydra.sweep.dir=s", "hydra.sweep.subdir=${algorithm.name}")
    assert seeds_in("s") == {"s/rcsd/0": 5, "s/rcsd/1": 6}


def test_a_sweep_that_goes_on_in_its_folder_keeps_the_jobs_that_are_done(dcdescent):
    first = dcdescent("-m", *SOLVE, "seed=5", "hydra.sweep.dir=s")
    dcdescent("-m", *SOLVE, "seed=4,5", "hydra.sweep.dir=s", experiment=first.experiment)
    assert seeds_in("s") == {"s/0": 5, "s/1": 4}
