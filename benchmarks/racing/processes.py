"""Each library in a process of its own, on one thread, and timed there."""

import contextlib
import math
import os
import select
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from racing.forms import OURS, Form
from racing.judge import largest_lambda
from racing.task import Task

HERE = Path(__file__).resolve().parent
ONE_THREAD = dict.fromkeys(
    [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")], "1"
)
NO_LIMIT = 3600.0
LONGEST_WARM_UP = 45.0  # seconds; skglm compiles for 15
# A library that is stuck in compiled code past its limit is killed, and has to warm up again.
GRACE = {"skglm": 3.0, "glmnet": 0.0, "old-glmnet": 0.0}


class Run(NamedTuple):
    """The seconds and the flat answer of a run, or why it has none."""

    seconds: float
    answer: np.ndarray | None = None
    error: str = ""  # empty if it ended or was too slow


def command(library: str) -> list[str]:
    """ADELIE_PYTHON and the like name one library's interpreter, and PEERS_PYTHON the others'.

    GLMNET_RSCRIPT names glmnet's, and OLD_GLMNET_RSCRIPT that of a second version.
    """
    prefix = library.upper().replace("-", "_")
    if library.endswith("glmnet"):
        usual = "Rscript" if library == "glmnet" else "true"
        return [os.environ.get(f"{prefix}_RSCRIPT", usual), str(HERE / "runners" / "glmnet.R")]
    shared = None if library in (OURS, "skglm") else os.environ.get("PEERS_PYTHON")
    python = os.environ.get(f"{prefix}_PYTHON", shared)
    return [python or sys.executable, "-m", "racing.runners", library]


def miniature(task: Task) -> Task:
    """A few rows, columns and steps of the same kind, on which a runner compiles and warms up."""
    step = max(1, len(task.y) // 200)
    X = task.X[::step, :1000]
    X = X[:, np.flatnonzero(replace(task, X=X).scales > 0)[: max(30, 2 * task.group_size)]]
    small = replace(task, X=X if task.is_sparse else np.asfortranarray(X), y=task.y[::step].copy())
    if len(task.lams):
        small.lams = largest_lambda(small) * np.geomspace(1, 0.5, 4)
    return small


class Process:
    """A runner that waits for requests."""

    def __init__(self, library: str, clock: str) -> None:
        self.library, self.clock, self.warm = library, clock, set()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(HERE.parent)}
        self.child = subprocess.Popen(command(library), env=environment, **pipes)
        if self._reply() != "ready":
            self.close()
            raise FileNotFoundError(library)

    def run(self, folder: Path, job: str, loss: str, form: Form, tol: float, limit: float) -> Run:
        request = [folder, job, loss, form.variant or "-", tol, limit, self.clock]
        self.child.stdin.write(("\t".join(map(str, request)) + "\n").encode())
        reply = self._reply()
        if reply == "started":
            deadline = self._now() + limit + GRACE.get(self.library, 0.3)
            while not select.select([self.child.stdout], [], [], 0.05)[0]:
                if self._now() > deadline:
                    self.close()
                    return Run(limit)
            reply = self._reply()
        reply = self._reply() if reply == "stopped" else reply
        if reply == "slow":
            return Run(limit)
        try:
            return Run(float(reply), np.fromfile(folder / "answer"))
        except ValueError:
            if not reply:
                self.close()
            return Run(math.inf, error=reply[:80] or "its process died")

    def close(self) -> None:
        self.child.kill()
        self.child.communicate()

    def _reply(self) -> str:
        return self.child.stdout.readline().decode().strip()

    def _now(self) -> float:
        if self.clock == "cpu":
            return sum(psutil.Process(self.child.pid).cpu_times()[:2])
        return time.perf_counter()


class Runners(contextlib.AbstractContextManager):
    """Runs any form on the task that was set last."""

    def __init__(self, cpu_time: bool = False) -> None:
        self.missing: set[str] = set()
        self._clock = "cpu" if cpu_time else "wall"
        self._processes: dict[str, Process] = {}
        self._files = contextlib.ExitStack()

    def set_task(self, task: Task) -> None:
        self._files.close()
        self.task = task
        self._folder = Path(self._files.enter_context(tempfile.TemporaryDirectory()))
        (self._folder / "miniature").mkdir()
        task.save(self._folder)
        miniature(task).save(self._folder / "miniature")

    def has(self, library: str) -> bool:
        """Whether the library is installed."""
        process = self._processes.get(library)
        if library not in self.missing and (not process or process.child.poll() is not None):
            try:
                self._processes[library] = Process(library, self._clock)
            except FileNotFoundError:
                self.missing.add(library)
        return library not in self.missing

    def run(self, form: Form, tol: float | None, limit: float = NO_LIMIT, job: str = "path") -> Run:
        """One run in a warm process, which is given up after `limit` seconds."""
        if not self.has(form.library):
            return Run(math.inf, error="not installed")
        task, process = self.task, self._processes[form.library]
        kind = form, job, task.loss, task.penalty, task.is_sparse, task.X.dtype, task.y.ndim
        if kind not in process.warm:
            allowed = NO_LIMIT if form.library == OURS else LONGEST_WARM_UP
            warm_up = process.run(self._folder / "miniature", job, task.loss, form, 1e-3, allowed)
            if process.child.poll() is not None:
                return warm_up
            process.warm.add(kind)
        return process.run(self._folder, job, task.loss, form, tol or 0.0, limit)

    def __exit__(self, *_: object) -> None:
        for process in self._processes.values():
            if process.child.poll() is None:
                process.close()
        self._files.close()
