"""WorkingSet against skglm, celer and scikit-learn: seconds to a KKT residual of 1e-6.

    pip install ".[benchmark]"
    python benchmarks/peers.py [--plot FILE] [workload ...]

Each solver's own tolerance is tightened tenfold at a time until its answer passes the same outside
test. It is then timed at that tolerance: warm, on one thread, in turn with the others.
"""

import argparse
import dataclasses
import math
import statistics
import warnings
from pathlib import Path

from common import describe_machine, print_row, timed
from contenders import OURS, OURS_ROW_MAJOR, Contender, contenders
from threadpoolctl import threadpool_limits
from workloads import Workload, workloads

from dcdescent.datasets import DatasetUnavailableError

TARGET = 1e-6
SLOW = 10.0  # seconds, beyond which one run will do


@dataclasses.dataclass
class Entry:
    """One solver on one workload."""

    curve: list[tuple[float, float]] = dataclasses.field(default_factory=list)  # seconds, residual
    tol: float | None = None  # the loosest that meets the target
    objective: float = math.nan
    seconds: float = math.inf


def calibrate(solve: Contender, work: Workload, fastest_peer: float) -> Entry:
    """Find the tolerance. Give up on a solver that has lost clearly while still short of it."""
    small = dataclasses.replace(work, X=work.X[::20, ::2].copy(), y=work.y[::20].copy())
    small.X = small.X.copy(order="F") if hasattr(small.X, "flags") else small.X
    small.ratios = work.ratios[:3] ** 0.3
    solve(small, 1e-3)  # compiles
    entry = Entry()
    for exponent in range(2, 15):
        tol = 10.0**-exponent
        entry.seconds, found = timed(lambda tol=tol: solve(work, tol))
        entry.objective, residual = work.judge(found)
        entry.curve.append((entry.seconds, residual))
        if residual <= TARGET:
            entry.tol = tol
        has_stalled = len(entry.curve) > 8 and residual > 0.9 * entry.curve[-3][1]
        if entry.tol or has_stalled or entry.seconds > max(2 * fastest_peer, 2.0):
            break
    return entry


def race(work: Workload, repeats: int) -> dict[str, Entry]:
    """Calibrate and time every solver."""
    solvers, entries = contenders(work), {}
    _ = work.row_major, work.lams
    for name, solve in solvers.items():
        best = min((e.seconds for e in qualified_peers(entries).values()), default=math.inf)
        entries[name] = calibrate(solve, work, best)
    times = {name: [] for name, entry in entries.items() if entry.tol and entry.seconds < SLOW}
    for _ in range(repeats):
        for name, taken in times.items():
            taken.append(timed(lambda name=name: solvers[name](work, entries[name].tol))[0])
    for name, taken in times.items():
        entries[name].seconds = statistics.median(taken)
    return entries


def qualified_peers(entries: dict[str, Entry]) -> dict[str, Entry]:
    """The peers that met the target."""
    return {name: e for name, e in entries.items() if e.tol and not name.startswith(OURS)}


def report(name: str, entries: dict[str, Entry]) -> tuple[float, float, float]:
    """Print a row. Return the speed-up in both layouts, and our relative excess in objective."""
    ours, by_row = entries[OURS], entries[OURS_ROW_MAJOR]
    if not (ours.tol and by_row.tol):
        raise SystemExit(f"dcdescent missed the target on {name}: {ours.curve}, {by_row.curve}")
    peer, best = min(qualified_peers(entries).items(), key=lambda item: item[1].seconds)
    others = [
        f"{other} {e.seconds:.3g} ({e.objective:.8g})" if e.tol else f"{other} > {e.seconds:.2g}"
        for other, e in entries.items()
        if other != peer and not other.startswith(OURS)
    ]
    speed_ups = best.seconds / ours.seconds, best.seconds / by_row.seconds
    print_row(
        [
            name,
            f"{ours.seconds:.3g}",
            f"{peer} {best.seconds:.3g}",
            *(f"{speed_up:.1f}" for speed_up in speed_ups),
            *(f"{entry.objective:.8g}" for entry in (ours, best)),
            ", ".join(others),
        ]
    )
    return *speed_ups, ours.objective / best.objective - 1


def plot(results: dict[str, dict[str, Entry]], path: Path) -> None:
    """Seconds against the KKT residual, a point for each tolerance."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    names = list(dict.fromkeys(name for entries in results.values() for name in entries))
    n_rows = math.ceil(len(results) / 4)
    figure = Figure(figsize=(13, 2.7 * n_rows + 0.6), layout="constrained")
    lines = {}
    for position, (title, entries) in enumerate(results.items(), 1):
        axes = figure.add_subplot(n_rows, 4, position, title=title)
        for name, entry in entries.items():
            seconds, residuals = zip(*entry.curve, strict=True)
            shown = [max(residual, 1e-10) for residual in residuals]
            (lines[name],) = axes.loglog(seconds, shown, "o-", ms=3, color=f"C{names.index(name)}")
        axes.axhline(TARGET, color="grey", linestyle=":")
        low, high = axes.get_xlim()
        axes.set_xlim(low / 1.5, high * 1.5)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 20 * low else (1,)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelbottom=False)
    figure.supxlabel("seconds")
    figure.supylabel("KKT residual, cut off at 1e-10")
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=len(lines))
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=list(workloads()))
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0, help="of the generated data")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # peers warn at loose tolerances
    print(describe_machine(), end="\n\n")
    columns = ["workload", "ours, s", "fastest peer, s", "speed-up", "row-major", "our objective"]
    print_row([*columns, "its objective", "other peers, s (objective)"], header=True)
    results, rows, nonconvex = {}, [], []
    for name in arguments.workloads:
        try:
            work = workloads(arguments.seed)[name]()
        except DatasetUnavailableError as error:
            print(f"Skipped {name}: {error}")
            continue
        with threadpool_limits(1):
            results[name] = race(work, arguments.repeats)
        rows.append(report(name, results[name]))
        nonconvex += [rows[-1][2]] if work.penalty != "l1" else []
    for layout, speed_ups in zip(
        ("column-major", "row-major"), zip(*rows, strict=True), strict=False
    ):
        mean = statistics.geometric_mean(speed_ups)
        print(f"\nSpeed-up, {layout}: geometric mean {mean:.1f}, least {min(speed_ups):.1f}.")
    if nonconvex:
        print(f"\nOur nonconvex objectives, on average: {statistics.mean(nonconvex):+.2%}.")
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
