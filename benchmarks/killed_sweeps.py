"""Stops sweeps at random moments, repeats them, and compares each with an unbroken sweep.

    python benchmarks/killed_sweeps.py [--kills 100] [--signals KILL INT TERM] [OVERRIDE ...]

Each sweep starts in an empty folder. It gets the signal once as it imports, once as it makes its
store, three times among its jobs and once in its report, and is repeated after each. It must then
have the unbroken sweep's report, one parent and one whole FINISHED run for each job.

After SIGINT, which goes to the process group as Ctrl-C does, and after SIGTERM, the command must
also end by itself, print no traceback and leave no run RUNNING.

A moment is drawn in processor seconds, so that a busy machine does not move it. Two commands of
each sweep are new interpreters. To save time, the others are forked from one that has done the
imports. Exits with 1 after any fault.
"""

import argparse
import csv
import gc
import os
import random
import re
import signal
import sqlite3
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from contextlib import chdir, closing, redirect_stdout, suppress
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any

import psutil
from common import describe_machine, print_row
from dcdescent.pipelines.main import main as dcdescent
from mlflow import MlflowClient

SWEEP = """
-m experiment=tune_t dataset=diabetes algorithm=acpdc,pdca seed=0,1 sweep.t_values=2 sweep.t_seeds=1
max_passes=300 tol=0 trace_every=20 checkpoint.every_seconds=0
"""
STAGES = ("importing and planning", "making the store", "jobs", "report")
# Each kill's stage, the share of that stage within which it falls, and whether Python starts anew.
PLAN = (
    (0, 1.0, True),
    (1, 1.0, False),
    (2, 0.4, True),
    (2, 0.4, False),
    (2, 0.4, False),
    (3, 1.0, False),
)
# As the installed command, but it marks the moment before its first import.
ANEW = "import re; open('begun', 'w'); from dcdescent.pipelines.main import main; main()"
DIFFER_BY_NATURE = ("seconds", "run_id", "reused")
SECONDS_TO_STOP = 60


class Command:
    """The sweep, in a process group of its own."""

    def __init__(self, folder: Path, words: list[str], is_anew: bool = False) -> None:
        self.folder, self.output = folder, Path(tempfile.mkdtemp(dir=folder))
        self.code: int | None = None
        (folder / "begun").unlink(missing_ok=True)
        sys.stdout.flush()
        gc.freeze()  # or the child's collector copies every page
        if not (pid := os.fork()):
            self._become_the_command([*words, f"hydra.sweep.dir={self.output}"], is_anew)
        self.process = psutil.Process(pid)
        self.seconds = 0.0

    def _become_the_command(self, words: list[str], is_anew: bool) -> None:
        os.setsid()
        os.chdir(self.folder)
        log = os.open(self.output / "log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        for descriptor in (1, 2):
            os.dup2(log, descriptor)
        signal.signal(signal.SIGINT, signal.default_int_handler)  # which a background job lacks
        if is_anew:
            os.execv(sys.executable, [sys.executable, "-c", ANEW, *words])
        code: Any = 0
        try:
            Path("begun").touch()
            sweep(words)
        except SystemExit as stop:
            code = stop.code
        except BaseException:
            traceback.print_exc()
            code = 1
        sys.stdout.flush()
        os._exit(code)

    @property
    def stage(self) -> int:
        marks = "begun", "mlruns", self.output / "multirun.yaml", self.output / "report"
        return sum(1 for _ in takewhile(Path.exists, map(self.folder.joinpath, marks))) - 1

    @property
    def log(self) -> str:
        return (self.output / "log").read_text()

    def run_until(self, is_time: Callable[[], bool]) -> bool:
        """False if it ended first."""
        while self.code is None:
            with suppress(psutil.Error):  # a worker has just ended
                family = [self.process, *self.process.children(recursive=True)]
                self.seconds = sum(sum(one.cpu_times()[:4]) for one in family)
            if is_time():
                return True
            time.sleep(random.uniform(0.005, 0.025))  # processor time moves in steps of 10 ms
            pid, status = os.waitpid(self.process.pid, os.WNOHANG)
            self.code = os.waitstatus_to_exitcode(status) if pid else None
        return False

    def run_into(self, stage: int, seconds: float = 0.0) -> bool:
        has_begun = self.run_until(lambda: self.stage >= stage)
        end = self.seconds + seconds
        return has_begun and self.run_until(lambda: self.seconds >= end)

    def finish(self) -> None:
        """End what is left of its group too, such as joblib's idle workers."""
        self.run_until(lambda: False)
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)

    def stop(self, number: int) -> str | None:
        """Send the signal, and say what is wrong with the way in which the command takes it."""
        may_be_done, deadline = self.stage == len(STAGES) - 1, time.monotonic() + SECONDS_TO_STOP
        (os.kill if number == signal.SIGTERM else os.killpg)(self.process.pid, number)
        if hangs := self.run_until(lambda: time.monotonic() > deadline):
            self.process.kill()
        self.finish()
        if number == signal.SIGKILL:
            return None
        if hangs:
            return "hangs"
        if re.search("Traceback|Exception ignored|Fatal Python error", self.log):
            return "prints a traceback"
        if self.code not in (-number, 128 + number, *[0] * may_be_done):
            return f"exits with {self.code}"
        return "leaves a run RUNNING" if has_running_run(self.folder) else None


def sweep(words: list[str]) -> None:
    sys.argv = ["dcdescent", *words]
    dcdescent()


def has_running_run(folder: Path) -> bool:
    if not (path := folder / "mlruns" / "mlflow.db").exists():
        return False
    with closing(sqlite3.connect(path)) as store:
        return bool(store.execute("SELECT 1 FROM runs WHERE status = 'RUNNING'").fetchall())


def outcome(command: Command) -> dict[str, Any]:
    """All that must not depend on the kills."""
    if command.code:
        return {"exit code": command.code}
    found: dict[str, Any] = {}
    for path in (command.output / "report").iterdir():
        lines = path.read_text(encoding="utf-8").splitlines() if path.suffix == ".csv" else []
        found[path.name] = list(map(lasting, csv.DictReader(lines)))
    client = MlflowClient(f"sqlite:///{command.folder}/mlruns/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("dcdescent").experiment_id])
    found["parents"] = sum("sweep_key" in run.data.tags for run in runs)
    found["neither FINISHED nor KILLED"] = [
        run.info.status for run in runs if run.info.status not in ("FINISHED", "KILLED")
    ]
    finished = [run for run in runs if run.info.status == "FINISHED"]
    found["FINISHED runs"] = len(finished)
    for run in finished:
        curve = "objective_by_t" if "sweep_key" in run.data.tags else "objective"
        points = client.get_metric_history(run.info.run_id, curve)
        found[run.info.run_name] = (
            run.data.params,
            lasting(run.data.metrics),
            sorted((point.step, point.value) for point in points),
            sorted(file.path for file in client.list_artifacts(run.info.run_id)),
        )
    return found


def lasting(values: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in values.items() if not any(word in k for word in DIFFER_BY_NATURE)}


class Trial:
    """Knows the unbroken sweep: its outcome, and how long each stage takes."""

    def __init__(self, root: Path, words: list[str]) -> None:
        self.root, self.words, self.lengths = root, words, {}
        with redirect_stdout(None), chdir(self._new_folder()):
            sweep(SWEEP.split())  # imports, and compiles
        for is_anew in (True, False):
            unbroken, starts = Command(self._new_folder(), words, is_anew), []
            for stage in range(len(STAGES) + 1):
                unbroken.run_into(stage)
                starts.append(unbroken.seconds)
            unbroken.finish()
            if unbroken.code:
                sys.exit(unbroken.log)
            self.lengths[is_anew] = [end - start for start, end in pairwise(starts)]
        self.expected = outcome(unbroken)

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.root))

    def killed_sweep(self, number: signal.Signals, most: int) -> tuple[list[str], int]:
        """The stage of each kill, and the number of faults, which are printed."""
        folder, stages, n_faults = self._new_folder(), [], 0
        for stage, share, is_anew in PLAN[:most]:
            command, lengths = Command(folder, self.words, is_anew), self.lengths[is_anew]
            if not command.run_into(stage, random.uniform(0, share * lengths[stage])):
                command.finish()
                break
            stages.append(STAGES[command.stage])
            if fault := command.stop(number):
                n_faults += 1
                print(f"After {number.name} in '{stages[-1]}' it {fault}:\n{command.log}")
        else:
            (command := Command(folder, self.words)).finish()
        found, expected = outcome(command), self.expected
        if names := [key for key in found | expected if found.get(key) != expected.get(key)]:
            print(f"After {number.name} in {stages} it differs in {names}:")
            print(found.get(names[0]), expected.get(names[0]), command.log, sep="\n")
        return stages, n_faults + bool(names)


def main() -> None:
    names = ["KILL", "INT", "TERM"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("overrides", nargs="*", help="such as hydra/launcher=joblib")
    parser.add_argument("--kills", type=int, default=100, help="for each signal")
    parser.add_argument("--signals", "--signal", nargs="+", choices=names, default=names)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    random.seed(options.seed)
    has_failed = False
    with tempfile.TemporaryDirectory() as root:
        trial = Trial(Path(root), [*SWEEP.split(), *options.overrides])
        print_row(["", *STAGES, "sweeps", "faults"], header=True)
        print_row(["processor seconds", *(f"{one:.1f}" for one in trial.lengths[True]), "", ""])
        for name in options.signals:
            number, kills, faults = signal.Signals[f"SIG{name}"], Counter[str](), []
            while (left := options.kills - kills.total()) and sum(faults) < 10:
                stages, n_faults = trial.killed_sweep(number, left)
                kills.update(stages)
                faults.append(n_faults)
            print_row([number.name, *(kills[stage] for stage in STAGES), len(faults), sum(faults)])
            has_failed |= any(faults)
    print(f"\nOn {describe_machine()}")
    sys.exit(has_failed)


if __name__ == "__main__":
    main()
