"""A signal at each of the moments that are hard to take it at."""

import os
import signal
import subprocess
import sys

import pytest
from mlflow import MlflowClient
from sqlalchemy.engine.cursor import CursorFetchStrategy

from dcdescent import solvers, tracking

SOLVE = ("dataset=diabetes", "algorithm=rcsd", "max_passes=3", "measures.at=never")
ENDLESS = (*SOLVE, "tol=0", "max_passes=1000000000", "max_seconds=60", "trace_every=null")


def stop():
    signal.raise_signal(signal.SIGTERM)


def assert_stopped(done, runs):
    assert (done.code, done.err) == (143, "Interrupted.\n")
    assert [run.info.status for run in done.runs] == ["KILLED"] * runs


@pytest.mark.parametrize("presses", [1, 2])
def test_while_the_store_is_read(dcdescent, new_store, tmp_path, monkeypatch, presses):
    def half_read(self, result, cursor, fetchall=CursorFetchStrategy.fetchall):
        first = cursor.fetchmany(1)
        if first and len(cursor.description) == 3 and (tmp_path / "job/config.yaml").exists():
            patch.undo()
            patch.setattr("dcdescent.tracking._signals._SECONDS_OF_ECHO", 0)
            for _ in range(presses):
                stop()
        return first + fetchall(self, result, cursor)

    monkeypatch.setenv("MLFLOW_TRACKING_URI", new_store)
    with monkeypatch.context() as patch:
        patch.setattr(CursorFetchStrategy, "fetchall", half_read)
        assert_stopped(dcdescent(*SOLVE, "hydra.run.dir=job"), runs=1)


@pytest.mark.parametrize(
    ("owner", "name", "flags"),
    [
        (MlflowClient, "create_run", []),
        (MlflowClient, "create_run", ["-m"]),
        (MlflowClient, "log_inputs", []),
        (tracking.Run, "__enter__", []),
    ],
)
def test_as_a_run_is_made(dcdescent, monkeypatch, owner, name, flags):
    def then_stop(*arguments, usual=getattr(owner, name), **options):  # noqa: B008
        result = usual(*arguments, **options)
        stop()
        return result

    monkeypatch.setattr(owner, name, then_stop)
    assert_stopped(dcdescent(*flags, *SOLVE), runs=1)


@pytest.mark.parametrize("flags", [[], ["-m"]])
def test_in_a_library_that_makes_another_error_of_it(dcdescent, monkeypatch, flags):
    def load(*arguments, **options):
        try:
            stop()
        except KeyboardInterrupt as error:
            raise ImportError("initialization failed") from error

    monkeypatch.setattr(solvers.RCSD, "solve", load)
    assert_stopped(dcdescent(*flags, *SOLVE), runs=1 + len(flags))


def test_in_a_finaliser_where_python_would_drop_it(dcdescent, monkeypatch):
    class Garbage:
        def __del__(self):
            stop()

    def solve_later(solver, problem, callback, solve=solvers.RCSD.solve):
        return solve(solver, problem, callback=lambda point: callback(point) or not Garbage())

    monkeypatch.setattr(solvers.RCSD, "solve", solve_later)
    done = dcdescent(*ENDLESS)
    assert_stopped(done, runs=1)
    assert done.run.data.tags["status"] == "interrupted"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_while_the_command_imports():
    script = """
import signal, sys
from dcdescent.pipelines.main import main
signal.signal(signal.SIGINT, signal.default_int_handler)  # which a background job lacks
def press(event, arguments):
    if event == "import" and arguments[0] == "hydra":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(press)
main()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")
