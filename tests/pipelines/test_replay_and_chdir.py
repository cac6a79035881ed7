import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dcdescent.models import load_model

REPLAY = ("--config-path", "first", "--config-name", "config")
RELEASED = Path(__file__).parents[1] / "compatibility" / "release_a92f045" / "runs.json"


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
def test_a_logged_config_replays_its_run(dcdescent, table, job):
    first = dcdescent(*table(), *job, "hydra.run.dir=first")
    again = dcdescent(*REPLAY)
    assert (first.code, again.code) == (0, 0), again.err
    assert results(again.run) == results(first.run)


@pytest.mark.parametrize("line", json.loads(RELEASED.read_text()))
def test_a_released_run_opens_and_replays(dcdescent, tmp_path, line):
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
    first = dcdescent(*table(), "max_passes=5", "seed=1", "hydra.run.dir=first")
    swept = dcdescent("-m", *REPLAY, "seed=1,2")
    same, other = (run.data for run in swept.jobs)
    assert (
        same.metrics["objective"]
        == first.run.data.metrics["objective"]
        != other.metrics["objective"]
    )
    words = [word for word in shlex.split(other.tags["command"]) if "tracking." not in word]
    assert dcdescent(*words[1:]).run.data.tags["job_key"] == other.tags["job_key"]


@pytest.mark.usefixtures("new_store")
@pytest.mark.parametrize("uri", [None, "sqlite:///mlruns/mlflow.db"])
def test_jobs_that_change_directory_share_one_store(dcdescent, table, tmp_path, monkeypatch, uri):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri or "")
    done = dcdescent("-m", *table(), "max_passes=2", "seed=0,1", "hydra.job.chdir=true")
    assert (done.code, len(done.jobs)) == (0, 2)
    assert list(tmp_path.rglob("mlruns")) == [tmp_path / "mlruns"]
    source = done.jobs[0].inputs.dataset_inputs[0].dataset.source
    assert str(tmp_path / "data.csv") in source


def test_a_relative_path_starts_where_the_command_was_typed(dcdescent, table, tmp_path):
    data, moving = table(), "hydra.job.chdir=true"
    fitted = dcdescent("pipeline=fit", *data, "penalty=none", "output=m.json", moving)
    done = dcdescent("pipeline=predict", "model=m.json", data[1], "output=p.csv", moving)
    assert (fitted.code, done.code) == (0, 0), done.err
    expected = load_model("m.json").predict(pd.read_csv("data.csv"))
    assert list(pd.read_csv(tmp_path / "p.csv").prediction) == pytest.approx(expected)


def test_a_matrix_on_disk_is_found_from_a_jobs_folder(dcdescent):
    zarr = pytest.importorskip("zarr")
    X = np.random.default_rng(0).standard_normal((30, 3))
    zarr.save_array("X.zarr", X)
    pd.DataFrame({"y": 2 * X[:, 1]}).to_csv("y.csv", index=False)
    data = "dataset=file", "dataset.path=X.zarr", "dataset.target_path=y.csv", "dataset.target=y"
    done = dcdescent("pipeline=fit", *data, "penalty.lam=0.1", "output=m", "hydra.job.chdir=true")
    assert done.code == 0, done.err
    assert load_model("m").predict(X) == pytest.approx(2 * X[:, 1], abs=1e-4)
