"""A sweep's report: on disk, on its parent run and in the terminal."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from dcdescent import tracking
from dcdescent.datasets import counted
from dcdescent.reports import sweep as reports

from ..common.files import OutputFolder, write_csv
from ..common.messages import JobFailedError, explain
from ..common.runs import labelled, ui_rows
from ..common.schema import Config, Sweep
from .comparison import by_problem, compare, job_row, tuned_method, tuning_rows
from .optimum import find_optimum
from .outcomes import Outcome
from .tuning import Tuning
from .verification import report_fault

_MOST_LINKED = 12  # runs, each of which lengthens the link by 40 characters


def report(
    outcomes: list[Outcome],
    tunings: list[Tuning],
    unavailable: list[str],
    config: Config,
    sweep_dir: Path,
    store: tracking.Store,
    parent: tracking.Run,
) -> None:
    settings = config.sweep
    optima, notes = _optima(outcomes, settings, store)
    comparisons = compare(outcomes, tunings, optima, settings.target)
    for comparison in comparisons:
        print(f"\n{reports.as_text(comparison)}")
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
    folder.remove_earlier((*reports.PATTERNS, "tuning.csv"), known_by="jobs.csv")
    drawn = [tuning for tuning in tunings if tuning.trials]
    files = folder.write(lambda path: _write(outcomes, comparisons, drawn, path))
    parent.log_files(files)
    rows = [("jobs", "{jobs}: {jobs_reused} done before, {jobs_failed} failed".format(**counts))]
    rows += [("best t", _verdict(tuning)) for tuning in drawn if not tuning.n_missing]
    if any(tuning.n_seeds == 1 and len(tuning.trials) > 1 for tuning in drawn):
        notes.append("t was tuned on one seed, which cannot tell a better t from luck")
    rows += [("no best t", text) for text in gaps]
    rows += [("left out", name) for name in unavailable]
    rows += [("failed", text) for text in _failures(outcomes)]
    if count := sum(outcome.is_of_other_code for outcome in outcomes):
        why = "as sweep.any_source allows" if settings.any_source else "which changed meanwhile"
        notes.append(f"{counted(count, 'result')} from other source or data, {why}")
    rows += [("note", text) for text in notes]
    if len(comparisons) == 1:
        rows += [("plot", str(file)) for file in files if file.suffix == ".png"][:1]
    rows.append(("report", folder.complaint or str(folder.path)))
    print(f"\n{labelled([*rows, *ui_rows(store, _linked_runs(outcomes))])}")
    is_checked = config.verify and comparisons and not counts["jobs_failed"]
    if is_checked and (fault := report_fault(folder.path, len(comparisons))):
        raise JobFailedError(f"The report is not verified: {fault}.")


def _optima(
    outcomes: list[Outcome], settings: Sweep, store: tracking.Store
) -> tuple[dict[str, reports.Optimum | None], list[str]]:
    """By problem, and a note on each that has none. Nothing here may cost the report."""
    optima, notes, problems = {}, [], by_problem(outcomes).items()
    for problem, own in tqdm(problems, "solving for F*", leave=False, disable=None, delay=1):
        try:
            optima[problem] = find_optimum(settings.optimum, own, store)
        except Exception as error:
            if tracking.stop_signal():  # what a library made of it
                raise
            notes.append(f"F* of {problem} was not solved for: {explain(error)}")
    return optima, notes


def _linked_runs(outcomes: list[Outcome]) -> list[str]:
    """Those with an answer. Of too many, one seed of each method on the first problem."""
    shown = [outcome for outcome in outcomes if outcome.has_answer and outcome.run_id]
    if len(shown) > _MOST_LINKED:
        alike = [one for one in shown if one.job.problem == shown[0].job.problem]
        shown = list({(one.job.method, one.job.t): one for one in alike}.values())
    return [outcome.run_id for outcome in shown[:_MOST_LINKED]]


def _verdict(tuning: Tuning) -> str:
    text = f"{tuning.best_t} for {tuning.method} on {tuning.problem}"
    if others := [str(t) for t in tuning.tied if t != tuning.best_t]:
        text += f". {tuning.n_seeds} seeds cannot tell it from {', '.join(others)}"
    return text + f". {tuning.best_t} is {tuning.edge}" * bool(tuning.edge)


def _incomplete(tuning: Tuning) -> str:
    share = f"{tuning.n_missing} of {len(tuning.tried)}"
    text = f"{tuning.method} on {tuning.problem} lacks {share} trials."
    text += f" Of the others, t={tuning.best_t} leads." if tuning.best_t else ""
    return text + (
        f" {counted(len(tuning.waiting), 'more seed')} must wait." if tuning.waiting else ""
    )


def _write(
    outcomes: list[Outcome],
    comparisons: list[reports.Comparison],
    tunings: list[Tuning],
    folder: Path,
) -> list[Path]:
    tables = {"jobs": list(map(job_row, outcomes)), "tuning": tuning_rows(tunings)}
    tables |= reports.tables(comparisons)
    files = [_write_rows(rows, folder / f"{name}.csv") for name, rows in tables.items() if rows]
    if comparisons:
        files.append(reports.write_latex(comparisons, folder / "summary.tex"))
        files += reports.draw(comparisons, list(map(tuned_method, tunings)), folder)
    return files


def _write_rows(rows: list[dict[str, Any]], path: Path) -> Path:
    names = dict.fromkeys(key for row in rows for key in row)
    return write_csv(path, {name: [row.get(name) for row in rows] for name in names})


def _log_tunings(tunings: list[Tuning], store: tracking.Store, parent: tracking.Run) -> None:
    """Only whole sets, and each point once: MLflow can neither replace nor delete one."""
    seen: Counter[str] = Counter()
    for tuning in tunings:
        labels = map(reports.slug, (tuning.problem, tuning.method))
        suffix = "/{}/{}".format(*labels) if len(tunings) > 1 else ""
        seen[suffix] += 1
        suffix += f"-{seen[suffix]}" * (seen[suffix] > 1)  # labels may differ in what slug drops
        if tuning.n_missing or not tuning.best_t:
            continue
        means, logged = {t: float(np.mean(tuning.objectives(t))) for t in tuning.trials}, set()
        with suppress(tracking.StoreError):  # the run reports it as it ends
            logged = store.metric_points(parent.id, f"objective_by_t{suffix}")
        for t, mean in sorted(means.items() - logged):
            parent.log_final(t, {f"objective_by_t{suffix}": mean}, {})
        best = {"best_t": tuning.best_t, "best_objective": means[tuning.best_t]}
        parent.log_final(0, {name + suffix: value for name, value in best.items()}, {})


def _failures(outcomes: list[Outcome]) -> list[str]:
    """One line for each cause."""
    failed = [outcome for outcome in outcomes if outcome.error]
    first = {outcome.error: outcome.job.name for outcome in reversed(failed)}
    return [
        f"{first[cause]}{f' and {count - 1} more' if count > 1 else ''}: {cause}"
        for cause, count in Counter(outcome.error for outcome in failed).items()
    ]
