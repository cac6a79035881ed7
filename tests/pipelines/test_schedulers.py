"""Sweeps under submitit: its local executor, and a real Slurm if this is a one-node cluster."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest

from dcdescent import Problem, datasets, losses, penalties, solvers

pytest.importorskip("submitit")

SLURM = "hydra/launcher=submitit_slurm"


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout


@pytest.fixture
def slurm(tmp_path):
    """One node, since the jobs must see the test's folder. Only the test's jobs are cancelled."""
    # Without a configuration file, Slurm's commands would ask the network for one.
    configuration = Path(os.environ.get("SLURM_CONF", "/etc/slurm/slurm.conf"))
    if not shutil.which("sinfo") or not configuration.is_file():
        pytest.skip("needs Slurm")
    if len(set(ask("sinfo", "--noheader", "--Node", "--format=%N").split())) != 1:
        pytest.skip("needs a running Slurm cluster of one node")
    name = f"dcdescent-test-{os.getpid()}"
    yield SLURM, f"hydra.launcher.name={name}"
    ask("scancel", f"--name={name}")


def diabetes():
    data = datasets.diabetes()
    return Problem(data.X, data.y, losses.Squared(), penalties.SCAD(0.05))


def objectives_of(seed):
    return solvers.RCSD(max_passes=2000, tol=0, seed=seed).solve(diabetes()).trace.objective


def runs_with(command, seed):
    return [run for run in command.runs if run.data.params.get("seed") == str(seed)]


def wait_until_solving(command, seed, runs=1):
    def is_solving():
        return sum("objective" in run.data.metrics for run in runs_with(command, seed)) >= runs

    command.wait_until(is_solving, patience=400)
    return runs_with(command, seed)[-1].data.tags


def fetched(client, run, name):
    return client.download_artifacts(run.info.run_id, name)


@pytest.mark.parametrize("scheduler", ["local", "slurm"])
def test_jobs_outlive_their_command_and_one_that_is_cancelled(
    start, gated, mlflow_client, request, scheduler
):
    is_slurm = scheduler == "slurm"
    launcher = request.getfixturevalue("slurm") if is_slurm else ["hydra/launcher=submitit_local"]
    sweep = ("-m", *gated.job, "seed=0,1", *launcher)
    first = start(*sweep)
    tags = wait_until_solving(first, seed=0)
    first.send(signal.SIGTERM)
    stopped = first.finish()
    assert "2 jobs left to" in stopped.err and ("SQLite is not safe" in stopped.err) == is_slurm
    assert {run.info.status for run in stopped.jobs} == {"RUNNING"}
    logs = Path(re.search("Logs: (.*)", stopped.out)[1])
    assert list(logs.glob("*/*_log.out"))

    second = start(*sweep, experiment=first.experiment)
    second.wait_until(lambda: "0 of 2 jobs ended" in second.out)
    if is_slurm:
        assert f"to Slurm: {tags['slurm.job_id'].partition('_')[0]}." in stopped.out
        ask("scancel", tags["slurm.job_id"])
    else:
        os.kill(int(tags["pid"]), signal.SIGTERM)
    second.wait_until(lambda: "1 of 2 jobs ended" in second.out)
    # What a time limit sends.
    os.kill(int(wait_until_solving(second, seed=1)["pid"]), signal.SIGUSR2)
    second.wait_until(lambda: runs_with(second, 1)[0].info.status == "KILLED")
    gated.open()
    if is_slurm:
        start_at_once(second, runs_with(second, 1)[0].data.tags["slurm.job_id"])
    done = second.finish()

    assert done.code == 1 and "1 of 2 jobs failed" in done.err and "Submitted" not in done.out
    (cancelled,), (paused, resumed) = runs_with(done, 0), runs_with(done, 1)
    assert [run.info.status for run in (cancelled, resumed)] == ["KILLED", "FINISHED"]
    x = np.load(fetched(mlflow_client, cancelled, "solution.npz"))["x"]
    assert diabetes().objective(x) == pytest.approx(cancelled.data.metrics["objective"])
    assert resumed.data.tags["resumed_from"] == paused.info.run_id
    trace = np.genfromtxt(fetched(mlflow_client, resumed, "trace.csv"), delimiter=",", names=True)
    assert np.array_equal(trace["objective"], objectives_of(seed=1))
    assert [bool(row["error"]) for row in done.table("jobs.csv")] == [True, False]
    assert not [log for log in logs.glob("*/*_log.err") if "Traceback" in log.read_text()]


@pytest.mark.parametrize("key", ["tasks_per_node", "nodes"])
def test_several_tasks_for_one_job_are_refused(dcdescent, key):
    launcher = "hydra/launcher=submitit_local", f"hydra.launcher.{key}=2"
    done = dcdescent("-m", "dataset=diabetes", *launcher)
    assert (done.code, done.runs) == (1, []) and f"{key}=2 would run each job" in done.err


def start_at_once(command, job):
    """Slurm holds a requeued job back for two minutes."""
    command.wait_until(lambda: ask("squeue", "-h", "-r", "-o", "%T", "-j", job) == "PENDING\n")
    ask("scontrol", "update", f"JobId={job}", "StartTime=now+5")  # any sooner, it is refused


def test_a_job_that_meets_its_time_limit_is_requeued(start, gated, slurm):
    command = start("-m", *gated.job, "seed=0", *slurm, "hydra.launcher.timeout_min=2")
    job = wait_until_solving(command, seed=0)["slurm.job_id"]
    command.wait_until(lambda: runs_with(command, 0)[0].info.status == "KILLED")
    gated.open()
    start_at_once(command, job)
    command.wait_until(lambda: "1 of 1 jobs ended" in command.out, patience=400)
    done = command.finish()
    paused, resumed = done.jobs
    assert (done.code, paused.data.tags["stopped_by"]) == (0, "SIGUSR2")
    assert resumed.data.tags["resumed_from"] == paused.info.run_id
    assert resumed.data.metrics["objective"] == objectives_of(seed=0)[-1]


def test_a_job_that_is_killed_outright_leaves_no_run_running(start, gated, slurm):
    command = start("-m", *gated.job, "seed=0,1", *slurm)
    psutil.Process(int(wait_until_solving(command, seed=0)["pid"])).kill()
    gated.open()
    done = command.finish()
    assert [runs_with(done, seed)[0].info.status for seed in (0, 1)] == ["KILLED", "FINISHED"]
    assert "Its Slurm job ended as" in done.out


def test_more_jobs_than_an_array_holds(start, slurm):
    """All are queued, on hold. The first and the last then run, and the rest are cancelled."""
    size = int(re.search(r"MaxArraySize *= (\d+)", ask("scontrol", "show", "config"))[1])
    if size > 1001:
        pytest.skip("this cluster's arrays are too large to fill")
    job = ("dataset=diabetes", "algorithm=rcsd", "max_passes=2", f"seed=range({size + 1})")
    command = start("-m", *job, *slurm, "+hydra.launcher.additional_parameters.hold=true")
    command.wait_until(lambda: f"{size + 1} pending" in command.out, patience=900)
    arrays = re.findall(r"Submitted (\d+) jobs to Slurm: (\d+)", command.out)
    ask("scontrol", "release", f"{arrays[0][1]}_0,{arrays[-1][1]}_{int(arrays[-1][0]) - 1}")
    command.wait_until(lambda: f"2 of {size + 1} jobs ended" in command.out, patience=400)
    ask("scancel", *(array for _, array in arrays))
    rows = command.finish().table("jobs.csv")
    assert len({row["scheduler_id"] for row in rows}) == size + 1
    assert [row["seed"] for row in rows if not row["error"]] == ["0", str(size)]


def test_a_second_command_waits_for_the_same_sweep(start, gated):
    sweep = ("-m", *gated.job, "seed=0")
    first = start(*sweep)
    first.wait_until_solving()
    second = start(*sweep, experiment=first.experiment)
    second.wait_until(lambda: f"running already, as process {first.process.pid}" in second.out)
    gated.open()
    done = second.finish()
    assert "1 of 1 jobs are done already" in done.out
    assert [run.info.status for run in done.runs] == ["FINISHED", "FINISHED"]


@pytest.mark.parametrize(
    ("settings", "lines"),
    [
        ((), {"--array=0-1%2", "--requeue", "--signal=USR2@120", "--time=60"}),
        (
            ("timeout_min=2", "array_parallelism=2", "partition=short", "mem_gb=3"),
            {"--array=0-1%1", "--signal=USR2@30", "--partition=short", "--mem=3GB"},
        ),
        (("additional_parameters={no-requeue:true}", "signal_delay_s=7"), {"--signal=USR2@7"}),
    ],
)
def test_what_sbatch_is_asked_for(dcdescent, monkeypatch, tmp_path, settings, lines):
    """Of a stand-in for Slurm, whose arrays hold two jobs and which forgets each at once."""
    commands = {
        "sbatch": 'cat "$1" > asked-$$.sh; echo Submitted batch job $$',
        "scontrol": "echo MaxArraySize = 2",
        "squeue": "",
        "srun": "",
    }
    (programs := tmp_path / "bin").mkdir()
    for name, text in commands.items():
        (programs / name).write_text(f"#!/bin/sh\n{text}\n")
        (programs / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(programs), prepend=os.pathsep)
    folder = "hydra.sweep.dir=sweep", "+hydra.sweep.mode=750"
    own = (f"++hydra.launcher.{setting}" for setting in settings)
    done = dcdescent("-m", "dataset=diabetes", "seed=range(4)", SLURM, *folder, *own)
    assert done.out.count("Submitted 2 jobs to Slurm") == 2, done.err
    first, second = (set(re.findall("#SBATCH (.*)", x.read_text())) for x in tmp_path.glob("*.sh"))
    assert lines <= first == second and len(first & {"--requeue", "--no-requeue"}) == 1
    assert {row["error"] for row in done.table("jobs.csv")} == {
        "Its Slurm job ended without a result."
    }
    assert (tmp_path / "sweep").stat().st_mode & 0o777 == 0o750
