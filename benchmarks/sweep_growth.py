"""How a sweep's cost grows with the other runs of its experiment, and with the runs it reports on.

    python benchmarks/sweep_growth.py [neighbours] [report]

`neighbours` times the whole command, on two new jobs. The 10,000 other runs are copies of a real
one with other seeds, so they are as like the new jobs as runs can be.

`report` times a sweep whose jobs are all done: it plans them, fetches their results and reports.
Python's start-up is left out, since it would flatter the ratio. Running the jobs first takes some
minutes.
"""

import os
import shutil
import sqlite3
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import chdir, closing, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
from common import describe_machine, print_row, timed
from dcdescent.pipelines.main import main as dcdescent
from sweep_overhead import DCDESCENT, run

SWEEP = ("-m", "dataset=diabetes", "max_passes=10", "measures.at=never")
N_OTHERS, REPEATS = 10_000, 3
OF_ONE_RUN = {"params": ("seed",), "tags": ("job_key", "settings_key", "sweep_job")}


def copy_a_job(database: Path, count: int) -> None:
    """In SQL, since MLflow would take a quarter of an hour."""
    with closing(sqlite3.connect(database)) as store, store:
        (model,) = store.execute("SELECT run_uuid FROM tags WHERE key = 'job_key'").fetchone()
        store.execute("CREATE TEMP TABLE copies (new_id, number)")
        copies = [(uuid.uuid4().hex, 1000 + number) for number in range(count)]
        store.executemany("INSERT INTO copies VALUES (?, ?)", copies)
        for table in ("runs", "params", "tags", "metrics", "latest_metrics"):
            columns = {
                row[1]: f'"{row[1]}"' for row in store.execute(f"PRAGMA table_info({table})")
            }
            columns["run_uuid"] = "new_id"
            if keys := ", ".join(map(repr, OF_ONE_RUN.get(table, ()))):
                columns["value"] = f"CASE WHEN key IN ({keys}) THEN number ELSE value END"
            rows = f"SELECT {', '.join(columns.values())} FROM copies, {table} WHERE run_uuid = ?"
            store.execute(f"INSERT INTO {table} {rows}", [model])


def compare(title: str, cases: dict[str, Callable[[], tuple[float, float]]]) -> None:
    """The cases take turns, and each gives its best time. Ratios are to the first."""
    best = np.min([[measure() for measure in cases.values()] for _ in range(REPEATS)], axis=0)
    print_row([title, "seconds", "processor seconds", "ratio", "of the processor"], header=True)
    for name, costs in zip(cases, best, strict=True):
        print_row([name, *(f"{one:.1f}" for one in costs), *(f"{x:.2f}" for x in costs / best[0])])
    print()


def neighbours(root: Path) -> None:
    def sweep(folder: Path, seeds: str) -> tuple[float, float]:
        store = f"+hydra.job.env_set.MLFLOW_TRACKING_URI='sqlite:///{folder}/mlflow.db'"
        seconds, processor, jobs = run(*DCDESCENT, *SWEEP, "algorithm=rcsd", f"seed={seeds}", store)
        assert [job["reused"] for job in jobs] == ["False"] * 2
        return seconds, processor

    def beside(model: Path | None) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            if model:
                shutil.copytree(model, folder, dirs_exist_ok=True)
            return sweep(Path(folder), "2,3")

    sweep(few := root / "few", "0,1")
    copy_a_job(shutil.copytree(few, many := root / "many") / "mlflow.db", N_OTHERS)
    cases = {
        "on a new store": lambda: beside(None),
        "beside 3 other runs": lambda: beside(few),
        f"beside {N_OTHERS:,} other runs": lambda: beside(many),
    }
    compare("a sweep of two jobs", cases)


def report(root: Path) -> None:
    def sweep(n_runs: int) -> str:
        words = "algorithm=rcsd,rpcd,acpdc,acpp,dca", "penalty.rho=5,10"
        sys.argv = ["dcdescent", *SWEEP, *words, f"seed=range({n_runs // 10})"]
        (folder := root / str(n_runs)).mkdir(exist_ok=True)
        with chdir(folder), redirect_stdout(StringIO()) as printed:
            dcdescent()
        return printed.getvalue()

    def repeat(n_runs: int) -> tuple[float, float]:
        started = time.process_time()
        seconds, printed = timed(lambda: sweep(n_runs))
        assert printed.startswith(f"{n_runs} of {n_runs} jobs are done")
        return seconds, time.process_time() - started

    for n_runs in (100, 1000):
        sweep(n_runs)
    compare("a report", {"over 100 runs": lambda: repeat(100), "over 1000": lambda: repeat(1000)})


def main() -> None:
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    parts = {"neighbours": neighbours, "report": report}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as root:
            parts[name](Path(root))
    print(f"On {describe_machine()}")


if __name__ == "__main__":
    main()
