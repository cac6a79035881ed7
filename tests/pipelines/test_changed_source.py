"""A job's key covers the source that ran."""

import json
import shutil
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest
from dcdescent.pipelines.solve import terminal as _terminal

from dcdescent import solvers

QUICK = ("dataset=diabetes", "max_passes=3")
OUTSIDE = {
    "algorithm/mine.yaml": "_target_: my_solver.make",
    "my_solver.py": """
from dcdescent.solvers import RCSD

def make(**limits):
    from my_tools import S
    return RCSD(s=S, **limits)
""",
    "my_tools/__init__.py": "from .constants import S",
    "my_tools/constants.py": "S = 0.0",
    "my_tools/unused.py": "",
}


@pytest.fixture
def edit(tmp_path):
    def edit(files):
        for name, text in files.items():
            (tmp_path / "mine" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "mine" / name).write_text(text)
        for name in [name for name in sys.modules if name.startswith("my_")]:
            del sys.modules[name]  # as in a new process

    edit(OUTSIDE)
    yield edit
    edit({})


def test_an_edit_to_what_an_outside_solver_imports_runs_its_jobs_again(dcdescent, edit):
    sweep = ("-m", "--config-dir", "mine", *QUICK, "algorithm=mine,pdca")
    first = dcdescent(*sweep)
    edit({"my_tools/unused.py": "# an edit"})
    assert dcdescent(*sweep, experiment=first.experiment).out.startswith("2 of 2 jobs are done")

    edit({"my_tools/constants.py": "S = 0.75"})
    kept = dcdescent(*sweep, "sweep.any_source=true", experiment=first.experiment)
    assert kept.table("summary.csv") == first.table("summary.csv")
    assert "1 result from other source" in kept.out
    done = dcdescent(*sweep, experiment=first.experiment)
    assert "1 of 2 jobs run again: the source has changed in my_tools.constants." in done.out
    assert [row["reused"] for row in done.table("jobs.csv")] == ["False", "True"]


def test_a_checkpoint_of_other_source_is_not_used(dcdescent, edit, monkeypatch, tmp_path):
    job = ("--config-dir", "mine", *QUICK, "algorithm=mine", "checkpoint.every_seconds=0")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(_terminal.ProgressBar, "show", lambda bar, point: 1 / (point.passes - 2))
        dcdescent(*job)
    (path,) = tmp_path.glob("outputs/checkpoints/*.npz")
    saved = dict(np.load(path))
    edit({"my_tools/constants.py": "S = 0.75"})
    done = dcdescent(*job)
    assert "from other source" in done.err and "resumed_from" not in done.run.data.tags

    del saved["source"]  # which the first release did not record
    np.savez(path, **saved)
    assert "resumed_from" in dcdescent(*job).run.data.tags


def test_an_edit_to_one_of_our_solvers_changes_only_its_own_key(tmp_path):
    ignored = shutil.ignore_patterns("*.nb?")
    for module in map(import_module, ("dcdescent", "dcdescent.pipelines")):
        target = tmp_path / module.__name__.replace(".", "/")
        shutil.copytree(module.__path__[0], target, ignore=ignored, dirs_exist_ok=True)
    edited, other = solvers.RCSD.__module__, solvers.PDCA.__module__
    with (tmp_path / f"{edited.replace('.', '/')}.py").open("a") as file:
        file.write("# an edit\n")
    script = f"""
import json
from dcdescent.pipelines.common.source import checksums
print(json.dumps([checksums([{edited!r}]), checksums([{other!r}])]))
"""
    command = [sys.executable, "-c", script]
    after = json.loads(subprocess.check_output(command, cwd=tmp_path))
    checksums = import_module("dcdescent.pipelines.common.source").checksums
    assert [name for name, value in checksums([edited]).items() if after[0][name] != value] == [
        edited
    ]
    assert after[1] == checksums([other])
    assert any(name.startswith("dcdescent.kernels.") for name in after[1])
