"""A tied ridge, bounds, entry times and estimated losses: from the command, saved and replayed."""

import re

import numpy as np
import pandas as pd
import pytest

from dcdescent import (
    DCRegressorCV,
    DCSurvivalCV,
    Problem,
    losses,
    penalties,
    solvers,
)
from dcdescent.models import load_model

FEATURES = [f"x{j}" for j in range(6)]


@pytest.fixture
def table(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((150, 6)), columns=FEATURES)
    z, start = X.x0 - 0.5 * X.x1, rng.uniform(0, 1, 150)
    table = X.assign(
        y=z + 0.01 * rng.standard_normal(150),
        visits=rng.poisson(rng.gamma(2, 4 * np.exp(z))),
        start=start,
        stop=start + rng.exponential(np.exp(-z)),
        dead=np.arange(150) % 4 > 0,
    )
    table.astype({"dead": int}).to_csv(tmp_path / "data.csv", index=False)
    return table


@pytest.fixture
def fit(quick_fit):
    def run(target, *overrides):
        columns = f"dataset.target={target}", "dataset.columns=[x*]", "pipeline.holdout=0"
        done = quick_fit("data.csv", *columns, "hydra.run.dir=first", *overrides)
        return load_model("model"), done

    return run


@pytest.mark.parametrize(
    ("target", "overrides", "options"),
    [
        (
            "visits",
            ["penalty=l1", "pipeline.l2_ratio=[0.5,1]"],
            {"penalty": "l1", "l2_ratio": [0.5, 1]},
        ),
        ("y", ["pipeline.bounds=[-0.1,0.7]"], {"bounds": (-0.1, 0.7)}),
        ("y", ["pipeline.bounds=[null,{x0:0.2}]"], {"bounds": (None, {"x0": 0.2})}),
        ("y", ["loss=quantile", "loss.quantile=0.9"], {"loss": "quantile", "quantile": 0.9}),
        ("visits", ["loss=negative_binomial"], {"loss": "negative_binomial"}),
        (
            "visits",
            ["loss=negative_binomial", "loss.dispersion=0.1"],
            {"loss": "negative_binomial", "dispersion": 0.1},
        ),
    ],
)
def test_an_option_fits_as_in_python_and_replays(table, fit, dcdescent, target, overrides, options):
    X, (model, _) = table[FEATURES], fit(target, *overrides)
    search = DCRegressorCV(**options).fit(X, table[target])
    assert model.predict(X) == pytest.approx(search.predict(X), rel=1e-4, abs=1e-4)
    for name in "l2_ratio", "dispersion", "delta":
        expected = getattr(search, f"{name}_")
        assert model.details[name] == (expected and pytest.approx(expected, rel=1e-3))
    assert (model.details["bounds"] is None) == ("bounds" not in options)
    assert dcdescent("--config-path", "first", "--config-name", "config", "output=again").code == 0
    assert load_model("again").predict(X) == pytest.approx(model.predict(X), rel=1e-12)


def test_the_printed_choice_of_a_count_model_gives_it_again(table, fit):
    model, done = fit("visits", "loss=poisson", "penalty.theta=auto")
    assert "overdispersed" in done.err and "loss=negative_binomial" in done.err
    values = {name: model.details[name] for name in ("theta", "lam", "curvature")}
    assert model.details["is_lasso"] or re.search(r"curvature=\d", done.out)
    again, _ = fit("visits", "loss=poisson", *(f"++penalty.{k}={v}" for k, v in values.items()))
    expected = model.predict(table[FEATURES])
    assert again.predict(table[FEATURES]) == pytest.approx(expected, rel=1e-4)


def test_entry_times_reach_the_fit_and_the_scores(table, fit, predict):
    X, y = table[FEATURES], table[["stop", "dead"]]
    model, _ = fit("stop", "dataset.event=dead", "dataset.entry=start")
    search = DCSurvivalCV().fit(X, y, entry=table.start)
    assert model.predict(X) == pytest.approx(search.predict(X), abs=1e-4)
    assert f"concordance {search.score(X, y, entry=table.start):.4g}" in predict("data.csv").out


def test_entry_times_reach_a_solve(table, dcdescent):
    columns = (
        "dataset.target=stop",
        "dataset.event=dead",
        "dataset.entry=start",
        "dataset.columns=[x*]",
    )
    method = (
        "loss=cox",
        "penalty=l1",
        "penalty.lam=0.05",
        "penalty.weight=1",
        "algorithm=working_set",
    )
    done = dcdescent("dataset=file", "dataset.path=data.csv", *columns, *method)
    y = np.c_[table.stop, table.dead, np.zeros(150), table.start]
    result = solvers.WorkingSet().solve(
        Problem(table[FEATURES], y, losses.Cox(), penalties.L1(0.05))
    )
    printed = re.search(r"objective\s+([\d.]+)", done.out)
    assert float(printed[1]) == pytest.approx(result.objective, rel=1e-5)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["pipeline.bounds=[1,2]"], "must allow 0"),
        (["pipeline.bounds=[null,{x9:1}]"], "'x9', which is no column"),
        (["pipeline.l2_ratio=2"], "l2_ratio"),
        (["pipeline.l2_ratio=[0,1]", "penalty.lam=0.1"], "give one pipeline.l2_ratio"),
    ],
)
def test_a_bad_option_is_named(table, dcdescent, overrides, message):
    data = "dataset=file", "dataset.path=data.csv", "dataset.target=y", "dataset.columns=[x*]"
    done = dcdescent("pipeline=fit", *data, *overrides)
    assert done.code != 0 and message in done.err and "Traceback" not in done.err
