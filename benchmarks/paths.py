"""`regularization_path` against other libraries: seconds for 100 λ to a KKT residual of 1e-4·λ_max.

    python benchmarks/paths.py [--suite groups|families] [--penalty mcp scad] [part of a name ...]

Every path has an intercept and standardised columns, and runs warm, on one thread, in its library's
own process. We and glmnet standardise within the time; the other peers get standardised data for
free. Ours is the slower of two layouts, and a peer's is the fastest of its forms. One judge checks
every answer, and each tolerance is aimed at a residual between half the target and the target.
A peer is given up at 1.5 times the fastest peer's time, and only those near the fastest go on to
the later seeds. A row of simulated data gives geometric means over the seeds; real data runs once.

glmnet needs Rscript. ADELIE_PYTHON names the interpreter that has adelie, and PEERS_PYTHON the one
that has pycasso, glum and scikit-survival; both default to this one.
"""

import argparse
import math
import statistics
import time
from typing import NamedTuple

from common import describe_machine, geometric_mean, print_row
from racing import rows
from racing.forms import OURS
from racing.processes import Runners
from racing.race import Entry, peers, race
from threadpoolctl import threadpool_limits

from dcdescent.datasets import DatasetUnavailableError

SUITES = {"lasso": rows.lasso_rows, "groups": rows.group_rows, "families": rows.family_rows}
COLUMNS = ["workload", "down to λ_max·", "ours, s", "fastest peer, s", "speed-up"]
COLUMNS += ["defaults: ours / peer, s", "speed-up", "objective, ours / peer", "first seed, s"]


class Outcome(NamedTuple):
    """Our worse layout against the fastest peer. What nobody reached is NaN."""

    ours: float
    peer: float
    ours_default: float
    peer_default: float
    objective_ratio: float


def outcome(entries: list[Entry]) -> Outcome:
    ours, others = [e for e in entries if e.form.library == OURS], peers(entries)
    best = min(others, key=lambda entry: entry.seconds, default=Entry(ours[0].form))
    figures = (
        max(entry.seconds for entry in ours),
        best.seconds,
        max(entry.default_seconds for entry in ours),
        min((entry.default_seconds for entry in others), default=math.inf),
        max(entry.objective for entry in ours) / best.objective,
    )
    return Outcome(*(figure if figure < math.inf else math.nan for figure in figures))


def report(name: str, smallest: float, limit: float, seeds: list[list[Entry]]) -> Outcome:
    """Print a row, and return its figures."""
    *times, objectives = zip(*map(outcome, seeds), strict=True)
    mean = Outcome(*map(geometric_mean, times), statistics.fmean(objectives))
    winners = [min(peers(one), key=lambda e: e.seconds, default=None) for one in seeds]
    winner = " or ".join(sorted({str(entry.form) for entry in winners if entry and entry.tol}))
    cells = [name, f"{smallest:.2g}", f"{mean.ours:.3g}", f"{winner} {mean.peer:.3g}"]
    speed_up = f"{mean.peer / mean.ours:.2f}"
    if peers(seeds[0]) and not winner:  # such a row is in no mean
        speed_up = f"> {limit / mean.ours:.1f}"
    cells += [speed_up, f"{mean.ours_default:.3g} / {mean.peer_default:.3g}"]
    cells += [f"{mean.peer_default / mean.ours_default:.2f}", f"{mean.objective_ratio:.5f}"]
    print_row([*(cell.replace("nan", "none") for cell in cells), ", ".join(map(str, seeds[0]))])
    return mean


def summarise(outcomes: list[Outcome]) -> None:
    """Print the means over the rows that both sides finished, and say how many those are."""
    speed_ups = {
        "At the matched residual": [row.peer / row.ours for row in outcomes],
        "With default tolerances": [row.peer_default / row.ours_default for row in outcomes],
    }
    print()
    for label, ratios in speed_ups.items():
        if known := [ratio for ratio in ratios if not math.isnan(ratio)]:
            mean, count = geometric_mean(known), f"{len(known)} of {len(ratios)} rows"
            print(f"{label}: geometric mean {mean:.2f}, least {min(known):.2f}, over {count}.")
    if known := [row.objective_ratio for row in outcomes if not math.isnan(row.objective_ratio)]:
        print(f"Our objective over the fastest peer's: {statistics.fmean(known):.5f} on average.")
    if missed := sum(math.isnan(row.ours) for row in outcomes):
        print(f"dcdescent missed the target on {missed} rows.")
    print()


def run_suite(runners: Runners, arguments: argparse.Namespace, penalty: str) -> None:
    print(f"Penalty {penalty}, seeds {', '.join(map(str, arguments.seeds))}.\n")
    print_row(COLUMNS, header=True)
    outcomes, unavailable = [], []
    limit = arguments.limit or (20.0 if penalty == "l1" else 5.0)
    for name, row in rows.matching(SUITES[arguments.suite](), arguments.rows).items():
        seeds: list[list[Entry]] = []
        try:
            for seed in arguments.seeds[: 1 if row.is_real else None]:
                runners.set_task(task := row.task(seed, penalty))
                seeds.append(race(runners, limit, seeds[0] if seeds else None))
        except DatasetUnavailableError as error:
            unavailable.append(f"Left out {name}: {error}\n")
            continue
        outcomes.append(report(name, task.lams[-1] / task.lams[0], limit, seeds))
    summarise(outcomes)
    print(*unavailable, sep="", end="")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", help="parts of the names of the rows to run")
    parser.add_argument("--suite", choices=SUITES, default="lasso")
    parser.add_argument("--penalty", nargs="+", choices=["l1", "mcp", "scad"], default=["l1"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[101, 102, 103])
    parser.add_argument(
        "--limit", type=float, help="seconds for a peer's run: 20, or 5 if nonconvex"
    )
    parser.add_argument(
        "--without", nargs="+", default=[], help='libraries or forms, such as "adelie covariance"'
    )
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    arguments = parser.parse_args()
    if arguments.suite != "lasso" and arguments.penalty != ["l1"]:
        parser.error("only the lasso suite has peers for MCP and SCAD")
    started = time.perf_counter()
    print(f"{describe_machine()}, one thread, {'CPU' if arguments.cpu_time else 'wall'} time.\n")
    # The judge's idle threads would spin beside the runner that is being timed.
    with threadpool_limits(1), Runners(arguments.cpu_time) as runners:
        runners.missing.update(arguments.without)
        for penalty in arguments.penalty:
            run_suite(runners, arguments, penalty)
        if runners.missing:
            print(f"Not installed, or left out: {', '.join(sorted(runners.missing))}.")
    print(f"This took {time.perf_counter() - started:.0f} s.")


if __name__ == "__main__":
    main()
