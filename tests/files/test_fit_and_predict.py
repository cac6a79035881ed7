import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.linear_model import Lasso

from dcdescent import tracking
from dcdescent.models import load_model

FIT = ("pipeline=fit", "dataset=file", "dataset.path=train.csv", "dataset.target=y")
PREDICT = ("pipeline=predict", "model=model", "dataset=file")


@pytest.fixture
def frame(tmp_path):
    """y = 100 + 3000·tiny − 0.002·huge + 4·[site is north] + noise, and three idle columns."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((120, 5)), columns=["tiny", "huge", "a", "b", "c"])
    frame = frame * [1e-3, 1e3, 1, 1, 1]
    frame["site"] = rng.choice(["east", "north"], 120)
    signal = 3000 * frame["tiny"] - 0.002 * frame["huge"] + 4 * (frame["site"] == "north")
    frame["y"] = 100 + signal + 0.3 * rng.standard_normal(120)
    frame.to_csv(tmp_path / "train.csv", index=False)
    return frame


def succeeded(done):
    assert done.code == 0, done.err
    return done


def test_fit_with_nothing_chosen_then_predict_in_a_new_process(dcdescent, frame):
    import mlflow.pyfunc

    done = succeeded(dcdescent(*FIT, "output=model"))
    model, run = load_model("model"), done.run
    found = dict(zip(model.selected_features, model.weights[0], strict=True))
    truth = {"tiny": 3000, "huge": -0.002, "site=north": 4}
    assert {name: found[name] for name in truth} == pytest.approx(truth, rel=0.05)
    assert model.intercepts[0] == pytest.approx(100, abs=0.2)
    assert all(name in done.out for name in truth) and "One-hot encoded: site" in done.err
    assert run.info.status == "FINISHED" and run.data.metrics["held_out_r2"] > 0.98
    assert (run.data.params["loss.name"], run.data.params["algorithm.name"]) == (
        "squared",
        "working_set",
    )
    client = tracking.open_store(done.experiment).client
    logged = {artifact.path for artifact in client.list_artifacts(run.info.run_id)}
    assert {"path.png", "validation.png", "features.png", "coefficients.csv", "model"} <= logged

    new = frame.drop(columns="y").iloc[:, ::-1]
    new.to_csv("new.csv", sep=";", decimal=",")
    command = [sys.executable, "-m", "dcdescent.pipelines.main", *PREDICT]
    subprocess.run([*command, "dataset.path=new.csv", "output=predictions.csv"], check=True)
    written = np.loadtxt("predictions.csv", skiprows=1)
    assert written.tolist() == model.predict(frame).tolist()
    assert np.abs(written - frame["y"]).max() < 1
    pyfunc = mlflow.pyfunc.load_model(f"runs:/{run.info.run_id}/model")
    assert pyfunc.predict(new).tolist() == written.tolist()


def test_a_given_lam_is_the_lassos_on_standardised_columns(dcdescent, frame, no_plots):
    succeeded(
        dcdescent(*FIT, "penalty=l1", "penalty.lam=0.5", "dataset.ignore=site", "output=model")
    )
    X = frame.drop(columns=["site", "y"])
    Z = (X - X.mean()) / X.std(ddof=0)
    expected = Lasso(alpha=0.5, tol=1e-10).fit(Z, frame["y"]).predict(Z)
    assert load_model("model").predict(X) == pytest.approx(expected, abs=1e-4)


def test_a_model_with_no_feature_predicts_the_mean(dcdescent, frame):
    assert "0 of 6 features" in succeeded(dcdescent(*FIT, "penalty.lam=100", "output=model")).out
    assert load_model("model").predict(frame[:1]) == pytest.approx([frame["y"].mean()])


def test_k_is_chosen_unless_given(dcdescent, frame, no_plots):
    succeeded(dcdescent(*FIT, "penalty=top_k", "pipeline.criterion=bic", "output=model"))
    assert load_model("model").selected_features == ["tiny", "huge", "site=north"]
    succeeded(dcdescent(*FIT, "penalty=top_k", "penalty.k=1", "output=model"))
    assert load_model("model").selected_features == ["tiny"]


def test_huber_selects_alike_in_any_units(dcdescent, frame, no_plots):
    for scale in (1, 1e4):
        frame.assign(y=frame["y"] * scale).to_csv("train.csv", index=False)
        succeeded(dcdescent(*FIT, "loss=huber", "pipeline.holdout=0", f"output=model{scale:.0f}"))
    small, large = (load_model(name).predict(frame) for name in ("model1", "model10000"))
    assert large / 1e4 == pytest.approx(small, rel=1e-5)


def test_classes_that_separate_get_a_gentler_theta_unless_one_is_given(dcdescent, no_plots):
    rng, y = np.random.default_rng(0), np.arange(40) % 2
    genes = rng.standard_normal((40, 200))
    genes[:, :20] += 2 * y[:, None]
    pd.DataFrame(genes).add_prefix("gene").assign(y=y).to_csv("train.csv")
    assert dcdescent(*FIT, "pipeline.holdout=0").run.data.metrics["theta"] > 3.7
    assert (
        dcdescent(*FIT, "pipeline.holdout=0", "penalty.theta=3.7").run.data.metrics["theta"] == 3.7
    )


def test_held_out_rows_play_no_part_in_their_score(dcdescent, no_plots):
    noise = np.random.default_rng(0).standard_normal((60, 41))
    pd.DataFrame(noise).add_prefix("x").rename(columns={"x0": "y"}).to_csv("train.csv")
    assert succeeded(dcdescent(*FIT, "penalty=none")).run.data.metrics["held_out_r2"] < 0


def test_awkward_paths_names_and_labels_stay_text(dcdescent, frame, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("l'été (2) [x]").mkdir()
    noisy = frame["y"] + np.random.default_rng(1).normal(0, 3, len(frame))
    frame = frame.assign(y=np.where(noisy > 102, "=yes", "no"), id=[f"{i:03}" for i in range(120)])
    frame = frame.rename(columns={"tiny": r"=cost in $\frac$", "y": "Réponse (o/n)"})
    frame.loc[3, "huge"] = np.nan
    frame.to_csv("l'été (2) [x]/a b.csv", index=False)
    data = ("dataset=file", "dataset.path=~/l'été (2) [x]/a b.csv")
    options = ("dataset.target=réponse (o/n)", "dataset.ignore=id", "dataset.missing=drop")
    succeeded(dcdescent("pipeline=fit", *data, *options, "output=~/mon modèle", "hydra.run.dir=o"))
    assert r"'=cost in $\frac$" in pd.read_csv("o/coefficients.csv")["feature"].tolist()

    arguments = ("pipeline=predict", "model=~/mon modèle", "output=é.csv", "pipeline.keep=id")
    done = succeeded(dcdescent(*arguments, *data))
    with Path("é.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == ["prediction", "probability_=yes", "probability_no", "id"]
    assert len(rows) == 120 and rows.pop(3) == ["", "", "", "003"]
    assert {row[0] for row in rows} == {"'=yes", "no"}
    is_no, chance = frame["Réponse (o/n)"].drop(3) == "no", [float(row[2]) for row in rows]
    assert (
        f"accuracy {metrics.accuracy_score(is_no, [row[0] == 'no' for row in rows]):.4g}"
        in done.out
    )
    assert f"AUC {metrics.roc_auc_score(is_no, chance):.4g}" in done.out
    assert f"log loss {metrics.log_loss(is_no, chance):.4g}" in done.out


def test_several_classes(dcdescent, frame, no_plots):
    frame.assign(y=pd.qcut(frame["y"], 3, ["low", "mid", "top"])).to_csv("train.csv", index=False)
    succeeded(dcdescent(*FIT, "penalty=l1", "penalty.lam=0.02", "output=model"))
    succeeded(dcdescent(*PREDICT, "dataset.path=train.csv", "output=out.csv"))
    written = pd.read_csv("out.csv")
    assert (written["prediction"] == pd.read_csv("train.csv")["y"]).mean() > 0.75
    assert written.filter(like="probability").sum(axis=1).tolist() == pytest.approx([1] * 120)


def test_solve_reads_a_file_too(dcdescent, frame):
    done = succeeded(dcdescent(*FIT[1:], "loss=squared", "algorithm=rpcd", "max_passes=2"))
    assert done.run.data.tags["data.n_features"] == "6"


def test_each_job_of_a_sweep_keeps_its_own_model(dcdescent, frame, no_plots):
    Path("train.csv").rename("l'été (2).csv")
    data = ("dataset=file", "dataset.path=l'été (2).csv", "dataset.ignore=a,b")
    arguments = ("pipeline=fit", *data, "penalty=top_k", "penalty.k=1,2", "output=model")
    done = succeeded(dcdescent("-m", *arguments))
    assert [len(load_model(f"model-{job}").support) for job in (0, 1)] == [1, 2]
    parent, *children = done.runs
    assert [run.data.tags["mlflow.parentRunId"] for run in children] == [parent.info.run_id] * 2


def test_ctrl_c_leaves_the_earlier_model(dcdescent, frame, saved, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    earlier = Path(__file__).with_name("model_format_1.json").read_bytes()
    saved(earlier, "model")
    monkeypatch.setattr("dcdescent.fitting.fit", interrupt)
    done = dcdescent(*FIT, "output=model")
    assert (done.code, done.run.info.status) == (130, "KILLED")
    assert Path("model").read_bytes() == earlier


def test_the_model_is_kept_when_the_store_fails(dcdescent, frame, no_plots, monkeypatch):
    def full_disk(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("mlflow.MlflowClient.log_artifacts", full_disk)
    done = dcdescent(*FIT, "penalty.lam=0.5", "output=model")
    assert (done.code, done.run.info.status) == (1, "FAILED")
    assert "No space" in done.err and "logged as" not in done.out
    assert "tiny" in load_model("model").selected_features


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((*FIT, "output=train.csv"), "train.csv exists and is not a model"),
        ((*FIT, "output=train.csv/model"), "Cannot write"),
        ((*FIT, "loss=logistic"), "needs classes"),
        ((*FIT[:3], "dataset.target=site", "loss=squared"), "Use loss=logistic"),
        ((*FIT, "pipeline.holdout=2"), "holdout"),
        ((*FIT, "pipeline.criterion=aic"), "pipeline.criterion=aic"),
        (FIT[:2], "dataset.path="),
        (("pipeline=predict", "dataset.path=train.csv"), "model="),
        ((*PREDICT, "dataset.path=train.csv"), "no model at"),
        ((*PREDICT, "dataset.path=new.csv", "output=train.csv"), "not a file of predictions"),
    ],
)
def test_bad_input_gets_a_message_and_changes_nothing(dcdescent, frame, arguments, words):
    before = Path("train.csv").read_bytes()
    done = dcdescent(*arguments)
    assert done.code == 1 and words in done.err.splitlines()[-1]
    assert not done.runs and Path("train.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "score", "least"), [("prostate.csv", "r2", 0.4), ("leukemia.csv", "accuracy", 0.8)]
)
def test_real_files(dcdescent, no_plots, name, score, least):
    path = Path(os.environ.get("DCDESCENT_DATA", ""), name)
    if not path.is_file():
        pytest.skip(f"DCDESCENT_DATA does not hold {name}")
    done = succeeded(
        dcdescent(*FIT[:2], f"dataset.path={path}", "dataset.target=y", "output=model")
    )
    assert done.run.data.metrics[f"held_out_{score}"] > least
    succeeded(dcdescent(*PREDICT, f"dataset.path={path}", "output=out.csv"))
    written = pd.read_csv("out.csv")["prediction"].tolist()
    assert written == pytest.approx(load_model("model").predict(pd.read_csv(path)).tolist())
