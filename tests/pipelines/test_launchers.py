import os
import signal

# Data that a new worker can make without importing scikit-learn.
SMALL = (
    "dataset.n_samples=30",
    "dataset.n_features=40",
    "dataset.n_nonzero=3",
    "measures.at=never",
)
SWEEP = ("-m", *SMALL, "algorithm=pdca,acpdc", "max_passes=20", "seed=range(4)")
ENDLESS = (*SMALL, "tol=0", "max_passes=1000000000", "trace_every=100")
JOBLIB = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")


def objectives(done):
    assert done.code == 0, done.err
    (parent,) = done.parents
    assert {run.info.status for run in done.runs} == {"FINISHED"}
    assert {run.data.tags["mlflow.parentRunId"] for run in done.jobs} == {parent.info.run_id}
    return sorted((run.info.run_name, run.data.metrics["objective"]) for run in done.jobs)


def test_joblib_workers_that_share_a_store_lose_no_run(dcdescent, start):
    expected = objectives(dcdescent(*SWEEP))
    done = start(*SWEEP, *JOBLIB).finish()
    assert len(expected) == 5
    assert objectives(done) == expected
    assert len({run.data.tags["pid"] for run in done.jobs}) > 1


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
