import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from dcdescent.pipelines.solve import terminal as _terminal

import dcdescent as package
from dcdescent import Problem, datasets, losses, penalties, solvers, tracking

LONG = ("dataset=diabetes", "tol=0", "measures.at=never")
ENDLESS = (*LONG, "max_passes=1000000000")


def diabetes():
    data = datasets.diabetes()
    return Problem(data.X, data.y, losses.Squared(), penalties.SCAD(0.05))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_trace_and_the_iterate(start, mlflow_client, tmp_path, number):
    solvers.ACPDC(max_passes=2).solve(diabetes())  # or the signal finds it compiling
    # With no trace point to stop at.
    command = start(*ENDLESS, "trace_every=null")
    command.wait_until_solving()
    time.sleep(0.2)
    for _ in range(2):  # as `timeout` does
        command.send(number)
    done = command.finish()
    assert (done.code, done.run.info.status) == (128 + number, "KILLED")
    assert "Traceback" not in done.err
    files = Path(mlflow_client.download_artifacts(done.run.info.run_id, "", str(tmp_path)))
    trace = np.genfromtxt(files / "trace.csv", delimiter=",", names=True)
    objective = diabetes().objective(np.load(files / "solution.npz")["x"])
    assert done.run.data.metrics["objective"] == pytest.approx(objective)
    assert trace["objective"][0] > trace["objective"][-1] == pytest.approx(objective)


def test_after_a_kill_the_command_goes_on_to_the_same_bits(
    start, dcdescent, mlflow_client, tmp_path
):
    job = (*LONG, "max_passes=3000", "trace_every=2")
    command = start(*job, "checkpoint.every_seconds=0")  # so the kill is likely to hit a write
    command.wait_until(lambda: list(tmp_path.glob("outputs/checkpoints/*.npz")))
    time.sleep(0.1)
    command.kill()
    (path,) = tmp_path.glob("outputs/checkpoints/*.npz")
    saved = dict(np.load(path))

    done = dcdescent(*job, "hydra.run.dir=again", experiment=command.experiment)
    killed, resumed = done.runs
    assert (done.code, killed.info.status, resumed.info.status) == (0, "KILLED", "FINISHED")
    assert resumed.data.tags["resumed_from"] == killed.info.run_id
    whole = solvers.ACPDC(max_passes=3000, tol=0, trace_every=2).solve(diabetes())
    trace = np.genfromtxt(tmp_path / "again" / "trace.csv", delimiter=",", names=True)
    assert np.array_equal(trace["objective"], whole.trace.objective)
    assert np.array_equal(trace["seconds"][: len(saved["trace.seconds"])], saved["trace.seconds"])
    history = mlflow_client.get_metric_history(resumed.info.run_id, "objective")
    assert {0, 2, 3000} <= {point.step for point in history}
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize("damage", ["cut short", "lacks a field", "none, but rerun"])
def test_a_checkpoint_that_is_damaged_or_unwanted_is_not_used(
    dcdescent, tmp_path, monkeypatch, damage
):
    job = (*LONG, "max_passes=9", "checkpoint.every_seconds=0")
    with monkeypatch.context() as patch:
        patch.setattr(_terminal.ProgressBar, "show", lambda bar, point: 1 / (point.passes - 4))
        with pytest.raises(ZeroDivisionError):
            dcdescent(*job)
    (path,) = tmp_path.glob("outputs/checkpoints/*.npz")
    if damage == "cut short":
        path.write_bytes(path.read_bytes()[:-100])
    elif damage == "lacks a field":
        np.savez(path, **{name: value for name, value in np.load(path).items() if name != "rng"})
    done = dcdescent(*job, f"rerun={'rerun' in damage}")
    assert (f"{path} is damaged" in done.err) == ("rerun" not in damage)
    assert "resumed_from" not in done.run.data.tags
    expected = solvers.ACPDC(max_passes=9, tol=0).solve(diabetes())
    assert done.run.data.metrics["objective"] == expected.objective


def test_a_solve_that_runs_out_of_time_between_checkpoints_keeps_its_iterate(
    dcdescent, monkeypatch
):
    def stop(bar, point):
        if point.passes == 4:
            raise KeyboardInterrupt

    job = (*LONG, "algorithm=pdca", "max_passes=9", "fit_intercept=true")
    with monkeypatch.context() as patch:
        patch.setattr(_terminal.ProgressBar, "show", stop)
        patch.setattr("dcdescent.pipelines.solve.is_out_of_time", lambda: True)
        stopped = dcdescent(*job).run
    resumed, whole = dcdescent(*job).run.data, dcdescent(*job).run.data
    assert resumed.tags["resumed_from"] == stopped.info.run_id and "resumed_from" not in whole.tags
    assert resumed.metrics["objective"] == pytest.approx(whole.metrics["objective"], rel=1e-12)


def test_a_sweep_killed_half_way_ends_with_each_job_done_once(start, dcdescent):
    sweep = ("-m", *ENDLESS, "trace_every=100", "max_seconds=0.5", "seed=range(4)")
    command = start(*sweep)
    command.wait_until_solving(jobs=3)
    command.kill()
    done = dcdescent(*sweep, experiment=command.experiment)
    finished = [run for run in done.jobs if run.info.status == "FINISHED"]
    assert sorted(run.data.params["seed"] for run in finished) == ["0", "1", "2", "3"]
    assert Counter(run.info.status for run in done.jobs).keys() <= {"FINISHED", "KILLED"}
    assert [run.info.status for run in done.parents] == ["FINISHED"]
    assert [row["reused"] for row in done.table("jobs.csv")][:2] == ["True", "True"]
    assert done.table("summary.csv")[0]["runs"] == "4"


@pytest.mark.parametrize("listens", [False, True])
def test_a_server_that_is_down_or_mute_is_named(start, monkeypatch, listens):
    for name in [name for name in os.environ if name.startswith("MLFLOW_HTTP_")]:
        monkeypatch.delenv(name)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:s3cret@{address}")
        done = start(*ENDLESS).finish()
    (message,) = done.err.splitlines()
    assert (done.code, done.out) == (1, "")
    assert f"Cannot open the MLflow store http://{address}" in message
    assert ("timed out" if listens else "refused") in message and "s3cret" not in message


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_sends_the_result_elsewhere(start, tmp_path, monkeypatch):
    for name in ("full", "spare"):
        (tmp_path / name).mkdir()
    (tmp_path / "full" / "solution.npz").symlink_to("/dev/full")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "spare"))
    done = start(*LONG, "max_passes=5", "hydra.run.dir=full").finish()
    (kept,) = tmp_path.glob("spare/*/solution.npz")
    assert done.code == 1
    assert "No space left on device" in done.err and str(kept.parent) in done.err
    objective = diabetes().objective(np.load(kept)["x"])
    assert done.run.data.metrics["objective"] == pytest.approx(objective)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_read_only_install_with_a_read_only_home_runs(tmp_path, monkeypatch):
    prefix = ()
    if os.geteuid() == 0:  # who must first give up the right to write anywhere
        prefix = ("setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override")
        if not shutil.which("setpriv") or subprocess.run([*prefix, "true"]).returncode:
            pytest.skip("root cannot be held to file permissions here")
    site, ignored = tmp_path / "site", shutil.ignore_patterns("__pycache__")
    for module in (package, sys.modules["dcdescent.pipelines"], import_module("dcdescent.conf")):
        target = site / module.__name__.replace(".", "/")
        shutil.copytree(module.__path__[0], target, ignore=ignored, dirs_exist_ok=True)
    installed = [site, *site.rglob("*")]
    for path in installed:
        path.chmod(0o555)
    for name in ("PYTHONPATH", "HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "DCDESCENT_CACHE"):
        monkeypatch.setenv(name, str(site))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    command = [*prefix, sys.executable, "-m", "dcdescent.pipelines.main", *LONG, "algorithm=pdca"]
    command += ["max_passes=5", "tracking.experiment=read-only"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set(site.rglob("*")) == set(installed[1:])
    (run,) = tracking.open_store("read-only").find_runs("")
    assert "git.dirty" not in run.tags  # it was the copy that ran
    expected = solvers.PDCA(max_passes=5, tol=0).solve(diabetes()).objective
    assert run.metrics["objective"] == pytest.approx(expected)
