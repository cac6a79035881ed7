"""What `pipeline=fit` chooses, and what it shows meanwhile."""

import io
import re
import sys

import numpy as np
import pandas as pd
import pytest

from dcdescent import DCClassifierCV, DCRegressor, DCRegressorCV, DCSurvivalCV
from dcdescent.models import load_model


@pytest.fixture
def table(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((50, 6))).add_prefix("x")
    y = 300 * (X.x0 - X.x1 + rng.standard_normal(50))
    X.assign(y=y).to_csv(tmp_path / "data.csv", index=False)
    return X, y


def fit(quick_fit, *overrides):
    quick_fit("data.csv", "dataset.target=y", "pipeline.holdout=0", *overrides)
    return load_model("model")


@pytest.mark.parametrize(
    ("overrides", "options"),
    [
        ([], {}),
        (["loss=huber"], {"loss": "huber"}),
        (["loss=cauchy", "seed=2"], {"loss": "cauchy", "random_state": 2}),
        (["loss=quantile", "loss.delta=9"], {"loss": "quantile", "delta": 9}),
        (["penalty=log_sum"], {"penalty": "log_sum"}),
        (["penalty=top_k"], {"penalty": "top_k"}),
        (["penalty.theta=[5,50]", "pipeline.l2=[1,0.01]"], {"theta": [5, 50], "l2": [1, 0.01]}),
    ],
)
def test_the_command_chooses_as_python_does(table, quick_fit, overrides, options):
    model, search = fit(quick_fit, *overrides), DCRegressorCV(**options).fit(*table)
    for name in ("theta", "l2", "delta"):
        assert model.details[name] == pytest.approx(getattr(search, f"{name}_"))
    assert model.predict(table[0]) == pytest.approx(search.predict(table[0]), rel=1e-4)


@pytest.mark.parametrize("loss", ["poisson", "logistic", "multinomial", "cox"])
def test_each_family_is_searched_as_in_python(table, quick_fit, tmp_path, loss):
    X, y = table[0], np.digitize(table[1], [0] if loss == "logistic" else [-200, 200])
    rows = X.assign(y=y + 1, dead=np.arange(50) % 4 > 0) if loss == "cox" else X.assign(y=y)
    rows.to_csv(tmp_path / "data.csv", index=False)
    model = fit(quick_fit, "dataset.event=dead" if loss == "cox" else f"loss={loss}")
    if loss == "cox":
        search = DCSurvivalCV().fit(X, rows[["y", "dead"]].to_numpy(float))
    else:
        search = (DCRegressorCV if loss == "poisson" else DCClassifierCV)(loss=loss).fit(X, y)
    assert model.details["theta"] == search.theta_
    assert model.details["lam"] == pytest.approx(search.alpha_)
    assert list(model.support) == list(search.support_) != []


@pytest.mark.parametrize("choice", ["penalty.theta=auto", "pipeline.l2=[0,1]"])
def test_a_choice_needs_a_search(table, dcdescent, choice):
    done = dcdescent("pipeline=fit", "dataset=diabetes", "penalty.lam=1", choice)
    assert done.code != 0
    assert f"give one {choice.split('=')[0]}" in done.err


@pytest.mark.parametrize("penalty", ["scad", "capped_l1"])
def test_the_lasso_is_called_so(table, quick_fit, penalty):
    X, y = table
    keys = ("data.csv", "pipeline.holdout=0", f"penalty={penalty}")
    assert "the lasso" not in quick_fit(*keys, "penalty.theta=50").out
    X.assign(y=np.roll(y, 7)).to_csv("data.csv", index=False)  # no θ gains on noise
    assert f"{penalty}, as the lasso (penalty=l1), lam=" in quick_fit(*keys).out


def test_a_range_is_widened_with_the_commands_key(table, quick_fit):
    done = quick_fit("data.csv", "penalty=top_k", "pipeline.max_features=1")
    (line,) = (line for line in (done.out + done.err).splitlines() if "its last step" in line)
    assert "Raise pipeline.max_features to" in line


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["pipeline.standardize=groups"], "penalty.l1_ratio, .* Use pipeline.standardize=true"),
        (["pipeline.folds=9"], "pipeline.folds=9 needs .* or pipeline.criterion=bic"),
    ],
)
def test_a_refusal_names_the_commands_keys(table, dcdescent, keys, words):
    table[0].assign(y=table[1], w=1 * (table[1].index < 4)).to_csv("data.csv", index=False)
    data = ("dataset=file", "dataset.path=data.csv", "dataset.weights=w", "pipeline.holdout=0")
    groups = ("penalty.groups=columns", "penalty.l1_ratio=0.5")
    assert re.search(words, dcdescent("pipeline=fit", *data, *groups, *keys).err)


def test_only_a_terminal_gets_a_progress_bar(table, quick_fit, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    assert "|" not in quick_fit("data.csv", "dataset.target=y", "pipeline.holdout=0").err
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr("tqdm.std.time", iter(range(10**9)).__next__)  # each step is drawn
    fit(quick_fit)
    assert "fitting |" in terminal.getvalue()
    assert re.search(r" [1-9]\d%.*100%", terminal.getvalue())


@pytest.mark.parametrize("penalty", ["scad", "top_k"])
def test_a_large_table_is_searched_once_and_scored_as_ever(dcdescent, tmp_path, penalty):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((150, 2100))
    y = X[:, :3].sum(axis=1) + 0.5 * rng.standard_normal(150)
    np.savez(tmp_path / "data.npz", X=X, y=y)
    models = {}
    for refit in ("auto", "false", "true") if penalty == "scad" else ("auto", "false"):
        keys = (
            "dataset=file",
            "dataset.path=data.npz",
            f"penalty={penalty}",
            f"output=model_{refit}",
        )
        done = dcdescent("pipeline=fit", *keys, f"pipeline.refit={refit}")
        assert done.code == 0, done.err
        models[refit] = load_model(tmp_path / f"model_{refit}")
    once, scored = models["auto"].details, models["false"].details
    assert [once[key] for key in ("held_out", "lam", "k", "theta")] == [
        scored[key] for key in ("held_out", "lam", "k", "theta")
    ]
    assert (once["n_rows"], scored["n_rows"]) == (150, 120)
    given = (
        {"alpha": once["lam"], "theta": once["theta"]} if penalty == "scad" else {"k": once["k"]}
    )
    expected = DCRegressor(penalty=penalty, **given).fit(X, y).predict(X)
    assert models["auto"].predict(X) == pytest.approx(expected, abs=1e-4)
    if penalty == "scad":
        assert models["true"].details["lam"] == pytest.approx(DCRegressorCV().fit(X, y).alpha_)
