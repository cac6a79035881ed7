"""A store that goes away in the middle of a sweep."""

import time
from collections import Counter
from types import SimpleNamespace

import pytest
from mlflow import MlflowClient
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

from dcdescent import solvers

TUNING = ("experiment=tune_t", "dataset=diabetes", "max_passes=9", "measures.at=never")
TUNING += ("sweep.t_values=3", "sweep.t_seeds=1", "seed=0,1")
CALLS = ("get_experiment_by_name", "get_experiment", "get_run", "search_runs", "create_run")
CALLS += ("log_batch", "log_artifact", "set_terminated")


@pytest.fixture
def outage(monkeypatch):
    """The store is away for `seconds` from the nth time that `call` is made."""
    outage = SimpleNamespace(call=None, nth=0, seconds=0.0, until=0.0, solves=[])

    def guard(owner, name):
        original = getattr(owner, name)

        def guarded(*arguments, **options):
            outage.nth -= name == outage.call
            if name == outage.call and outage.nth == 0:
                outage.until = time.monotonic() + outage.seconds
            if time.monotonic() < outage.until:
                raise ConnectionRefusedError("Connection refused")
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, guarded)

    def counted(solver, *arguments, solve=solvers.ACPDC.solve, **options):
        outage.solves.append((solver.t, solver.seed))
        return solve(solver, *arguments, **options)

    for name in CALLS:
        guard(MlflowClient, name)
    guard(LocalArtifactRepository, "download_artifacts")
    monkeypatch.setattr(solvers.ACPDC, "solve", counted)
    return outage


@pytest.mark.parametrize("call", ["get_experiment_by_name", "create_run", "set_terminated"])
def test_a_sweep_waits_for_its_store(dcdescent, outage, call):
    outage.call, outage.nth, outage.seconds = call, 3, 0.3
    done = dcdescent(*TUNING)
    assert (done.code, len(outage.solves)) == (0, 4)
    assert "The MLflow store is away" in done.err
    assert [run.info.status for run in done.runs] == ["FINISHED"] * 5

    outage.call, outage.nth = "download_artifacts", 2  # which is not a file that is gone
    assert dcdescent(*TUNING, experiment=done.experiment).code == 0
    assert outage.nth < 0 and len(outage.solves) == 4


def test_after_a_longer_absence_nothing_is_solved_twice_or_stale(dcdescent, outage, mlflow_client):
    outage.call, outage.nth, outage.seconds = "set_terminated", 2, 1e9
    first = dcdescent(*TUNING, "sweep.patience_seconds=0.2")
    assert first.code == 1 and "\nbest t" not in first.out
    assert "lacks 1 of 3 trials" in first.out and "1 more seed must wait" in first.out
    outage.until = 0

    done = dcdescent(*TUNING, experiment=first.experiment)
    assert done.code == 0 and "Taking the answer" in done.err
    assert list(Counter(outage.solves).values()) == [1] * 4
    finished = [run for run in done.jobs if run.info.status == "FINISHED"]
    assert len({run.data.tags["job_key"] for run in finished}) == len(finished) == 4
    whole = dcdescent(*TUNING)
    assert done.table("tuning.csv") == whole.table("tuning.csv")

    dcdescent(*TUNING, experiment=first.experiment)
    (parent,) = done.parents
    points = mlflow_client.get_metric_history(parent.info.run_id, "objective_by_t")
    expected = [(int(row["t"]), float(row["objective"])) for row in whole.table("tuning.csv")]
    assert sorted((point.step, point.value) for point in points) == expected


def test_an_incomplete_tuning_logs_no_best_t(dcdescent, monkeypatch):
    def faulty(solver, *arguments, solve=solvers.ACPDC.solve, **options):
        return solve(solver, *arguments, **options) if solver.t == 10 else 1 / 0

    with monkeypatch.context() as patch:
        patch.setattr(solvers.ACPDC, "solve", faulty)
        done = dcdescent(*TUNING)
    (parent,) = done.parents
    assert not {"best_t", "objective_by_t"} & parent.data.metrics.keys()
    assert "lacks 2 of 3 trials" in parent.data.tags["incomplete"]
    (parent,) = dcdescent(*TUNING, experiment=done.experiment).parents
    assert "best_t" in parent.data.metrics and "incomplete" not in parent.data.tags
