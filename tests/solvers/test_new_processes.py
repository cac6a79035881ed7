"""What only a new process shows: imports, and the disk cache of compiled code."""

import json
import os
import pty
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from small_problems import LAYOUTS, PAIRS, SOLVERS, applies, build

OUTSIDE_LOSS = """
from dataclasses import dataclass
from dcdescent import losses
from edited_helper import shifted

@dataclass(frozen=True)
class Shifted(losses.Squared):
    def value(self, y, z):
        return (z - {target}) ** 2 / 2

    def derivative(self, y, z):
        return z - {target}
"""
OUTSIDE_HELPER = """
import numba

@numba.njit
def shifted(y):
    return y + {shift}
"""
FIT_OUTSIDE_LOSSES = """
from dcdescent import Problem, penalties, solvers
import edited_loss, unedited_loss

problems = [
    Problem([[1.0], [1.0]], [1.0, 3.0], module.Shifted(), penalties.L1(0.0))
    for module in (edited_loss, unedited_loss)
]
print([float(solvers.RPCD().solve(problem).x[0]) for problem in problems])
"""
ONE_KERNEL = """
from dcdescent.kernels.compiling import kernel

@kernel
def double(x):
    return 2 * x
"""
OUTSIDE_RULE = """
from dcdescent import Problem, losses, penalties, solvers

class Plain(solvers.RPCD):
    def update(self, block):
        block.x[0] -= block.step * block.gradient[0]

print(Plain().solve(Problem([[1.0]], [2.0], losses.Squared(), penalties.L1(0.0))).x.tolist())
"""
PARTS = """
from dcdescent.kernels.linking import linked, separate

@separate
def inner(x: "number") -> tuple[float, int]:
    if x < 0:
        raise ValueError("negative")
    return {factor} * x, 1

@separate
def outer(x: "number") -> float:
    return inner(x)[0] + inner(x)[1]

@linked([outer, inner], lambda x: dict(number=x))
def whole(x):
    return outer(x)
"""
CALL_PARTS = """
import json, sys, time
from numba.core import event
import joblib, parts

class AwaitTheWorker(event.Listener):
    def on_start(self, _):
        cache, limit = parts.inner.part.compiled._cache, time.time() + 60
        while {has_worker} and not cache._cache_file._load_index() and time.time() < limit:
            time.sleep(0.05)
    def on_end(self, _): pass

joblib.cpu_count, sys.executable = lambda: 2, sys.executable if {has_worker} else "no such program"
event.register("numba:compile", AwaitTheWorker())
with event.install_recorder("numba:compile") as compiling:
    answer = parts.whole(2.0)
try:
    parts.whole(-1.0)
except ValueError as error:
    names = {{record.data["dispatcher"].py_func.__name__ for _, record in compiling.buffer}}
    print(json.dumps([answer, str(error), sorted(names & {{"inner", "outer", "whole"}})]))
"""
SOLVE_EVERYTHING = """
import json, sys
from numba.core import event

with event.install_recorder("numba:run_pass") as compiling:
    from dcdescent import Problem, solvers
    modules = sorted(sys.modules)
    from small_problems import LAYOUTS, PAIRS, SOLVERS, applies, build
    answers = [
        solver(max_passes=3).solve(build(pair, layout)[0]).x.tolist()
        for solver in SOLVERS for pair in PAIRS for layout in LAYOUTS if applies(solver, pair)
    ]
compiled = sorted({record.data["qualname"] for _, record in compiling.buffer})
print(json.dumps({"modules": modules, "answers": answers, "compiled": compiled}))
"""


def run_python(code, folder):
    # Python's own cache misses an edit of the same length within the same second.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def first_answers():
    return [
        solver(max_passes=3).solve(build(pair, layout)[0]).x
        for solver in SOLVERS
        for pair in PAIRS
        for layout in LAYOUTS
        if applies(solver, pair)
    ]


@pytest.fixture(scope="module")
def second_process(first_answers, request):
    return run_python(SOLVE_EVERYTHING, request.path.parent)


def test_a_second_process_compiles_nothing(second_process):
    assert second_process["compiled"] == []


def test_a_second_process_gives_the_same_bits(first_answers, second_process):
    np.testing.assert_array_equal(second_process["answers"], first_answers)


def test_importing_the_package_loads_no_pipeline_library(second_process):
    assert "dcdescent.solvers" in second_process["modules"]
    assert not {"hydra", "omegaconf", "mlflow", "matplotlib"} & set(second_process["modules"])


def test_an_edited_outside_loss_is_not_served_stale(first_answers, tmp_path):
    (tmp_path / "unedited_loss.py").write_text(OUTSIDE_LOSS.format(target="shifted(y)"))
    for number, expected in [(2.0, [4, 4]), (5.0, [10, 7])]:
        (tmp_path / "edited_loss.py").write_text(OUTSIDE_LOSS.format(target=f"{number} * y"))
        (tmp_path / "edited_helper.py").write_text(OUTSIDE_HELPER.format(shift=number))
        assert run_python(FIT_OUTSIDE_LOSSES, tmp_path) == pytest.approx(expected)


def test_the_same_rule_in_another_module_is_no_damage_to_the_cache(tmp_path):
    for name in "first", "second":
        (tmp_path / name).mkdir()
        (tmp_path / name / f"{name}.py").write_text(OUTSIDE_RULE)
        code = f"import warnings; warnings.simplefilter('error', UserWarning); import {name}"
        assert run_python(code, tmp_path / name) == [2.0]


def test_the_parts_of_a_kernel_are_compiled_side_by_side_and_cached_apart(tmp_path):
    (tmp_path / "parts.py").write_text(PARTS.format(factor=3))
    first = run_python(CALL_PARTS.format(has_worker=True), tmp_path)
    assert first == [7.0, "negative", ["outer", "whole"]]
    (tmp_path / "parts.py").write_text(PARTS.format(factor=5))
    edited = run_python(CALL_PARTS.format(has_worker=False), tmp_path)
    assert edited == [11.0, "negative", ["inner", "outer", "whole"]]


def test_a_terminal_is_told_once_that_compiling_happens_once(tmp_path):
    (tmp_path / "one_kernel.py").write_text(ONE_KERNEL)

    def said():
        ours, theirs = pty.openpty()
        code = (
            "import sys, one_kernel as k; k.double(1.0); k.double(1); print('end', file=sys.stderr)"
        )
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, stderr=theirs, check=True)
        text = os.read(ours, 4096).decode()
        os.close(ours), os.close(theirs)
        return text

    assert said().count("happens once") == 1
    assert said().strip() == "end"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_file_is_named_and_rebuilt(tmp_path, suffix):
    """Each import of the module stands for a new process: it makes a new kernel."""
    (tmp_path / "one_kernel.py").write_text(ONE_KERNEL)

    def load_and_call():
        double = runpy.run_path(str(tmp_path / "one_kernel.py"))["double"]
        assert double(2.0) == 4.0
        return double

    folder = Path(load_and_call().stats.cache_path)
    (file,) = folder.glob(f"one_kernel.*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    with pytest.warns(UserWarning, match=re.escape(str(folder))):
        load_and_call()
    assert load_and_call().stats.cache_hits
