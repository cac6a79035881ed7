"""The cost of a pass, as a multiple of `A @ x` plus `A.T @ r` on one thread.

    python benchmarks/passes.py [shape ...]

The data is generated at the shapes of the paper's table, and one more. The penalty is so weak that
nearly every coordinate moves at every visit, which is the most that a pass can cost.

To see AVX2's figures on a processor with AVX-512, set NUMBA_CPU_NAME=haswell,
NUMBA_CPU_FEATURES=+avx,+avx2,+fma and OPENBLAS_CORETYPE=Haswell.
"""

import argparse
import statistics
from typing import Any

import numpy as np
from common import PAPER_SHAPES, Shape, describe_machine, generate, print_row, timed
from own_methods import FollowMoves, HeavyBall
from threadpoolctl import threadpool_limits

from dcdescent import Problem, losses, penalties, solvers

SOLVERS = [solvers.RCSD, solvers.RPCD, solvers.ACPDC, solvers.ACPP, solvers.PDCA, solvers.PDCAe]
SOLVERS += [FollowMoves, HeavyBall]
WEAK = 1e-9
# One column a block, so the loss is differentiated once for each entry of the matrix.
SHAPES = PAPER_SHAPES | {"12000 x 600": Shape(12000, 600, 600, 1.0, True)}


def baseline_seconds(X: Any, repeats: int) -> float:
    """The median time of one product with X and one with its transpose."""
    x, r = np.ones(X.shape[1]), np.ones(X.shape[0])
    transposed = X.T
    return statistics.median(timed(lambda: (X @ x, transposed @ r))[0] for _ in range(repeats))


def ratios(shape: Shape, rounds: int) -> tuple[float, list[float]]:
    """The baseline's seconds, and each solver's median ratio to it."""
    X, y = generate(shape)
    scad = penalties.SCAD(1.0, 3.7, weight=WEAK)
    loss = losses.Logistic() if shape.classification else losses.Huber(1e-2)
    smooth = Problem(X, y, loss, scad, n_blocks=shape.blocks)
    top_k = smooth.replace(penalty=penalties.TopK(WEAK, 50))
    passes = int(np.clip(1e8 / X.size, 6, 40))
    baselines, found = [], []
    for solver in SOLVERS:
        problem = top_k if shape.classification and solver is not solvers.ACPP else smooth
        own = []
        for _ in range(rounds):
            baselines.append(baseline_seconds(X, passes // 2))
            result = solver(max_passes=passes, tol=0, trace_every=None).solve(problem)
            own.append(result.seconds / passes / baselines[-1])
        found.append(statistics.median(own))
    return statistics.median(baselines), found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=list(SHAPES))
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print(describe_machine(), end="\n\n")
    names = [solver.__name__ for solver in SOLVERS]
    print_row(["shape", "storage", "loss", "baseline, ms", *names], header=True)
    with threadpool_limits(1):
        for name in arguments.shapes:
            shape = SHAPES[name]
            baseline, found = ratios(shape, arguments.rounds)
            kind = "dense" if shape.density == 1 else "sparse"
            loss = "logistic" if shape.classification else "Huber"
            print_row([name, kind, loss, f"{1e3 * baseline:.3g}", *(f"{r:.2f}" for r in found)])


if __name__ == "__main__":
    main()
