"""Tuning t, the number of block steps that ACPDC and ACPP spend on a subproblem."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.schema import Sweep
from .composing import Composer
from .outcomes import Outcome
from .planning import PlannedJob, plan_job

# Objectives count as the same within this share of the way down from the start.
_SAME_OBJECTIVE = 1e-6


@dataclass(frozen=True)
class Tuning:
    """The trials of one method on one problem."""

    problem: str
    method: str
    algorithm: str
    tried: list[Outcome]
    waiting: list[PlannedJob]  # the other seeds, which run at the best t

    @cached_property
    def trials(self) -> dict[int, list[Outcome]]:
        """Those with an answer, by t in rising order."""
        by_t = defaultdict(list)
        for trial in self.tried:
            if trial.trace and trial.job.t:
                by_t[trial.job.t].append(trial)
        return dict(sorted(by_t.items()))

    @property
    def n_missing(self) -> int:
        """A trial that diverged is not missing: it has lost."""
        return sum(not trial.trace and not trial.has_diverged for trial in self.tried)

    def objectives(self, t: int) -> list[float]:
        return [trial.metrics["objective"] for trial in self.trials[t]]

    @cached_property
    def level(self) -> float:
        """A t whose mean final objective is at most this has reached the best."""
        lowest = min(np.mean(self.objectives(t)) for t in self._contenders)
        start = np.mean([one.trace["objective"][0] for one in self.trials[self._contenders[0]]])
        return float(lowest + _SAME_OBJECTIVE * max(start - lowest, 0) + 1e-12 * abs(lowest))

    def passes_to_level(self, t: int) -> float:
        """Until the mean objective over the seeds is there. Infinite if it ends above."""
        if np.mean(self.objectives(t)) > self.level:
            return math.inf
        traces = [trial.trace for trial in self.trials[t]]
        passes = np.unique(np.concatenate([trace["passes"] for trace in traces]))
        curves = [np.interp(passes, trace["passes"], trace["objective"]) for trace in traces]
        return float(min(passes[np.mean(curves, axis=0) <= self.level], default=passes[-1]))

    def n_converged(self, t: int) -> int:
        return sum(trial.status == "converged" for trial in self.trials[t])

    @cached_property
    def best_t(self) -> int | None:
        """Of those that reach the best objective: the first there, among the converged if any."""

        def rank(t: int) -> tuple[float, ...]:
            passes, trials = self.passes_to_level(t), self.trials[t]
            optimality = float(np.mean([trial.metrics["optimality"] for trial in trials]))
            return passes == math.inf, self.n_converged(t) < len(trials), passes, optimality

        return min(self._contenders, key=rank, default=None)

    @cached_property
    def _contenders(self) -> list[int]:
        """A mean over fewer seeds does not compare."""
        most = max(map(len, self.trials.values()), default=0)
        return [t for t, trials in self.trials.items() if len(trials) == most]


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
        is_given = job.composed.config.algorithm.get("t") is not None
        if not (settings.t_values and solve and "t0" in solve["algorithm"]) or is_given:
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


def second_round(composer: Composer, tunings: list[Tuning]) -> list[PlannedJob]:
    """The waiting jobs at the best t. They go on waiting while a trial is missing."""
    return [
        _with_t(composer, job, tuning.best_t)
        for tuning in tunings
        if tuning.best_t and not tuning.n_missing
        for job in tuning.waiting
    ]


def find_tunings(outcomes: Iterable[Outcome], waiting: list[PlannedJob]) -> list[Tuning]:
    tunings: dict[tuple[str, str], Tuning] = {}
    for outcome in outcomes:
        if (job := outcome.job).is_tuning_t:
            labels = (job.problem, job.method)
            tunings.setdefault(labels, Tuning(*labels, job.algorithm, [], [])).tried.append(outcome)
    for job in waiting:
        tunings[job.problem, job.method].waiting.append(job)
    return list(tunings.values())


def _with_t(composer: Composer, job: PlannedJob, t: int) -> PlannedJob:
    choices = job.choices | {"algorithm.t": str(t)}
    return replace(plan_job(choices, composer.compose(choices), job.shown), is_tuning_t=True)
