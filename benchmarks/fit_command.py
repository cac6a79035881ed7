"""Seconds until `pipeline=fit` has printed its model, and until it has logged it and ended.

    python benchmarks/fit_command.py [OTHER_PYTHON]

The data is prostate.csv of DCDESCENT_DATA, or else a generated table of its size. The baseline is a
process that reads the file and runs scikit-learn's LassoCV. Another environment's Python, such as
an earlier release's, is timed too. All figures are medians of five warm runs, taken in turns.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from common import describe_machine, print_row

FIT = ("pipeline=fit", "dataset=file", "dataset.path=data.csv", "dataset.target=y")
COMMAND = ("-c", "from dcdescent.pipelines.main import main; main()", *FIT)
LASSO = """
import pandas as pd
from sklearn.linear_model import LassoCV
table = pd.read_csv("data.csv")
print("(intercept)", LassoCV().fit(table.drop(columns="y"), table["y"]).intercept_)
"""


def table() -> pd.DataFrame:
    prostate = Path(os.environ.get("DCDESCENT_DATA", ""), "prostate.csv")
    if prostate.is_file():
        return pd.read_csv(prostate)
    values = np.random.default_rng(0).standard_normal((97, 9))
    values[:, 0] += values[:, 1:4].sum(axis=1)
    return pd.DataFrame(values, columns=list("yabcdefgh"))


def run(command: list[str], folder: Path) -> tuple[float, float, float, float]:
    """Seconds to the model and to the end, on the clock and then of the processor."""
    environment = {**os.environ, "PYTHONUNBUFFERED": "1"}
    for name in ("MLFLOW_TRACKING_URI", "PYTHONDONTWRITEBYTECODE"):
        environment.pop(name, None)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    started, before, shown = time.perf_counter(), sum(os.times()[2:4]), []
    with psutil.Popen(command, cwd=folder, env=environment, **pipes) as process:
        for line in process.stdout:
            if "(intercept)" in line:
                shown = [time.perf_counter() - started, sum(process.cpu_times()[:2])]
    if process.returncode or not shown:
        raise SystemExit(f"{command} failed.")
    return shown[0], time.perf_counter() - started, shown[1], sum(os.times()[2:4]) - before


def main() -> None:
    commands = {"dcdescent": [sys.executable, *COMMAND]}
    commands |= {python: [python, *COMMAND] for python in sys.argv[1:]}
    commands["`LassoCV`, logging nothing"] = [sys.executable, "-c", LASSO]
    with tempfile.TemporaryDirectory() as root:
        folders = [Path(tempfile.mkdtemp(dir=root)) for _ in commands]
        for folder in folders:
            table().to_csv(folder / "data.csv", index=False)
        rounds = [list(map(run, commands.values(), folders)) for _ in range(6)][1:]
    print_row(["", "model, s", "end, s", "model, processor s", "end, processor s"], header=True)
    for name, runs in zip(commands, zip(*rounds, strict=True), strict=True):
        print_row([name, *(f"{statistics.median(one):.1f}" for one in zip(*runs, strict=True))])
    print(f"\n{describe_machine()}")


if __name__ == "__main__":
    main()
