"""Runs the files that docs/extending.md tells a user to write."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from dcdescent import datasets

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
TERMS, SMOOTH, SOLVER = map(shlex.split, re.findall(r"(?m)^dcdescent (--config-dir .*)", PAGE))
LEAST_SQUARES = """
import numpy as np
from dcdescent import Smooth

class LeastSquares(Smooth):
    def __init__(self, X, y):
        self.X, self.y, self.n_features = X / len(y) ** 0.5, y / len(y) ** 0.5, X.shape[1]

    def value(self, x):
        return np.sum((self.X @ x - self.y) ** 2) / 2

    def block_gradient(self, x, start, stop):
        return (self.X @ x - self.y) @ self.X[:, start:stop]

    def block_lipschitz(self, start, stop):
        return np.linalg.norm(self.X[:, start:stop], 2) ** 2
"""


@pytest.fixture(autouse=True)
def mine(tmp_path):
    for name, text in re.findall(r"`(mine/\S+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    yield tmp_path / "mine"
    for module in (tmp_path / "mine").glob("*.py"):
        sys.modules.pop(module.stem, None)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def solution_in(folder):
    (path,) = folder.glob("outputs/**/solution.npz")
    return np.load(path)["x"]


def assert_critical(x, gradient, slope):
    assert 0 < np.count_nonzero(x) < x.size
    assert np.allclose(gradient[x != 0], -(slope * np.sign(x))[x != 0], atol=1e-5)
    assert (abs(gradient) <= slope + 1e-5).all()


def test_the_documented_loss_and_penalty_reach_a_critical_point(dcdescent, tmp_path):
    done = dcdescent(*TERMS, "max_passes=1000")
    assert done.run.data.tags["status"] == "converged"
    assert done.run.data.params["loss.name"] == "expectile"
    assert "--config-dir" in done.run.data.tags["command"]

    data, x = datasets.diabetes(), solution_in(tmp_path)
    r = data.X @ x - data.y
    assert_critical(x, (np.where(r < 0, 0.8, 0.2) * r) @ data.X / len(r), 0.05 / (1 + 4 * x**2))


def test_an_outside_option_is_typed_by_its_annotations(dcdescent):
    assert "loss.tau=wide" in dcdescent(*TERMS, "loss.tau=wide").err
    assert "loss.n_assets=many" in dcdescent(*SMOOTH, "loss.n_assets=many").err


@pytest.mark.usefixtures("with_plots")
def test_a_diverged_run_fails_the_command(dcdescent, mine):
    edit(mine / "expectile.py", "max(self.tau, 1 - self.tau)", "min(self.tau, 1 - self.tau) / 9")
    edit(mine / "expectile.py", "return min(self.tau, 1 - self.tau),", "return 0.0,")
    done = dcdescent(*TERMS)
    assert (done.code, done.run.info.status) == (1, "FAILED")
    assert "diverged" in done.err


def test_a_smooth_function_needs_no_data(dcdescent, mine, tmp_path):
    done = dcdescent(*SMOOTH, "max_passes=9999", "trace_every=100", "verify=true")
    assert (done.code, done.run.data.params["dataset.name"]) == (0, "no data")
    assert done.run.data.metrics["prox_mapping_norm"] < 1e-5
    f, x = runpy.run_path(str(mine / "portfolio.py"))["Portfolio"](), solution_in(tmp_path)
    assert_critical(x, f.Q @ x - f.linear, np.maximum(0.05 - abs(x) / 3, 0))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("dataset=digits", "takes no data"),
        ("fit_intercept=true", "needs a linear model"),
        ("pipeline=fit", "needs a linear model"),
        ("algorithm=working_set", "needs a linear model"),
    ],
)
def test_what_a_smooth_function_cannot_take_is_named(dcdescent, setting, message):
    done = dcdescent(*SMOOTH, setting)
    assert (done.code, message in done.err) == (1, True)


def test_a_smooth_function_may_take_the_data_set(dcdescent, mine):
    (mine / "least_squares.py").write_text(LEAST_SQUARES, encoding="utf-8")
    (mine / "loss" / "own.yaml").write_text("_target_: least_squares.LeastSquares\n")
    done = dcdescent(*SMOOTH[:2], "-m", "dataset=diabetes", "loss=own,squared", "max_passes=5")
    own, built_in = done.table("summary.csv")
    assert own["problem"] == "diabetes, own + scad"
    assert float(own["objective"]) == pytest.approx(float(built_in["objective"]), rel=1e-12)


@pytest.mark.usefixtures("with_plots")  # verify=true looks at the figures too
def test_an_outside_solver_has_its_row_in_the_report(dcdescent):
    done = dcdescent(*SOLVER, "seed=0,1", "fit_intercept=true", "max_passes=999", "verify=true")
    rows = {row["method"]: row for row in done.table("summary.csv")}
    assert (done.code, rows["sklearn_lasso"]["runs"], rows["rpcd"]["runs"]) == (0, "1", "2")
    objectives = [float(row["objective"]) for row in rows.values()]
    assert objectives == pytest.approx([objectives[0]] * 3)
