"""Memory and constants at the paper's largest shape, growth with the data, and a second thread.

    python benchmarks/scale.py [memory] [growth] [threads]

The memory part needs about 3 GB, and Linux or macOS.
"""

import argparse
import multiprocessing
import resource
import statistics
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from common import PAPER_SHAPES, Shape, describe_machine, generate, print_row, timed
from passes import WEAK, baseline_seconds
from threadpoolctl import threadpool_limits
from workloads import autoregressive

from dcdescent import Problem, losses, penalties, solvers
from dcdescent.objective import Layout, LinearBlocks

LARGEST = PAPER_SHAPES["E2006-log1p"]


def _weakly_penalised(X: Any, y: np.ndarray, blocks: int) -> Problem:
    penalty = penalties.SCAD(1.0, 3.7, weight=WEAK)
    return Problem(X, y, losses.Huber(1e-2), penalty, n_blocks=blocks)


def _pass_seconds(problem: Problem) -> float:
    return solvers.RPCD(max_passes=4, tol=0, trace_every=None).solve(problem).seconds / 4


def _solve_largest(name: str) -> list[object]:
    """A row of the memory table, from a process of its own."""
    X, y = generate(LARGEST)
    matrix = (X.data.nbytes + X.indices.nbytes + X.indptr.nbytes) / 1e9
    lam = np.abs(X.T @ y).max() / len(y) / 2
    with threadpool_limits(1):
        problem = Problem(X, y, losses.Squared(), penalties.MCP(lam), n_blocks=LARGEST.blocks)
        budget = {} if name == "WorkingSet" else {"max_passes": 10}
        result = getattr(solvers, name)(**budget).solve(problem)
    unit = 1e9 if sys.platform == "darwin" else 1e9 / 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    sizes = [f"{size:.2f}" for size in (matrix, peak, 1.5 * matrix + 1)]
    return [name, result.status, result.passes, f"{result.seconds:.1f}", *sizes]


def memory() -> None:
    columns = ["solver", "status", "passes", "seconds", "matrix, GB", "peak, GB", "1.5 x + 1 GB"]
    print_row(columns, header=True)
    for name in ("RPCD", "ACPDC", "WorkingSet"):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            print_row(process.submit(_solve_largest, name).result())


def growth() -> None:
    columns = ["grown", "n", "d", "non-zeros", "pass, ms", "x the row above", "baseline, likewise"]
    print_row([*columns, "block constants, passes"], header=True)
    series = {
        "columns": [LARGEST._replace(d=LARGEST.d // k, blocks=10000 // k) for k in (100, 10, 1)],
        "rows": [Shape(n, 20000, 1000, 0.002, False) for n in (20_000, 200_000, 2_000_000)],
    }
    for grown, shapes in series.items():
        before = None
        for shape in shapes:
            X, y = generate(shape)
            with threadpool_limits(1):
                problem = _weakly_penalised(X, y, shape.blocks)
                _ = _weakly_penalised(X[:, :9000], y, 10).partition.lipschitz  # compiles
                constants, _ = timed(lambda p=problem: p.partition.lipschitz)
                now = np.array(
                    [min(_pass_seconds(problem) for _ in range(2)), baseline_seconds(X, 3)]
                )
            ratios = ["", ""] if before is None else [f"{ratio:.1f}" for ratio in now / before]
            sizes = [shape.n, shape.d, X.nnz]
            print_row([grown, *sizes, f"{1e3 * now[0]:.3g}", *ratios, f"{constants / now[0]:.1f}"])
            before = now


def _threaded_tasks() -> dict[str, Callable[[], object]]:
    X, y, _ = autoregressive()
    dense = _weakly_penalised(X, y, 1000).smooth
    sparse = _weakly_penalised(*generate(PAPER_SHAPES["E2006-tfidf"]), 1000).smooth
    lasso = penalties.L1(np.abs(X.T @ y).max() / len(y) / 20)

    def constants(f: Any) -> object:
        return LinearBlocks(f, Layout.even(1000, f.d, None)).lipschitz

    return {
        "full gradient, dense 1000 x 10000": lambda: dense.gradient(dense.y),
        "full gradient, E2006-tfidf's shape": lambda: sparse.gradient(sparse.y),
        "block constants, dense 1000 x 10000": lambda: constants(dense),
        "block constants, E2006-tfidf's shape": lambda: constants(sparse),
        "a whole solve: AR, L1": lambda: solvers.WorkingSet().solve(
            Problem(X, y, losses.Squared(), lasso)
        ),
    }


def threads() -> None:
    print_row(["work", "one thread, ms", "two threads, ms", "speed-up"], header=True)
    for name, task in _threaded_tasks().items():
        medians = []
        for count in (1, 2):
            with threadpool_limits(count):
                first, _ = timed(task)
                repeats = 3 if first > 0.3 else 41
                medians.append(statistics.median(timed(task)[0] for _ in range(repeats)))
        print_row([name, *(f"{1e3 * t:.3g}" for t in medians), f"{medians[0] / medians[1]:.2f}"])


def main() -> None:
    parts = {part.__name__: part for part in (memory, growth, threads)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    print(describe_machine())
    for name in parser.parse_args().parts:
        print()
        parts[name]()


if __name__ == "__main__":
    main()
