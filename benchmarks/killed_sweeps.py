"""Kills sweeps at random moments, repeats them, and compares the outcome with an unbroken sweep's.

    python benchmarks/killed_sweeps.py [--kills 100] [--signal KILL] [--seed 0]

Each sweep starts in an empty folder. It is killed once as it makes its store, up to three times
among its jobs and once in its report, and is repeated after each kill. It must then have the
unbroken sweep's report, one parent, one whole FINISHED run for each job, and no run left RUNNING.

The commands are forked from a process that has done the imports. A moment is drawn in processor
seconds, so that a busy machine does not move it. Exits with 1 if any sweep differs.
"""

import argparse
import csv
import gc
import os
import random
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import chdir, redirect_stdout
from itertools import pairwise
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
STAGES = ("making the store", "jobs", "report")
# Each kill's stage, and the share of that stage within which it falls.
PLAN = ((0, 1.0), (1, 0.6), (1, 0.5), (1, 0.5), (2, 1.0))
DIFFER_BY_NATURE = ("seconds", "run_id", "reused")


class Command:
    """The sweep, in a process of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.output = folder, Path(tempfile.mkdtemp(dir=folder))
        self.code: int | None = None
        sys.stdout.flush()
        gc.freeze()  # or the child's collector copies every page
        if not (pid := os.fork()):
            self._become_the_command()
        self.process = psutil.Process(pid)
        self.seconds = 0.0

    def _become_the_command(self) -> None:
        log = os.open(self.output / "log", os.O_WRONLY | os.O_CREAT)
        for descriptor in (1, 2):
            os.dup2(log, descriptor)
        signal.signal(signal.SIGINT, signal.default_int_handler)  # which a background job lacks
        code: Any = 0
        try:
            sweep(self.folder, self.output)
        except SystemExit as stop:
            code = stop.code
        except BaseException:
            traceback.print_exc()
            code = 1
        sys.stdout.flush()
        os._exit(code)

    @property
    def stage(self) -> int:
        has_store = (self.folder / "mlruns" / "mlflow.db").exists()
        return has_store + (self.output / "report").exists()

    def run_until(self, stage: int = 0, seconds: float = 0.0) -> bool:
        """False if it ended first."""
        while self.code is None:
            self.seconds = sum(self.process.cpu_times()[:2])
            if self.stage >= stage and self.seconds >= seconds:
                return True
            time.sleep(random.uniform(0.002, 0.012))  # processor time moves in steps of 10 ms
            pid, status = os.waitpid(self.process.pid, os.WNOHANG)
            self.code = os.waitstatus_to_exitcode(status) if pid else None
        return False

    def finish(self) -> None:
        if self.code is None:
            self.code = os.waitstatus_to_exitcode(os.waitpid(self.process.pid, 0)[1])


def sweep(folder: Path, output: Path) -> None:
    sys.argv = ["dcdescent", *SWEEP.split(), f"hydra.sweep.dir={output}"]
    with chdir(folder):
        dcdescent()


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


def killed_sweep(
    folder: Path, lengths: list[float], number: int, most: int
) -> tuple[Command, list]:
    """The command that ended by itself, and the stage of each kill before it."""
    kills = []
    for stage, share in PLAN[:most]:
        command = Command(folder)
        delay = random.uniform(0, share * lengths[stage])
        if not (command.run_until(stage) and command.run_until(seconds=command.seconds + delay)):
            return command, kills
        command.process.send_signal(number)
        command.finish()
        if command.code not in (-number, 128 + number):
            return command, kills
        kills.append(STAGES[command.stage])
    command = Command(folder)
    command.finish()
    return command, kills


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--signal", choices=["KILL", "TERM", "INT"], default="KILL")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    random.seed(options.seed)
    with tempfile.TemporaryDirectory() as root:
        with redirect_stdout(None):
            sweep(warm_up := Path(tempfile.mkdtemp(dir=root)), warm_up / "output")
        unbroken, ends = Command(Path(tempfile.mkdtemp(dir=root))), [0.0]
        for stage in range(len(STAGES)):
            unbroken.run_until(stage + 1)
            ends.append(unbroken.seconds)
        lengths = [end - start for start, end in pairwise(ends)]
        expected = outcome(unbroken)
        if unbroken.code:
            sys.exit((unbroken.output / "log").read_text())

        kills: Counter[str] = Counter()
        sweeps = wrong = 0
        number = signal.Signals[f"SIG{options.signal}"]
        while (left := options.kills - kills.total()) and wrong < 10:
            last, stages = killed_sweep(Path(tempfile.mkdtemp(dir=root)), lengths, number, left)
            kills.update(stages)
            found, sweeps = outcome(last), sweeps + 1
            if names := [key for key in found | expected if found.get(key) != expected.get(key)]:
                wrong += 1
                print(f"Sweep {sweeps}, killed in {stages}, differs in {names}:")
                print(found.get(names[0]), expected.get(names[0]), sep="\n")
                print((last.output / "log").read_text())

    print_row(["stage", "processor seconds, unbroken", f"kills by {number.name}"], header=True)
    for stage, length in zip(STAGES, lengths, strict=True):
        print_row([stage, f"{length:.1f}", kills[stage]])
    print(f"\n{sweeps - wrong} of {sweeps} sweeps equal the unbroken one, on {describe_machine()}")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
