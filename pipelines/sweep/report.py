"""A sweep's report: on disk, on its parent run and in the terminal."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent import tracking
from dcdescent.datasets import counted

from ..common.files import OutputFolder
from ..common.schema import Sweep
from ..solve.recovery import describe_recovery
from ..solve.terminal import labelled, ui_rows
from .comparison import Comparison, compare, job_rows, tuning_rows, write_table
from .outcomes import Outcome
from .plots import plot_overview, plot_problem, plot_tunings
from .tuning import Tuning

_MOST_PANELS = 24  # of one picture
_OVERVIEWS = {"overview.png": "objective", "overview-gap.png": "gap"}
_NOT_IN_EVERY_REPORT = ("[0-9]*-*.png", *_OVERVIEWS, "summary.csv", "tuning.csv", "tuning.png")
_COLUMNS = {
    "runs": ("runs", "d"),
    "objective": ("objective", ".6g"),
    "objective_std": ("std", ".1e"),
    "optimality": ("optimality", ".1e"),
    "nnz": ("non-zeros", ".6g"),
    "passes_to_target": ("passes*", ".6g"),
    "seconds_to_target": ("seconds*", ".3g"),
}


def report(
    outcomes: list[Outcome],
    tunings: list[Tuning],
    unavailable: list[str],
    settings: Sweep,
    sweep_dir: Path,
    store: tracking.Store,
    parent: tracking.Run,
) -> None:
    comparisons = compare(outcomes, tunings, settings.target)
    for comparison in comparisons:
        print(f"\n{_as_text(comparison)}")
    counts = {
        "jobs": len(outcomes),
        "jobs_reused": sum(outcome.is_reused for outcome in outcomes),
        "jobs_failed": sum(bool(outcome.error) for outcome in outcomes),
    }
    gaps = [_incomplete(tuning) for tuning in tunings if tuning.n_missing]
    tags = {"unavailable": ", ".join(unavailable), "incomplete": " ".join(gaps)}
    parent.log_final(0, counts, {name: text for name, text in tags.items() if text})
    _log_tunings(tunings, store, parent)

    folder = OutputFolder(sweep_dir / "report")
    folder.remove_earlier(_NOT_IN_EVERY_REPORT, known_by="jobs.csv")
    drawn = [tuning for tuning in tunings if tuning.trials]
    files = folder.write(lambda path: _write(outcomes, comparisons, drawn, path))
    parent.log_files(files)
    rows = [("jobs", "{jobs}: {jobs_reused} done before, {jobs_failed} failed".format(**counts))]
    rows += [
        ("best t", f"{one.best_t} for {one.method} on {one.problem}")
        for one in drawn
        if not one.n_missing
    ]
    rows += [("no best t", text) for text in gaps]
    rows += [("left out", name) for name in unavailable]
    rows += [("failed", text) for text in _failures(outcomes)]
    if count := sum(outcome.is_of_other_code for outcome in outcomes):
        why = "as sweep.any_source allows" if settings.any_source else "which changed meanwhile"
        rows.append(("note", f"{counted(count, 'result')} from other source or data, {why}"))
    if len(plots := [file for file in files if file.suffix == ".png"]) == 1:
        rows.append(("plot", str(plots[0])))
    rows.append(("report", folder.complaint or str(folder.path)))
    print(f"\n{labelled([*rows, *ui_rows(store)])}")


def _incomplete(tuning: Tuning) -> str:
    share = f"{tuning.n_missing} of {len(tuning.tried)}"
    text = f"{tuning.method} on {tuning.problem} lacks {share} trials."
    text += f" Of the others, t={tuning.best_t} leads." if tuning.best_t else ""
    return text + (
        f" {counted(len(tuning.waiting), 'more seed')} must wait." if tuning.waiting else ""
    )


def _write(
    outcomes: list[Outcome], comparisons: list[Comparison], tunings: list[Tuning], folder: Path
) -> list[Path]:
    files = [write_table(job_rows(outcomes), folder / "jobs.csv")]
    if comparisons:
        rows = [row for comparison in comparisons for row in comparison.rows()]
        files.append(write_table(rows, folder / "summary.csv"))
    # A problem without a result keeps its number, so that a repeat replaces the parent's files.
    problems = dict.fromkeys(outcome.job.problem for outcome in outcomes)
    numbers = {problem: number for number, problem in enumerate(problems, start=1)}
    for comparison in comparisons:
        number = numbers[comparison.problem]
        name = f"{number:0{len(str(len(numbers)))}}-{_slug(comparison.problem)}.png"
        files.append(plot_problem(comparison, folder / name))
    if 1 < len(comparisons) <= _MOST_PANELS:
        for name, measure in _OVERVIEWS.items():
            files.append(plot_overview(comparisons, measure, folder / name))
    if tunings:
        files.append(write_table(tuning_rows(tunings), folder / "tuning.csv"))
        if len(comparisons) <= _MOST_PANELS:
            files.append(plot_tunings(tunings, folder / "tuning.png"))
    return files


def _log_tunings(tunings: list[Tuning], store: tracking.Store, parent: tracking.Run) -> None:
    """Only whole sets, and each point once: MLflow can neither replace nor delete one."""
    seen: Counter[str] = Counter()
    for tuning in tunings:
        suffix = f"/{_slug(tuning.problem)}/{_slug(tuning.method)}" if len(tunings) > 1 else ""
        seen[suffix] += 1
        suffix += f"-{seen[suffix]}" * (seen[suffix] > 1)  # labels may differ in what _slug drops
        if tuning.n_missing or not tuning.best_t:
            continue
        means, logged = {t: float(np.mean(tuning.objectives(t))) for t in tuning.trials}, set()
        with suppress(tracking.StoreError):  # the run reports it as it ends
            logged = store.metric_points(parent.id, f"objective_by_t{suffix}")
        for t, mean in sorted(means.items() - logged):
            parent.log_final(t, {f"objective_by_t{suffix}": mean}, {})
        best = {"best_t": tuning.best_t, "best_objective": means[tuning.best_t]}
        parent.log_final(0, {name + suffix: value for name, value in best.items()}, {})


def _slug(label: str) -> str:
    """Fit for the name of a file or a metric. The end is kept, where labels differ."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", label)[-100:].strip("._")


def _failures(outcomes: list[Outcome]) -> list[str]:
    """One line for each cause."""
    failed = [outcome for outcome in outcomes if outcome.error]
    first = {outcome.error: outcome.job.name for outcome in reversed(failed)}
    return [
        f"{first[cause]}{f' and {count - 1} more' if count > 1 else ''}: {cause}"
        for cause, count in Counter(outcome.error for outcome in failed).items()
    ]


def _as_text(comparison: Comparison) -> str:
    table = [["", *(heading for heading, _ in _COLUMNS.values())]]
    for method, row in zip(comparison.methods, comparison.rows(), strict=True):
        table.append([method.label, *(_cell(row[key], _COLUMNS[key][1]) for key in _COLUMNS)])
    if any(found := [describe_recovery(row) for row in comparison.rows()]):
        for cells, text in zip(table, ["true features found", *found], strict=True):
            cells.append(text or "-")
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join([cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])])
        for cells in table
    ]
    return "\n".join([f"{comparison.problem}  (* to reach {comparison.target:.6g})", *lines])


def _cell(value: Any, style: str) -> str:
    return "-" if value is None else format(value, style)
