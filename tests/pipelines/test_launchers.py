import os
import signal

import pytest

SWEEP = ("-m", "dataset=diabetes", "algorithm=pdca,acpdc", "max_passes=20")
ENDLESS = ("dataset=diabetes", "tol=0", "max_passes=1000000000", "trace_every=100")
JOBLIB = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")


def objectives(done):
    assert done.code == 0, done.err
    (parent,) = done.parents
    assert {run.info.status for run in done.runs} == {"FINISHED"}
    assert {run.data.tags["mlflow.parentRunId"] for run in done.jobs} == {parent.info.run_id}
    return sorted((run.info.run_name, run.data.metrics["objective"]) for run in done.jobs)


def test_four_joblib_workers_on_a_new_store_lose_no_run(dcdescent, start, tmp_path, monkeypatch):
    expected = objectives(dcdescent(*SWEEP, "seed=range(5)"))
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/new/mlflow.db")
    done = start(*SWEEP, "seed=range(5)", JOBLIB[0], "hydra.launcher.n_jobs=4").finish()
    assert len(expected) == 6
    assert objectives(done) == expected
    assert len({run.data.tags["pid"] for run in done.jobs}) > 1


def test_submitit_logs_to_a_server_that_later_goes_away(dcdescent, start, request, tmp_path):
    """One test, because a server takes long to start."""
    pytest.importorskip("submitit")
    expected = objectives(dcdescent(*SWEEP))
    server = request.getfixturevalue("server")
    done = start(*SWEEP, "hydra/launcher=submitit_local").finish()
    assert objectives(done) == expected
    assert dcdescent(*SWEEP, experiment=done.experiment).out.startswith("2 of 2 jobs are done")

    command = start(*ENDLESS, "max_seconds=2", "hydra.run.dir=kept")
    command.wait_until_solving()
    server.kill()
    done = command.finish()
    assert done.code == 1
    assert done.err.splitlines()[-1].endswith(f"The job's files are in {tmp_path / 'kept'}")
    assert "Traceback" not in done.err and "max_seconds" in done.out
    assert (tmp_path / "kept" / "solution.npz").is_file()
    # Neither the store, the terminal nor any file has seen the URI's password.
    assert not [p for p in tmp_path.rglob("*") if p.is_file() and b"s3cret" in p.read_bytes()]


def test_a_sweep_outlives_a_worker_and_a_signal_lets_the_next_ones_save(start, mlflow_client):
    command = start("-m", *ENDLESS, "seed=range(8)", *JOBLIB)
    command.wait_until_solving(jobs=2)
    os.kill(int(command.runs[-1].data.tags["pid"]), signal.SIGKILL)
    command.wait_until_solving(jobs=4)
    command.send(signal.SIGTERM)
    done = command.finish()
    assert (done.code, done.parents[0].info.status) == (143, "KILLED")
    assert [run.info.status for run in done.jobs] == ["FAILED", "FAILED", "KILLED", "KILLED"]
    assert "SIGKILL" in done.jobs[0].data.tags["error"]
    for run in done.jobs[2:]:
        assert "solution.npz" in {one.path for one in mlflow_client.list_artifacts(run.info.run_id)}
