import csv
import logging
import multiprocessing
import os
import shutil
import signal
import sqlite3
import sys
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sqlalchemy
from dcdescent.pipelines.main import main

from dcdescent import tracking

# Importing takes a new process five seconds, so most are forked from one that has done it.
PRELOADED = [
    "dcdescent.pipelines.command",
    "dcdescent.pipelines.sweep.report",
    "dcdescent.reports.convergence",
    "mlflow",
    "sklearn.datasets",
    "mlflow.store.tracking.sqlalchemy_store",
]
FORKED_COMMAND = """
import os, signal, sys
from dcdescent.pipelines.main import main
os.setsid()
os.chdir(folder)
os.environ.clear()
os.environ.update(environment)
for descriptor, log in enumerate(logs, start=1):
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT), descriptor)
signal.signal(signal.SIGINT, signal.default_int_handler)  # which a background job lacks
sys.argv = ["dcdescent", *arguments]
code = 0
try:
    main()
except SystemExit as stop:
    code = stop.code
sys.stdout.flush()
os._exit(code)  # a forked process would wait for joblib's idle workers; the fixture ends them
"""
GATED = """
import pathlib, time
from dcdescent.solvers import RCSD

class Gated(RCSD):
    def solve(self, problem, x0=None, callback=None):
        return super().solve(problem, x0, self.slowed(callback))

    def resume(self, problem, checkpoint, callback=None):
        return super().resume(problem, checkpoint, self.slowed(callback))

    def slowed(self, callback):
        gate = pathlib.Path(__file__).with_name("open")
        return lambda point: time.sleep(0 if gate.exists() else 0.2) or callback(point)
"""
PATIENCE = 120  # seconds; a first compile on a busy machine is slow


@sqlalchemy.event.listens_for(sqlalchemy.Engine, "connect")
def do_not_wait_for_the_disk(connection, record):
    """Only a power cut could tell the difference."""
    if isinstance(connection, sqlite3.Connection):
        with suppress(sqlite3.DatabaseError):  # a test's file may be no database
            connection.execute("PRAGMA synchronous = OFF")


def runs_of(experiment):
    """Oldest first."""
    with tracking.within(tracking.Scope(parent_id="none")):  # or it would end dead runs itself
        store = tracking.open_store(experiment)
    return store.client.search_runs([store.experiment_id], order_by=["start_time ASC"])


@dataclass
class Finished:
    code: int
    out: str
    err: str
    experiment: str

    @property
    def runs(self):
        return runs_of(self.experiment)

    @property
    def jobs(self):
        return [run for run in self.runs if "mlflow.parentRunId" in run.data.tags]

    @property
    def parents(self):
        return [run for run in self.runs if "sweep_key" in run.data.tags]

    @property
    def report(self):
        (line,) = (line for line in self.out.splitlines() if line.startswith("report "))
        return Path(line.removeprefix("report").strip())

    def table(self, name):
        with (self.report / name).open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    @property
    def run(self):
        (only,) = self.runs
        return only


@pytest.fixture
def dcdescent(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in an empty folder and an experiment of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    root = logging.getLogger()  # Hydra points it at this test's captured streams
    monkeypatch.setattr(root, "handlers", list(root.handlers))
    level = root.level

    def run(*arguments, experiment=None, is_named=True):
        experiment = experiment or uuid.uuid4().hex
        # Before any flag that follows the overrides: argparse wants them in one piece.
        first = next((i for i, word in enumerate(arguments) if "=" in word), len(arguments))
        ours = [f"tracking.experiment='{experiment}'"] * is_named
        argv = ["dcdescent", *arguments[:first], *ours, *arguments[first:]]
        monkeypatch.setattr(sys, "argv", argv)
        capsys.readouterr()
        code = 0
        try:
            main()
        except SystemExit as stop:
            code = stop.code
        return Finished(code, *capsys.readouterr(), experiment)

    yield run
    root.setLevel(level)


@pytest.fixture
def with_plots():
    """For a test that looks at pictures or at a fit's MLflow model. No other makes them."""


@pytest.fixture(autouse=True)
def no_plots(request, monkeypatch):
    """They take most of a small job's time."""
    if "with_plots" not in request.fixturenames:
        monkeypatch.setattr("dcdescent.reports.sweep.draw", lambda *_: [])
        monkeypatch.setattr("dcdescent.reports.convergence.plot_convergence", touch_last)
        monkeypatch.setattr("dcdescent.pipelines.fit.report.write_plots", lambda *_: [])
        monkeypatch.setattr("dcdescent.tracking.log_model", lambda *_: None)


def touch_last(*arguments):
    arguments[-1].write_text("no picture")
    return arguments[-1]


@pytest.fixture
def table(tmp_path):
    """Write a small file whose target y follows its first feature, and return its overrides."""

    def write(name="data.csv", header="y,a,b,c", scale=1.0):
        values = np.random.default_rng(0).standard_normal((30, header.count(",") + 1))
        values[:, 0] = scale * (values[:, 0] + values[:, 1])
        np.savetxt(tmp_path / name, values, delimiter=",", header=header, comments="")
        return "dataset=file", f"dataset.path={name}", "dataset.target=y"

    return write


@pytest.fixture
def gated(tmp_path):
    """An outside solver that crawls until its gate is opened, with the result of RCSD."""
    (tmp_path / "mine" / "algorithm").mkdir(parents=True)
    (tmp_path / "mine" / "algorithm" / "gated.yaml").write_text("_target_: gated.Gated")
    (tmp_path / "mine" / "gated.py").write_text(GATED)
    job = ("dataset=diabetes", "algorithm=gated", "tol=0", "max_passes=2000", "measures.at=never")
    yield SimpleNamespace(job=("--config-dir", "mine", *job), open=(tmp_path / "mine/open").touch)
    sys.modules.pop("gated", None)


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """Making the tables takes seconds, so a new store is a copy of this one."""
    path = tmp_path_factory.mktemp("empty") / "mlflow.db"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{path}")
        tracking.open_store("Default")
    return path


@pytest.fixture
def new_store(empty_database, tmp_path):
    """The URI of an empty store in mlruns/."""
    (tmp_path / "mlruns").mkdir()
    return f"sqlite:///{shutil.copy(empty_database, tmp_path / 'mlruns')}"


@pytest.fixture
def mlflow_client():
    return tracking.open_store("tests").client


class Started:
    """The command as a process of its own, in a group of its own."""

    def __init__(self, arguments, folder, experiment):
        self.experiment, stem = experiment or uuid.uuid4().hex, uuid.uuid4().hex
        self.logs = [folder / f"{stem}.{name}" for name in ("out", "err")]
        names = {
            "arguments": [*arguments, f"tracking.experiment={self.experiment}"],
            "folder": folder,
            "logs": self.logs,
            "environment": dict(os.environ),
        }
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED)
        self.process = context.Process(target=exec, args=(FORKED_COMMAND, names))
        self.process.start()

    @property
    def runs(self):
        return runs_of(self.experiment)

    @property
    def out(self):
        return self.logs[0].read_text() if self.logs[0].exists() else ""

    def wait_until(self, condition, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not condition():
            assert self.process.is_alive(), self.finish()
            assert time.monotonic() < deadline
            time.sleep(0.1)

    def wait_until_solving(self, jobs=1):
        self.wait_until(lambda: sum("objective" in run.data.metrics for run in self.runs) >= jobs)

    def finish(self):
        self.process.join(PATIENCE)
        logs = (log.read_text() for log in self.logs)
        return Finished(self.process.exitcode, *logs, self.experiment)

    def send(self, number):
        os.kill(self.process.pid, number)

    def kill(self):
        kill_group(self.process)
        self.process.join()


def kill_group(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture
def start(tmp_path):
    """Start the command, in the same folder as the `dcdescent` fixture's."""
    if os.name != "posix":
        pytest.skip("needs process groups and signals")
    started = []

    def start(*arguments, experiment=None):
        started.append(Started(arguments, tmp_path, experiment))
        return started[-1]

    yield start
    for command in started:
        command.kill()
