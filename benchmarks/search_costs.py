"""What some calls cost, as multiples of a plain one on the same data.

    python benchmarks/search_costs.py [penalties] [classes] [command]

All are in processor seconds on one thread, as the median of three warm runs that are taken in turn.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import workloads
from common import describe_machine, print_row, timed
from fit_command import COMMAND
from racing.holdouts import simulated
from racing.processes import ONE_THREAD
from racing.task import Task
from threadpoolctl import threadpool_limits

from dcdescent import DCClassifier, DCClassifierCV, DCRegressorCV

SEED = 101
SEARCHES = {"squared": DCRegressorCV, "logistic": DCClassifierCV}
SHAPES = [(1000, 40000), (450, 9000), (2200, 900), (18000, 150)]


def in_turn(calls: Sequence[Callable[[], object]]) -> np.ndarray:
    """Each one's seconds, with those of its child processes."""

    def clock() -> float:
        return time.process_time() + sum(os.times()[2:4])

    return np.median([[timed(call, clock)[0] for call in calls] for _ in range(4)][1:], axis=0)


def search(task: Task, **options: object) -> Callable[[], object]:
    return partial(SEARCHES[task.loss](**options).fit, task.X, task.y)


def penalties() -> None:
    print_row(["data", "the default, s", "top_k", "groups of 4", "groups of 20"], header=True)
    for n, d in SHAPES:
        for loss in SEARCHES:
            task = simulated(n, d, loss)(SEED).task
            others = [search(task, feature_groups=np.arange(d) // size) for size in (4, 20)]
            plain, *rest = in_turn([search(task), search(task, penalty="top_k"), *others])
            print_row([f"{n} x {d}, {loss}", f"{plain:.2f}", *(f"{x / plain:.1f}" for x in rest)])


def classes() -> None:
    X, y = workloads.news20_classes()
    models = {
        "each against the rest": DCClassifier(),
        "multinomial": DCClassifier(loss="multinomial"),
    }
    times = in_turn([partial(model.fit, X, y) for model in models.values()])
    print_row(["news20, 20 classes", "s", "features", "converged"], header=True)
    for (name, model), seconds in zip(models.items(), times, strict=True):
        print_row([name, f"{seconds:.2f}", len(model.support_), model.converged_])


def command() -> None:
    print_row(
        ["data", "one search, s", "the command beyond start-up, s", "ratio", "with tests"], True
    )
    environment = os.environ | ONE_THREAD
    environment.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryDirectory() as folder:

        def fit(task: Task, name: str, *keys: str) -> Callable[[], object]:
            pd.DataFrame(task.X).add_prefix("x").assign(y=task.y).to_parquet(Path(folder, name))
            line = [sys.executable, *COMMAND, f"dataset.path={name}", "rerun=true", *keys]
            options = {"cwd": folder, "env": environment, "capture_output": True}
            return partial(subprocess.run, line, check=True, **options)

        for n, d, loss in (3000, 3000, "squared"), (60000, 200, "logistic"):
            task = simulated(n, d, loss, 400 if d > 400 else 30, 0.4)(SEED).task
            # Its start-up is what it takes to read the file, fit the null model, draw and log.
            untested = "pipeline.inference=none"
            calls = [
                fit(task, "data.parquet", *keys)
                for keys in ([], [untested], [untested, "penalty.lam=1e6"])
            ]
            plain, tested, whole, idle = in_turn([search(task), *calls])
            cells = (
                f"{x:.2f}"
                for x in (plain, whole - idle, (whole - idle) / plain, (tested - idle) / plain)
            )
            print_row([f"{n} x {d}, {loss}", *cells])


def main() -> None:
    parts = {part.__name__: part for part in (penalties, classes, command)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", help="by default all")
    names = parser.parse_args().parts or parts
    print(describe_machine())
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name in names:
            print()
            parts[name]()


if __name__ == "__main__":
    main()
