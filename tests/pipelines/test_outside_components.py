"""Runs the files that docs/configuration.md tells a user to write."""

import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from dcdescent import datasets

PAGE = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text(encoding="utf-8")


@pytest.fixture
def arguments(tmp_path):
    for name, text in re.findall(r"`(mine/\S+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    yield shlex.split(re.search(r"^dcdescent (--config-dir .*)", PAGE, re.MULTILINE)[1])
    for module in ("pseudo_huber", "exponential"):
        sys.modules.pop(module, None)


def test_the_documented_loss_and_penalty_reach_a_critical_point(dcdescent, arguments, tmp_path):
    done = dcdescent(*arguments, "max_passes=1000")
    assert done.run.data.tags["status"] == "converged"
    assert done.run.data.params["loss.name"] == "pseudo_huber"
    assert "--config-dir" in done.run.data.tags["command"]

    (solution,) = tmp_path.glob("outputs/**/solution.npz")
    data, x = datasets.diabetes(), np.load(solution)["x"]
    residual = data.X @ x - data.y
    gradient = data.X.T @ (residual / np.hypot(0.5, residual)) / len(residual)
    slope = 0.05 * np.exp(-abs(x))
    assert 0 < np.count_nonzero(x) < x.size
    assert np.allclose(gradient[x != 0], -(slope * np.sign(x))[x != 0], atol=1e-5)
    assert (abs(gradient) <= slope + 1e-5).all()


def test_an_outside_option_is_typed_by_its_annotations(dcdescent, arguments):
    assert "loss.delta=wide" in dcdescent(*arguments, "loss.delta=wide").err


def test_a_diverged_run_fails_the_command(dcdescent, arguments, tmp_path):
    loss = tmp_path / "mine" / "pseudo_huber.py"
    text = loss.read_text(encoding="utf-8")
    too_steep = text.replace("(z - y) / math.hypot(self.delta, z - y)", "1e9 * (z - y)")
    loss.write_text(too_steep, encoding="utf-8")
    done = dcdescent(*arguments)
    assert (done.code, done.run.info.status) == (1, "FAILED")
    assert "diverged" in done.err
