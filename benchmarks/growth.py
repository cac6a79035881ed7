"""What a path and a search cost as the data grows: python benchmarks/growth.py

The first table is the memory that a five-fold search adds to the process, at its peak, on a wide
int8 matrix. The second is the time of a lasso path of 100 λ with ten times the rows, or the
columns. Every path ends at λ_max/10, and 30 features set its target.
"""

import argparse
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
from common import describe_machine, print_row, timed
from racing.rows import dense
from racing.runners.for_dcdescent import prepare
from threadpoolctl import threadpool_limits

from dcdescent import DCRegressorCV, InputError

GROWTHS = [
    ("squared", (20000, 200), (200000, 200)),
    ("squared", (1000, 5000), (1000, 50000)),
    ("logistic", (10000, 200), (100000, 200)),
    ("logistic", (1000, 5000), (1000, 50000)),
    ("cox", (10000, 100), (100000, 100)),
]
N_ROWS = 2000


def path_seconds(loss: str, shape: tuple[int, int], seed: int, cpu_time: bool) -> float:
    (row,) = dense(*shape, loss, 0.1).values()
    work, _ = prepare(row.task(seed), "column-major", None)
    work()  # compiles
    clock = time.process_time if cpu_time else time.perf_counter
    return statistics.median(timed(work, clock)[0] for _ in range(3))


def time_table(seed: int, cpu_time: bool) -> None:
    print_row(["loss", "from", "to", "seconds", "ratio"], header=True)
    for loss, *shapes in GROWTHS:
        try:
            small, large = (path_seconds(loss, shape, seed, cpu_time) for shape in shapes)
            cells = [f"{small:.3g} to {large:.3g}", f"{large / small:.1f}"]
        except InputError as error:
            cells = [error, ""]
        print_row([loss, *(f"{n} x {d}" for n, d in shapes), *cells])
    print()


def added_bytes(work) -> int:
    """The peak of resident memory during a call, sampled every 2 ms, over that before it."""
    process, done = psutil.Process(), threading.Event()
    before = process.memory_info().rss

    def watch() -> int:
        peak = before
        while not done.wait(0.002):
            peak = max(peak, process.memory_info().rss)
        return peak

    with ThreadPoolExecutor(1) as pool:
        peak = pool.submit(watch)
        try:
            work()
        finally:
            done.set()
    return peak.result() - before


def memory_table(gigabytes: float, seed: int) -> None:
    rng, d = np.random.default_rng(seed), int(gigabytes * 1e9 / N_ROWS)
    X = rng.integers(0, 3, (N_ROWS, d), dtype=np.int8)
    y = X[:, :30] @ rng.standard_normal(30) + 2 * rng.standard_normal(N_ROWS)
    search = DCRegressorCV(penalty="l1", alpha_min_ratio=0.05, random_state=0)
    search.fit(X[:200, :1000].copy(), y[:200])  # compiles
    seconds, added = timed(lambda: added_bytes(partial(search.fit, X, y)))
    print_row(["int8 matrix", "its GB", "added GB", "seconds", "features chosen"], header=True)
    sizes = [f"{size / 1e9:.2f}" for size in (X.nbytes, added)]
    print_row([f"{N_ROWS} x {d}", *sizes, f"{seconds:.1f}", len(search.support_)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["time", "memory"], help="one of the two tables")
    parser.add_argument("--gigabytes", type=float, default=1.0, help="of the int8 matrix")
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    arguments = parser.parse_args()
    print(f"{describe_machine()}.\n")
    # First, while no freed memory lies about that the search could take up unseen.
    if arguments.only != "time":
        memory_table(arguments.gigabytes, arguments.seed)
        print()
    if arguments.only != "memory":
        with threadpool_limits(1):
            time_table(arguments.seed, arguments.cpu_time)


if __name__ == "__main__":
    main()
