"""What a job of a sweep costs beyond its solving.

    python benchmarks/sweep_overhead.py [OVERRIDE ...]

Times the whole command on 100 small jobs in a new store, with Python's start-up and the report, and
takes away the seconds that the solvers counted. The baseline is the same sweep in plain Hydra, with
jobs that do nothing.
"""

import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import describe_machine, print_row, timed

SWEEP = (
    "-m",
    "dataset=diabetes",
    "penalty.rho=5,10",
    "algorithm=rcsd,rpcd,acpdc,acpp,dca",
    "seed=range(10)",
)
DCDESCENT = ("-c", "from dcdescent.pipelines.main import main; main()")
PLAIN_HYDRA = (
    "-c",
    "import hydra; from dcdescent.pipelines.main import register_schema; register_schema(); "
    "hydra.main('pkg://dcdescent.conf', 'config', version_base='1.3')(lambda config: None)()",
)


def run(*arguments: str) -> tuple[float, float, list[dict[str, str]]]:
    """The command's seconds on the clock and of the processor, and the rows of its report."""
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    for name in ("MLFLOW_TRACKING_URI", "PYTHONDONTWRITEBYTECODE"):
        environment.pop(name, None)
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": environment, "check": True, "stdout": subprocess.DEVNULL}
        before = os.times()
        seconds, _ = timed(lambda: subprocess.run([sys.executable, *arguments], **options))
        after = os.times()
        tables = [path.read_text() for path in Path(folder).glob("multirun/**/jobs.csv")]
    processor = sum(after[2:4]) - sum(before[2:4])
    return seconds, processor, [row for text in tables for row in csv.DictReader(text.splitlines())]


def main() -> None:
    run(*DCDESCENT, *SWEEP, "seed=0")  # fills the cache of compiled kernels
    seconds, processor, jobs = run(*DCDESCENT, *SWEEP, *sys.argv[1:])
    solving = sum(float(job["seconds"]) for job in jobs)
    plain, plain_processor, _ = run(*PLAIN_HYDRA, *SWEEP, "hydra/sweeper=basic", *sys.argv[1:])
    print(f"{len(jobs)} jobs, {seconds:.1f} s, of which {solving:.1f} s solving\n")
    print_row(["a job, beyond its solving", "seconds", "processor seconds"], header=True)
    for name, costs in {
        "dcdescent": (seconds - solving, processor - solving),
        "plain Hydra, doing nothing": (plain, plain_processor),
    }.items():
        print_row([name, *(f"{cost / len(jobs):.2f}" for cost in costs)])
    print(f"\n{(seconds - solving) / plain:.1f} times plain Hydra, on {describe_machine()}")


if __name__ == "__main__":
    main()
