"""From a sweep's outcomes to what its report is made of."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dcdescent.reports.sweep import (
    Comparison,
    Method,
    Optimum,
    Replication,
    SweptNumber,
    TunedMethod,
)

from .outcomes import Outcome
from .planning import PlannedJob
from .tuning import Tuning


def by_problem(outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    """Those with a trace."""
    found = defaultdict(list)
    for outcome in outcomes:
        if outcome.trace:
            found[outcome.job.problem].append(outcome)
    return found


def compare(
    outcomes: list[Outcome],
    tunings: list[Tuning],
    optima: Mapping[str, Optimum | None],
    gap_share: float,
) -> list[Comparison]:
    """Where t was tuned, a method is shown at its best t, or at its first if all diverged."""
    shown_t = {(one.problem, one.method): one.best_t or one.tried[0].job.t for one in tunings}
    swept, comparisons = _swept_keys([outcome.job for outcome in outcomes]), []
    # A problem without a result keeps its number, so that a repeat replaces the parent's files.
    numbers = {name: i for i, name in enumerate(dict.fromkeys(o.job.problem for o in outcomes), 1)}
    for problem, traced in by_problem(outcomes).items():
        runs = defaultdict(list)
        for outcome in traced:
            job = outcome.job
            if not job.is_tuning_t or job.t == shown_t[problem, job.method]:
                runs[job.method].append(outcome)
        if methods := [_method(seeds, swept) for seeds in runs.values()]:
            number = f"{numbers[problem]:0{len(str(len(numbers)))}}"
            labels = problem, traced[0].job.option("dataset"), number
            lowest = [one.trace["objective"].min() for one in traced if one.has_answer]
            reference = _no_higher(optima.get(problem), min(lowest, default=math.inf))
            comparisons.append(Comparison(*labels, methods, gap_share, reference))
    return comparisons


def tuned_method(tuning: Tuning) -> TunedMethod:
    assert tuning.best_t
    objectives = {t: tuning.objectives(t) for t in tuning.trials}
    passes = {t: tuning.passes_to_level(t) for t in tuning.trials}
    verdict = tuning.best_t, tuning.tied, tuning.n_missing
    return TunedMethod(tuning.problem, tuning.method, objectives, passes, *verdict)


def job_row(outcome: Outcome) -> dict[str, Any]:
    job = outcome.job
    labels = {
        "name": job.name,
        "problem": job.problem,
        "method": job.method,
        "t": job.t,
        "seed": job.seed,
        "status": outcome.status,
        "error": outcome.error,
        "reused": outcome.is_reused,
        "run_id": outcome.run_id,
        **({"scheduler_id": outcome.scheduler_id} if outcome.scheduler_id else {}),
    }
    return labels | {
        f"own_{name}" if name in labels else name: x for name, x in outcome.metrics.items()
    }


def tuning_rows(tunings: list[Tuning]) -> list[dict[str, Any]]:
    return [
        {
            "problem": tuning.problem,
            "method": tuning.method,
            "t": t,
            "runs": len(trials),
            "objective": np.mean(tuning.objectives(t)),
            "is_best": t == tuning.best_t,
            "is_tied": t in tuning.tied if tuning.n_seeds > 1 else None,
            "converged": tuning.n_converged(t),
            "passes_to_best": x if (x := tuning.passes_to_level(t)) < np.inf else None,
            "trials_missing": tuning.n_missing,
        }
        for tuning in tunings
        for t, trials in tuning.trials.items()
    ]


def _no_higher(reference: Optimum | None, lowest: float) -> Optimum | None:
    """Also the trials at other t bound F*. A value that the user gave stands."""
    if reference is None:
        return Optimum(lowest, "lowest of these runs") if lowest < math.inf else None
    is_given = reference.kind == "given"
    return reference if is_given else reference._replace(value=min(reference.value, lowest))


def _method(outcomes: list[Outcome], swept: set[str]) -> Method:
    job, numbers = outcomes[0].job, {}
    for key, value in _numbers(job).items():
        if key in swept:
            rest = replace(job, shown={name: x for name, x in job.shown.items() if name != key})
            numbers[key] = SweptNumber(value, rest.problem, rest.method)
    runs = list(map(_replication, outcomes))
    return Method(
        job.method, job.algorithm, runs, job.t, job.is_tuning_t, job.is_deterministic, numbers
    )


def _replication(outcome: Outcome) -> Replication:
    metrics = dict(outcome.metrics)
    if "true_features_found" in metrics:  # earlier releases did not count the false ones
        metrics.setdefault("false_features", metrics["nnz"] - metrics["true_features_found"])
    return Replication(outcome.job.composed.config.seed, outcome.status, outcome.trace, metrics)


def _swept_keys(jobs: list[PlannedJob]) -> set[str]:
    """Those that take several numbers, which a result can be plotted against."""
    values = defaultdict(set)
    for job in jobs:
        for key, value in _numbers(job).items():
            values[key].add(value)
    return {key for key, seen in values.items() if len(seen) > 1}


def _numbers(job: PlannedJob) -> dict[str, float]:
    numbers = {}
    for key, text in job.shown.items():
        with suppress(ValueError):
            if key.rpartition(".")[2] != "seed" and math.isfinite(float(text)):
                numbers[key] = float(text)
    return numbers
