"""Five-fold searches over 100 λ of the lasso, against cv.glmnet and adelie's cv_grpnet.

    python benchmarks/cross_validation.py [part of a name ...]

All get the same folds and the same λ, and choose by held-out loss. Each library searches in the
form and at the tolerance with which its path on all rows is fastest to a KKT residual of
1e-4·λ_max, as in paths.py, which says where the peers are looked for. We and glmnet standardise
each fold, and fit the whole path on all rows too. adelie gets standardised data for free, and on
all rows goes only as far as the chosen λ. Ours is the slower of two layouts.
"""

import argparse
import math
import statistics
import time
from dataclasses import replace
from functools import partial

from common import describe_machine, geometric_mean, print_row, timed
from racing import rows
from racing.forms import OURS, Form, forms
from racing.processes import NO_LIMIT, Run, Runners
from racing.race import LOST, WORTH_REPEATING, enter
from racing.runners.for_dcdescent import search
from threadpoolctl import threadpool_limits

from dcdescent.datasets import DatasetUnavailableError

PEERS = ["glmnet", "adelie"]
NOT_IN_SEARCHES = Form("adelie", "covariance")
LONG_SEARCHES = {
    **rows.dense(1500, 20000, "squared", 0.02),
    **rows.dense(40000, 300, "logistic", 0.003),
}


def time_search(runners: Runners, library: str) -> Run:
    """Ours in its slower layout, or a peer in its fastest form."""
    entries, limit = [], NO_LIMIT
    for form in forms(runners.task):
        if form.library == library and form != NOT_IN_SEARCHES:
            entries.append(enter(runners, form, limit, with_default=False))
            limit = limit if library == OURS else min(limit, LOST * entries[-1].seconds)
    runs = []
    for entry in entries if library == OURS else [min(entries, key=lambda e: e.seconds)]:
        if not entry.tol:
            return Run(math.nan, error=entry.note)
        run_search = partial(runners.run, entry.form, entry.tol, job="search")
        if library == OURS:
            run_search()  # a large search may compile kernels that its miniature did not
        same = [run_search()]
        if same[0].seconds < WORTH_REPEATING:
            same += [run_search(), run_search()]
        runs.append(sorted(same, key=lambda run: run.seconds)[len(same) // 2])
    return max(runs, key=lambda run: run.seconds)


def against_peers(chosen: dict[str, rows.Row], seed: int, cpu_time: bool) -> None:
    with Runners(cpu_time) as runners:
        peers = [library for library in PEERS if runners.has(library)]
        if runners.missing:
            print(f"Not installed: {', '.join(sorted(runners.missing))}.\n")
        libraries, speed_ups = [OURS, *peers], []
        times = [f"{library}, s" for library in libraries]
        print_row(["search", "down to λ_max·", *times, "speed-up", "chosen step", "its loss"], True)
        for name, row in chosen.items():
            try:
                runners.set_task(row.task(seed))
            except DatasetUnavailableError as error:
                print_row([name, error])
                continue
            runs = [time_search(runners, library) for library in libraries]
            curves = [run.answer for run in runs if run.answer is not None]
            fastest = min((run.seconds for run in runs[1:] if not run.error), default=math.nan)
            speed_ups.append(fastest / runs[0].seconds)
            cells = [run.error or f"{run.seconds:.3g}" for run in runs] + [f"{speed_ups[-1]:.1f}"]
            cells.append(" / ".join(str(curve.argmin()) for curve in curves))
            cells.append(" / ".join(f"{curve.min():.4g}" for curve in curves))
            print_row([name, row.smallest, *cells])
    if peers and speed_ups:
        print(f"\nOver the faster peer: geometric mean {geometric_mean(speed_ups):.2f}.\n")


def against_one_thread(chosen: dict[str, rows.Row], seed: int) -> None:
    """Always by the wall clock, so on two idle cores."""
    print_row(["search", "one thread, s", "two threads, s", "speed-up"], header=True)
    for name, row in chosen.items():
        task, seconds = row.task(seed), {1: [], 2: []}
        search(replace(task, lams=task.lams[:30:3])).fit(task.X, task.y)  # compiles
        while len(seconds[1]) < 3 and sum(seconds[1]) < 5:
            for threads, taken in seconds.items():
                with threadpool_limits(threads):
                    model = search(task, n_jobs=threads)
                    taken.append(timed(partial(model.fit, task.X, task.y))[0])
        one, two = map(statistics.median, seconds.values())
        print_row([name, f"{one:.3g}", f"{two:.3g}", f"{one / two:.2f}"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", help="parts of the rows' names")
    parser.add_argument("--only", choices=["peers", "threads"], help="one of the two tables")
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    arguments, started = parser.parse_args(), time.perf_counter()
    print(f"{describe_machine()}, seed {arguments.seed}.\n")
    with threadpool_limits(1):
        if arguments.only != "threads":
            chosen = rows.matching(rows.search_rows(), arguments.rows)
            against_peers(chosen, arguments.seed, arguments.cpu_time)
        if arguments.only != "peers":
            against_one_thread(rows.matching(LONG_SEARCHES, arguments.rows), arguments.seed)
    print(f"\nThis took {time.perf_counter() - started:.0f} s.")


if __name__ == "__main__":
    main()
