"""A real MLflow server as the store, with PostgreSQL behind it where that is installed."""

import re
from collections import Counter

import psutil
import pytest
import test_run_logging
from test_run_logging import clock, store  # noqa: F401

from dcdescent import solvers, tracking

pytestmark = pytest.mark.usefixtures("server")

SOLVE = ("dataset=diabetes", "algorithm=rcsd", "max_passes=3", "measures.at=never")
NEED_NO_STORE_OR_SQLITE = re.compile("a_signal_waits|a_full_database")

# Every test of a run's logging, once more.
globals().update(
    (name, test)
    for name, test in vars(test_run_logging).items()
    if name.startswith("test_") and not NEED_NO_STORE_OR_SQLITE.search(name)
)


@pytest.mark.parametrize("fault", [503, "lost reply"])
def test_every_request_is_tried_three_times_and_done_once(dcdescent, server, fault):
    tries = Counter()

    def fail_twice(request):
        tries[request] += 1
        return fault if tries[request] % 3 else None

    def sweep(**options):
        server.fault = fail_twice
        done = dcdescent("-m", *SOLVE, "seed=0", **options)
        server.fault = lambda request: None
        assert done.code == 0 and "Cannot log" not in done.err, done.err
        return done

    first = sweep()
    tracking.open_store(first.experiment).tag_run(first.parents[0].info.run_id, {"error": "old"})
    done = sweep(experiment=first.experiment)
    assert done.out.startswith("1 of 1 jobs are done")
    assert [(run.info.status, len(run.inputs.dataset_inputs)) for run in done.runs] == [
        ("FINISHED", 1)
    ] * 2
    kinds = {request.rpartition("/")[2] for request in tries}
    assert kinds >= {"create", "log-inputs", "log-batch", "delete-tag", "update", "trace.csv"}


def test_a_refused_batch_fails_its_run_under_asynchronous_logging(dcdescent, server, monkeypatch):
    monkeypatch.setenv("MLFLOW_ENABLE_ASYNC_LOGGING", "true")
    server.fault = lambda request: 403 if request.endswith("log-batch") else None
    done = dcdescent(*SOLVE)
    assert (done.code, done.run.info.status) == (1, "FAILED") and "403" in done.err


@pytest.mark.parametrize("table", ["tags", "metrics"])
def test_a_databases_own_reason_reaches_the_user(dcdescent, postgresql, table):
    postgresql.execute(f"ALTER TABLE {table} ADD CONSTRAINT closed CHECK (false) NOT VALID")
    try:
        done = dcdescent(*SOLVE)
    finally:
        postgresql.execute(f"ALTER TABLE {table} DROP CONSTRAINT closed")
    reason = f': new row for relation "{table}" violates check constraint "closed".'
    assert done.code == 1 and reason in done.err.splitlines()[-1]


def test_postgresql_as_the_store_itself(dcdescent, postgresql, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", postgresql.uri)
    assert dcdescent(*SOLVE).run.info.status == "FINISHED"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", postgresql.uri.replace("s3cret", "wr0ng"))
    done = dcdescent(*SOLVE)
    assert done.code == 1 and "password authentication failed" in done.err
    assert "wr0ng" not in done.err


def test_a_job_under_submitit_logs_to_the_server(dcdescent, mlflow_server, tmp_path, monkeypatch):
    pytest.importorskip("submitit")
    seen, cmdline = set(), psutil.Process.cmdline

    def empty_at_first(process):  # as it can be just after the job has started
        return cmdline(process) if process.pid in seen else seen.add(process.pid) or []

    monkeypatch.setattr(psutil.Process, "cmdline", empty_at_first)
    done = dcdescent("-m", *SOLVE, "seed=1", "hydra/launcher=submitit_local")
    parent, job = done.runs
    assert (done.code, job.data.tags["mlflow.parentRunId"]) == (0, parent.info.run_id)
    assert (
        job.data.metrics["objective"] == dcdescent(*SOLVE, "seed=1").run.data.metrics["objective"]
    )
    # Neither the store, the terminal nor any file has seen the URI's password.
    files = [*tmp_path.rglob("*"), *mlflow_server.folder.glob("mlartifacts/**/*")]
    assert not [path for path in files if path.is_file() and b"s3cret" in path.read_bytes()]
    assert "s3cret" not in f"{done.out} {done.err} {parent.data} {job.data}"


def test_a_server_that_goes_away_costs_no_result(dcdescent, server, tmp_path, monkeypatch):
    def solve_without_it(*arguments, solve=solvers.RCSD.solve, **options):
        server.stop()
        return solve(*arguments, **options)

    monkeypatch.setattr(solvers.RCSD, "solve", solve_without_it)
    done = dcdescent(*SOLVE, "hydra.run.dir=kept")
    assert done.code == 1 and "max_passes" in done.out and "s3cret" not in done.err
    assert done.err.splitlines()[-1].endswith(f"The job's files are in {tmp_path / 'kept'}")
    assert (tmp_path / "kept" / "solution.npz").is_file()
