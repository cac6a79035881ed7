import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dcdescent import DCRegressor, tracking
from dcdescent.models import Model, load_model

pytestmark = pytest.mark.usefixtures("no_report_plots")

REPLAY = ("--config-path", "first", "--config-name", "config")
RELEASED = Path(__file__).parents[1] / "compatibility" / "release_a92f045" / "runs.json"


@pytest.fixture
def table(tmp_path):
    values = np.random.default_rng(0).standard_normal((30, 4))
    values[:, 0] += values[:, 1]
    np.savetxt(tmp_path / "data.csv", values, delimiter=",", header="y,a,b,c", comments="")
    return "dataset=file", "dataset.path=data.csv", "dataset.target=y"


def results(run):
    params = {key: value for key, value in run.data.params.items() if "tracking" not in key}
    return params, {key: x for key, x in run.data.metrics.items() if "seconds" not in key}


@pytest.mark.parametrize(
    "job",
    [
        ("algorithm=acpp", "penalty=mcp", "penalty.rho=0.3", "seed=4", "max_passes=5"),
        ("algorithm=rpcd", "penalty=top_k", "penalty.weight=0.5", "fit_intercept=true"),
        ("pipeline=fit", "loss=huber", "pipeline.folds=2"),
        ("pipeline=fit", "loss=huber", "loss.delta=0.01", "penalty.theta=3.7"),
        ("pipeline=fit", "penalty=log_sum", "penalty.theta=1"),
    ],
)
def test_a_logged_config_replays_its_run(dcdescent, table, monkeypatch, job):
    monkeypatch.setattr("dcdescent.pipelines.fit.report.write_plots", lambda *_: [])
    first = dcdescent(*table, *job, "hydra.run.dir=first")
    again = dcdescent(*REPLAY)
    assert (first.code, again.code) == (0, 0), again.err
    assert results(again.run) == results(first.run)


@pytest.mark.parametrize("line", json.loads(RELEASED.read_text()))
def test_a_released_run_opens_and_replays(dcdescent, tmp_path, monkeypatch, line):
    monkeypatch.setattr("dcdescent.pipelines.fit.report.write_plots", lambda *_: [])
    monkeypatch.setattr("dcdescent.tracking.log_model", lambda *_: None)
    (tmp_path / "first").mkdir()
    texts = json.loads(RELEASED.read_text())[line]
    for name, text in zip(("config.yaml", "model.json"), texts, strict=True):
        (tmp_path / "first" / name).write_text(text)
    done = dcdescent(*REPLAY, "output=again")
    assert done.code == 0, done.err
    then, now = load_model("first").details, load_model("again").details
    assert (now["delta"], now["weight"]) == pytest.approx((then["delta"], then["weight"]))
    assert now["held_out"] == pytest.approx(then["held_out"], rel=0.05)


def test_a_replay_takes_overrides_and_can_be_swept(dcdescent, table):
    first = dcdescent(*table, "max_passes=5", "seed=1", "hydra.run.dir=first")
    swept = dcdescent("-m", *REPLAY, "seed=1,2")
    same, other = (run.data for run in swept.jobs)
    assert (
        same.metrics["objective"]
        == first.run.data.metrics["objective"]
        != other.metrics["objective"]
    )
    words = [word for word in shlex.split(other.tags["command"]) if "tracking." not in word]
    assert dcdescent(*words[1:]).run.data.tags["job_key"] == other.tags["job_key"]


@pytest.mark.parametrize("uri", [None, "sqlite:///mlruns/mlflow.db"])
def test_jobs_that_change_directory_share_one_store(dcdescent, table, tmp_path, monkeypatch, uri):
    (tmp_path / "mlruns").mkdir()
    shutil.copy(tracking.open_store("tests").location.database, tmp_path / "mlruns" / "mlflow.db")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri or "")
    done = dcdescent("-m", *table, "max_passes=2", "seed=0,1", "hydra.job.chdir=true")
    assert (done.code, len(done.jobs)) == (0, 2)
    assert list(tmp_path.rglob("mlruns")) == [tmp_path / "mlruns"]
    source = done.jobs[0].inputs.dataset_inputs[0].dataset.source
    assert str(tmp_path / "data.csv") in source


def test_a_prediction_finds_its_model_and_file_from_a_jobs_folder(dcdescent, tmp_path):
    (tmp_path / "new.csv").write_text("a,b\n1,2\n3,5\n")
    rows = pd.DataFrame({"a": [0.0, 1, 2, 4], "b": [1.0, 0, 3, 1]})
    Model.from_estimator(DCRegressor(penalty="none").fit(rows, 2 * rows.a)).save("m.json")
    keys = "model=m.json", "dataset=file", "dataset.path=new.csv", f"output={tmp_path}/p.csv"
    done = dcdescent("pipeline=predict", *keys, "hydra.job.chdir=true")
    assert done.code == 0, done.err
    assert list(pd.read_csv(tmp_path / "p.csv").prediction) == pytest.approx([2, 6])
