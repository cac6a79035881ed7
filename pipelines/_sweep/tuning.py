"""Tuning t, the number of block steps that ACPDC and ACPP spend on a subproblem."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._schema import Sweep
from .composing import Composer
from .outcomes import Outcome
from .planning import PlannedJob, plan_job


@dataclass(frozen=True)
class Tuning:
    """The trials of one method on one problem."""

    problem: str
    method: str
    algorithm: str
    trials: dict[int, list[Outcome]]  # by t, in rising order

    def objectives(self, t: int) -> list[float]:
        return [trial.metrics["objective"] for trial in self.trials[t]]

    @property
    def best_t(self) -> int:
        """The t of the lowest mean objective or, among those that tie, of the fewest passes."""
        means = {t: float(np.mean(self.objectives(t))) for t in self.trials}
        lowest = min(means.values())
        tied = [t for t, mean in means.items() if mean <= lowest + 1e-9 * abs(lowest)]
        return min(tied, key=lambda t: np.mean([one.metrics["passes"] for one in self.trials[t]]))


def t_values(m: int, t0: int, max_passes: int, count: int) -> list[int]:
    """Geometric over [m, t₀], but no longer than the run's budget."""
    longest = max(m, min(t0, m * max_passes))
    return sorted({round(t) for t in np.geomspace(m, longest, count)})


def first_round(
    composer: Composer, jobs: list[PlannedJob], settings: Sweep
) -> tuple[list[PlannedJob], list[PlannedJob]]:
    """The jobs that can run now, with a trial for each t, and those that wait for the best t."""
    now, waiting = [], []
    seeds_seen: dict[tuple[str, str], int] = defaultdict(int)
    for job in jobs:
        solve = job.settings
        has_t = job.config and solve and "t0" in solve["algorithm"]
        if not (
            settings.t_values
            and solve
            and has_t
            and job.choices.get("algorithm.t", "null") == "null"
        ):
            now.append(job)
            continue
        job = replace(job, is_tuning_t=True)
        seeds_seen[job.problem, job.method] += 1
        if settings.t_seeds and seeds_seen[job.problem, job.method] > settings.t_seeds:
            waiting.append(job)
            continue
        m, t0 = solve["n_blocks"], solve["algorithm"]["t0"]
        values = t_values(m, t0, solve["max_passes"], settings.t_values)
        now += [_with_t(composer, job, t) for t in values]
    return now, waiting


def second_round(
    composer: Composer, waiting: list[PlannedJob], tunings: list[Tuning]
) -> list[PlannedJob]:
    """The waiting jobs at the best t. There is none where every trial failed."""
    best = {(tuning.problem, tuning.method): tuning.best_t for tuning in tunings}
    ready = [job for job in waiting if (job.problem, job.method) in best]
    return [_with_t(composer, job, best[job.problem, job.method]) for job in ready]


def find_tunings(outcomes: Iterable[Outcome]) -> list[Tuning]:
    trials: dict[tuple[str, str, str], dict[int, list[Outcome]]] = defaultdict(dict)
    for outcome in outcomes:
        job = outcome.job
        if job.is_tuning_t and job.t and outcome.trace:
            trials[job.problem, job.method, job.algorithm].setdefault(job.t, []).append(outcome)
    return [Tuning(*labels, dict(sorted(by_t.items()))) for labels, by_t in trials.items()]


def _with_t(composer: Composer, job: PlannedJob, t: int) -> PlannedJob:
    choices = job.choices | {"algorithm.t": str(t)}
    return replace(plan_job(choices, composer.config(choices), job.varied), is_tuning_t=True)
