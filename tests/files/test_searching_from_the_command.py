"""What `pipeline=fit` chooses, and what it shows meanwhile."""

import io
import re
import sys

import numpy as np
import pandas as pd
import pytest

from dcdescent import DCRegressorCV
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
        (["loss=huber"], {"loss": "huber", "theta": "auto"}),
        (["penalty=log_sum"], {"penalty": "log_sum", "theta": "auto"}),
        (["penalty.theta=[5,50]", "pipeline.l2=[1,0.01]"], {"theta": [5, 50], "l2": [1, 0.01]}),
    ],
)
def test_the_command_chooses_as_python_does(table, quick_fit, overrides, options):
    model, search = fit(quick_fit, *overrides), DCRegressorCV(**options).fit(*table)
    for name in ("theta", "l2", "delta"):
        assert model.details[name] == pytest.approx(getattr(search, f"{name}_"))
    assert model.predict(table[0]) == pytest.approx(search.predict(table[0]), rel=1e-4)


@pytest.mark.parametrize("choice", ["penalty.theta=auto", "pipeline.l2=[0,1]"])
def test_a_choice_needs_a_search(table, dcdescent, choice):
    done = dcdescent("pipeline=fit", "dataset=diabetes", "penalty.lam=1", choice)
    assert done.code != 0
    assert f"give one {choice.split('=')[0]}" in done.err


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
