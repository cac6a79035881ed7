import math
import signal
import uuid
from types import SimpleNamespace

import numpy as np
import pytest
from sqlalchemy import event

from dcdescent import tracking


@pytest.fixture
def store():
    return tracking.open_store(uuid.uuid4().hex)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.time = clock.monotonic = lambda: clock.now
    monkeypatch.setattr("dcdescent.tracking._run.time", clock)
    return clock


def steps(store, run):
    return sorted(point.step for point in store.client.get_metric_history(run.id, "objective"))


def test_points_arrive_in_batches_while_the_run_goes_on(store, clock):
    with store.start_run("live", {"a": {"b": 1, "c": None}}, {}) as run:
        assert store.client.get_run(run.id).data.params == {"a.b": "1", "a.c": "None"}
        for step in range(3):
            run.log_trace_point(np.int64(step), {"objective": 1.0})
        assert steps(store, run) == [0]
        clock.now += 5
        run.log_trace_point(3, {"objective": 1.0})
        assert steps(store, run) == [0, 1, 2, 3]
        assert store.client.get_run(run.id).info.status == "RUNNING"
        clock.now += 1
        run.log_final(3, {"objective": 1.0}, {"status": "converged"})
    assert steps(store, run) == [0, 1, 2, 3]
    assert store.client.get_run(run.id).info.status == "FINISHED"


def test_a_long_trace_is_thinned_but_keeps_its_start_and_end(store, clock):
    with store.start_run("long", {}, {}) as run:
        for step in range(100_001):
            run.log_trace_point(step, {"objective": -step})
        run.log_final(100_000, {"objective": -100_000}, {})
    kept = steps(store, run)
    assert kept[:201] == list(range(201))
    assert len(kept) < 600
    assert store.client.get_run(run.id).data.metrics["objective"] == -100_000


def test_infinity_is_not_stored_as_a_number(store):
    with store.start_run("diverged", {}, {}) as run:
        run.log_final(1, {"objective": math.inf}, {})
    assert math.isnan(store.client.get_run(run.id).data.metrics["objective"])


@pytest.mark.parametrize(
    ("error", "status", "cause"),
    [(ValueError("why"), "FAILED", "ValueError: why"), (KeyboardInterrupt(), "KILLED", None)],
)
def test_a_run_that_is_cut_short_keeps_its_trace(store, clock, error, status, cause):
    with pytest.raises(type(error)), store.start_run("short", {}, {}) as run:
        run.log_trace_point(0, {"objective": 2.0})
        run.log_trace_point(1, {"objective": 1.0})
        raise error
    stored = store.client.get_run(run.id)
    assert (stored.info.status, stored.data.tags.get("error")) == (status, cause)
    assert steps(store, run) == [0, 1]


def break_store(patch, store, method):
    def fail(*arguments, **options):
        raise OSError("No space left on device")

    patch.setattr(store.client, method, fail)


def test_what_a_store_missed_is_sent_when_it_is_back(store, clock, monkeypatch):
    with tracking.within(tracking.Scope()) as scope, store.start_run("gap", {}, {}) as run:
        with monkeypatch.context() as patch:
            break_store(patch, store, "log_batch")
            run.log_trace_point(0, {"objective": 2.0})
        run.log_trace_point(1, {"objective": 1.0})
        assert steps(store, run) == []
    assert (steps(store, run), scope.store_failures) == ([0, 1], [])
    assert store.client.get_run(run.id).info.status == "FINISHED"


def test_a_run_without_its_files_is_not_finished(store, monkeypatch, tmp_path):
    break_store(monkeypatch, store, "log_artifact")
    with tracking.within(tracking.Scope()) as scope, store.start_run("full", {}, {}) as run:
        run.log_files([tmp_path / "solution.npz"])
    stored = store.client.get_run(run.id)
    assert stored.info.status == "FAILED"
    assert "No space" in stored.data.tags["error"] and "No space" in scope.store_failures[0]


def test_no_key_or_text_costs_a_run_anything(store):
    keys = ["a+b", "a_b", "a@b", "x[0]=(1,2)", "../up", "a//b", "/", ".", "", "k" * 300, "k" * 301]
    settings = {key: number for number, key in enumerate(keys)} | {"path": "caf\udce9\0"}
    with store.start_run("odd", settings, {"c++": "caf\udce9"}) as run:
        run.log_final(1, {"objective": 2.0, "l1+l2": 3.0}, {"what?": "this"})
    (stored,) = store.find_runs("")
    assert stored.status == "FINISHED" and stored.params["a_b"] == "1"
    assert set(stored.params.values()) == {*map(str, range(len(keys))), "caf\\udce9\\0"}
    assert sorted(stored.metrics.values()) == [2.0, 3.0] and "this" in stored.tags.values()


def test_what_is_too_long_is_cut_and_kept_apart(store, monkeypatch, tmp_path):
    monkeypatch.setenv("MLFLOW_TRUNCATE_LONG_VALUES", "false")
    long = "é" * 9000
    with store.start_run(long, {"a": long + "1", "b": long + "2"}, {"first": long}) as run:
        run.log_final(0, {}, {"last": long})
    (stored,) = store.find_runs("")
    assert stored.status == "FINISHED" and stored.params["a"] != stored.params["b"]
    for name in ("first", "last"):
        store.fetch_file(stored, f"{name}.txt", tmp_path)
        assert len(stored.tags[name]) == 8000
        assert (tmp_path / f"{name}.txt").read_text(encoding="utf-8") == long


def test_a_run_takes_what_mlflows_variables_say_of_it(store, monkeypatch):
    monkeypatch.setenv("MLFLOW_RUN_CONTEXT", '{"pod": 7, "host": "not this"}')
    monkeypatch.setenv("MLFLOW_RUN_ID", "0" * 32)
    monkeypatch.setenv("LOGNAME", "me")
    with store.start_run("inner", {}, {}) as run:
        stored = store.client.get_run(run.id)
    assert (stored.data.tags["pod"], stored.data.tags["mlflow.parentRunId"]) == ("7", "0" * 32)
    assert stored.info.user_id == "me" and stored.data.tags["host"] != "not this"


def test_params_that_are_refused_cost_no_metrics(store):
    run = store.start_run("refused", {"a": 1}, {})
    store.client.log_param(run.id, "a", "another value")
    with run:
        run.log_final(1, {"objective": 2.0}, {})
    (stored,) = store.find_runs("")
    assert (stored.status, stored.metrics) == ("FAILED", {"objective": 2.0})


def test_a_full_database_is_named_in_one_line(store, caplog):
    engine = store.client._tracking_client.store.engine

    def allow_no_more_pages(connection, *unused):
        connection.execute("PRAGMA max_page_count = 1")

    with tracking.within(tracking.Scope()) as scope:
        run = store.start_run("full", {}, {})
        event.listen(engine, "checkout", allow_no_more_pages)
        try:
            with run:
                for step in range(5000):
                    run.log_final(step, {"objective": 1.0}, {})
        finally:
            event.remove(engine, "checkout", allow_no_more_pages)
            engine.dispose()
    assert scope.store_failures[0].endswith("failed: database or disk is full.")
    assert caplog.messages == ["Cannot log to MLflow (database or disk is full). The work goes on."]


def test_a_signal_waits_until_the_result_is_saved():
    saved = False
    with pytest.raises(KeyboardInterrupt), tracking.interruptible(), tracking.uninterrupted():
        signal.raise_signal(signal.SIGTERM)
        saved = True
    assert saved
    assert (signal.getsignal(signal.SIGTERM), tracking.stop_signal()) == (signal.SIG_DFL, None)


def test_only_the_runs_of_dead_processes_here_are_marked_killed():
    name = uuid.uuid4().hex
    store, gone = tracking.open_store(name), {"pid": str(2**30)}
    reused_pid = {"process_started": "1000.0"}
    for tags in ({}, gone, reused_pid, gone | {"host": "another machine"}):
        store.start_run("left", {}, tags)
    runs = tracking.open_store(name).find_runs("")
    assert [run.status for run in runs] == ["RUNNING", "KILLED", "KILLED", "RUNNING"]
