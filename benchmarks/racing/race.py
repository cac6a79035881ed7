"""Time every form at the loosest tolerance at which its answer passes the judge."""

import math
import statistics
from dataclasses import dataclass

from racing.forms import OURS, Form, forms
from racing.judge import judge
from racing.processes import NO_LIMIT, Runners

TARGET = 1e-4  # the KKT residual, as a share of λ_max
CLOSE = 0.5  # a residual between CLOSE·TARGET and TARGET needs no looser tolerance
MOST_TRIES = 6
LOST = 1.5  # times the fastest peer's seconds, past which a run is given up
SHORTEST_LIMIT = 0.5
WORTH_REPEATING = 0.5  # seconds


@dataclass
class Entry:
    """One form on one task."""

    form: Form
    seconds: float = math.inf  # at `tol`
    tol: float | None = None  # None if it never met the target
    objective: float = math.nan
    default_seconds: float = math.inf
    default_residual: float = math.nan
    note: str = ""  # why it has no time

    def __str__(self) -> str:
        return f"{self.form} {self.seconds:.3g}" if self.tol else f"{self.form} {self.note}"


def race(runners: Runners, limit: float, earlier: list[Entry] | None = None) -> list[Entry]:
    """Race on the runners' task. After an earlier seed, only its front-runners take part."""
    if earlier:
        starts = {entry.form: entry.tol for entry in front_runners(earlier)}
    else:
        wanted = [form for form in forms(runners.task) if str(form) not in runners.missing]
        starts = {form: None for form in wanted if runners.has(form.library)}
    entries: list[Entry] = []
    for form, tol in starts.items():
        best = min((entry.seconds for entry in peers(entries)), default=math.inf)
        allowed = min(limit, max(LOST * best, SHORTEST_LIMIT))
        entries.append(enter(runners, form, NO_LIMIT if form.library == OURS else allowed, tol))
    return entries


def peers(entries: list[Entry]) -> list[Entry]:
    """All but ours."""
    return [entry for entry in entries if entry.form.library != OURS]


def front_runners(entries: list[Entry]) -> list[Entry]:
    """Ours, and the peers within 30% of the fastest, at the target or at their defaults."""
    others = sorted(peers(entries), key=lambda entry: entry.seconds)
    best = min((entry.seconds for entry in others), default=0)
    best_default = min((entry.default_seconds for entry in others), default=0)
    return [entry for entry in entries if entry.form.library == OURS] + [
        e for e in others if e.seconds < 1.3 * best or e.default_seconds < 1.3 * best_default
    ]


def enter(
    runners: Runners, form: Form, limit: float, tol: float | None = None, with_default: bool = True
) -> Entry:
    """Calibrate a form from `tol` on, and time it there and at its default."""
    entry, tol = Entry(form), tol or form.first_tol or form.default_tol
    if form.library == OURS:
        runners.run(form, tol)  # a large task may compile kernels that its miniature did not
    tried = _calibrate(runners, entry, tol, limit)
    if entry.tol:
        entry.seconds = _median(runners, form, entry.tol, entry.seconds)
    if tried and with_default:
        seconds, residual = tried.get(form.default_tol) or _try(runners, entry, None, limit)[:2]
        if seconds < math.inf:
            entry.default_seconds = _median(runners, form, None, seconds)
            entry.default_residual = residual
    return entry


def _calibrate(
    runners: Runners, entry: Entry, tol: float, limit: float
) -> dict[float, tuple[float, float]]:
    """Aim each tolerance by the last residual. Return the seconds and residual of each."""
    tried, passing, failing, power = {}, 0.0, math.inf, entry.form.power
    for _ in range(MOST_TRIES):
        seconds, residual, objective = _try(runners, entry, tol, limit)
        if seconds < math.inf:
            tried[tol] = seconds, residual
        if residual <= TARGET:
            passing = tol
            if seconds < entry.seconds:
                entry.seconds, entry.tol, entry.objective = seconds, tol, objective
        else:
            failing = tol
        is_bracketed = failing <= passing / CLOSE**power
        if CLOSE * TARGET <= residual <= TARGET or is_bracketed or residual == math.inf:
            break
        tol *= min(max(0.7 * TARGET / max(residual, 1e-12), 0.03), 10) ** power
        if not passing < tol < failing:
            tol = math.sqrt(passing * failing)
    return tried


def _try(
    runners: Runners, entry: Entry, tol: float | None, limit: float
) -> tuple[float, float, float]:
    """The seconds, residual and objective of one run. Notes on the entry what became of it."""
    run, task = runners.run(entry.form, tol, limit), runners.task
    if run.answer is None:
        entry.note = f"failed: {run.error}" if run.error else f"> {limit:.2g}"
        return math.inf, math.inf, math.nan
    answer = run.answer.reshape(-1, task.targets.shape[1], 1 + task.X.shape[1])
    objective, residual = judge(task, answer)
    if len(answer) < len(task.lams):
        entry.note = f"ends after {len(answer)} λ"
        return math.inf, math.inf, math.nan
    entry.note = entry.note if tol is None else f"stops at {residual:.0e}"
    return run.seconds, residual, objective


def _median(runners: Runners, form: Form, tol: float | None, seconds: float) -> float:
    if seconds > WORTH_REPEATING:
        return seconds
    return statistics.median([seconds, *(runners.run(form, tol).seconds for _ in range(2))])
