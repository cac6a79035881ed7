"""Seconds from a new process to a first answer, with an empty cache of kernels and a full one.

python benchmarks/startup.py [part of a name ...]
"""

import os
import statistics
import subprocess
import sys
import tempfile

from common import describe_machine, print_row, timed

DATA = """
import numpy as np
X = np.random.default_rng(0).standard_normal((100, 300))
y = X[:, :5].sum(axis=1)
"""
SOLVE = """
from dcdescent import Problem, losses, penalties, solvers
solvers.{}().solve(Problem(X, y, losses.Squared(), penalties.MCP(0.1)))
"""
PEER = "skglm `MCPRegression`"
PROGRAMS = {
    PEER: "from skglm import MCPRegression; MCPRegression(0.1).fit(X, y)",
    "`DCRegressor`": "import dcdescent as d; d.DCRegressor(penalty='mcp', alpha=0.1).fit(X, y)",
    "`DCRegressorCV`": "import dcdescent as d; d.DCRegressorCV().fit(X, y)",
    "`WorkingSet`": SOLVE.format("WorkingSet"),
    "`ACPDC`": SOLVE.format("ACPDC"),
}


def run(program: str, cache: str) -> float:
    """The seconds that a whole process takes."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # users' imports are byte-compiled
    command = [sys.executable, "-c", DATA + program]
    return timed(lambda: subprocess.run(command, env=environment, check=True))[0]


def main() -> None:
    print(describe_machine(), end="\n\n")
    print_row(["program", "first ever, s", "later, s", "share of skglm's"], header=True)
    later = {}
    for name, program in PROGRAMS.items():
        if not any(part in name for part in sys.argv[1:] or [""]):
            continue
        with tempfile.TemporaryDirectory() as cache:
            first = run(program, cache)
            later[name] = statistics.median(run(program, cache) for _ in range(3))
        share = f"{later[name] / later[PEER]:.2f}" if PEER in later else ""
        print_row([name, f"{first:.1f}", f"{later[name]:.2f}", share])


if __name__ == "__main__":
    main()
