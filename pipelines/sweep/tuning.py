"""Tuning t, the number of block steps that ACPDC and ACPP spend on a subproblem."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from ..common.schema import Sweep
from .composing import Composer
from .outcomes import Outcome
from .planning import PlannedJob, plan_job

# Objectives count as the same within this share of the way down from the start.
_SAME_OBJECTIVE = 1e-6
_SIGNIFICANCE = 0.05  # for all of a method's comparisons with its best t together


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
            if trial.has_answer and trial.job.t:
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

    @property
    def n_seeds(self) -> int:
        return max(map(len, self.trials.values()), default=0)

    @cached_property
    def tied(self) -> list[int]:
        """The best t, and those that the seeds cannot show to be worse. One seed shows nothing."""
        if self.best_t is None or self.n_seeds < 2:
            return [self.best_t] if self.best_t else []
        return [t for t in self._contenders if not self._is_worse(t, self.best_t)]

    @property
    def edge(self) -> str:
        """In words, if the best t is the shortest or the longest that was tried."""
        ts, settings = sorted({one.job.t or 0 for one in self.tried}), self.tried[0].job.settings
        if len(ts) < 2 or self.best_t not in (ts[0], ts[-1]) or not settings:
            return ""
        if self.best_t == ts[0]:
            return "m, the lower edge of [m, t0]: a shorter t was not tried"
        if self.best_t >= settings["algorithm"]["t0"]:
            return "t0, the upper edge of [m, t0]: a longer t was not tried"
        return "the upper edge of the range, where max_passes cuts [m, t0] short"

    def _is_worse(self, t: int, best: int) -> bool:
        """In the final objective, or in the passes to the best one."""
        chance = _SIGNIFICANCE / max(len(self._contenders) - 1, 1)
        ends_higher = np.mean(self.objectives(t)) > self.level
        return (ends_higher and _exceeds(self.objectives(t), self.objectives(best), chance)) or (
            _exceeds(self._arrivals(t), self._arrivals(best), chance)
        )

    def _arrivals(self, t: int) -> list[float]:
        """Each seed's passes to the level. One that never gets there counts as the longest run."""
        longest = max(one.trace["passes"][-1] for one in self.tried if one.has_answer)
        traces = (trial.trace for trial in self.trials[t])
        return [min(x["passes"][x["objective"] <= self.level], default=longest) for x in traces]

    @cached_property
    def _contenders(self) -> list[int]:
        """A mean over fewer seeds does not compare."""
        return [t for t, trials in self.trials.items() if len(trials) == self.n_seeds]


def _exceeds(these: list[float], those: list[float], chance: float) -> bool:
    """Welch's one-sided test of the means, for samples of one size."""
    excess, n = np.mean(these) - np.mean(those), len(these)
    variances = np.var([these, those], axis=1, ddof=1)
    if excess <= 0 or not (total := variances.sum()):
        return bool(excess > 0)
    freedom = (n - 1) / ((variances / total) ** 2).sum()
    return bool(stdtr(freedom, -excess / np.sqrt(total / n)) < chance)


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
