"""The methods' results on each problem, side by side."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..common.files import write_csv
from ..solve.recovery import RECOVERY_METRICS
from .outcomes import Outcome
from .tuning import Tuning

_FEWEST_POINTS = 1000  # that a curve is thinned to


@dataclass(frozen=True)
class Replications:
    """One method on one problem, once for each seed."""

    runs: list[Outcome]

    @property
    def algorithm(self) -> str:
        return self.runs[0].job.algorithm

    @property
    def label(self) -> str:
        job = self.runs[0].job
        return f"{job.method} t={job.t}" if job.is_tuning_t else job.method

    def final(self, metric: str) -> np.ndarray:
        return np.array([run.metrics[metric] for run in self.runs])

    def cost_to(self, target: float, unit: str) -> np.ndarray:
        """Each run's passes or seconds at its first trace point on target, or else infinity."""
        hits = [run.trace[unit][run.trace["objective"] <= target] for run in self.runs]
        return np.array([costs[0] if costs.size else np.inf for costs in hits])

    def along(self, unit: str, metric: str) -> tuple[np.ndarray, np.ndarray]:
        """A common axis, and a row for each run. A run that has ended stays at its last value."""
        axis = np.unique(np.concatenate([run.trace[unit] for run in self.runs]))
        if len(axis) > (most := max(_FEWEST_POINTS, *(len(run.trace[unit]) for run in self.runs))):
            # No two runs share their seconds, so the rows would grow with the square of the runs.
            axis = axis[np.linspace(0, len(axis) - 1, most).round().astype(int)]
        rows = [np.interp(axis, run.trace[unit], run.trace[metric]) for run in self.runs]
        return axis, np.array(rows)


@dataclass(frozen=True)
class Comparison:
    problem: str
    methods: list[Replications]
    gap_share: float

    @property
    def dataset(self) -> str:
        return self.methods[0].runs[0].job.option("dataset")

    @cached_property
    def lowest(self) -> float:
        """F*, the lowest objective that any run has met."""
        return min(run.trace["objective"].min() for method in self.methods for run in method.runs)

    @cached_property
    def target(self) -> float:
        """F + share·(F(x⁰) − F), where F is the best method's mean final objective."""
        best = min(method.final("objective").mean() for method in self.methods)
        start = np.mean([run.trace["objective"][0] for run in self.methods[0].runs])
        return float(best + self.gap_share * max(start - best, 0.0) + 1e-12 * abs(best))

    def rows(self) -> list[dict[str, Any]]:
        return [self._row(method) for method in self.methods]

    def _row(self, method: Replications) -> dict[str, Any]:
        objectives, job = method.final("objective"), method.runs[0].job
        costs = {unit: method.cost_to(self.target, unit) for unit in ("passes", "seconds")}
        medians = {unit: float(np.median(values)) for unit, values in costs.items()}
        return {
            "problem": self.problem,
            "method": job.method,
            "t": job.t,
            "runs": len(method.runs),
            "objective": objectives.mean(),
            "objective_std": objectives.std(ddof=1) if len(objectives) > 1 else None,
            "objective_min": objectives.min(),
            "objective_max": objectives.max(),
            **{name: method.final(name).mean() for name in ("optimality", "nnz", *costs)},
            **{
                name: method.final(name).mean()
                for name in RECOVERY_METRICS
                if all(name in run.metrics for run in method.runs)
            },
            "target": self.target,
            "runs_on_target": int(np.isfinite(costs["passes"]).sum()),
            **{f"{unit}_to_target": x if x < np.inf else None for unit, x in medians.items()},
        }


def compare(outcomes: list[Outcome], tunings: list[Tuning], gap_share: float) -> list[Comparison]:
    """Where t was tuned, a method is shown at its best t."""
    best_t = {(tuning.problem, tuning.method): tuning.best_t for tuning in tunings}
    runs: dict[str, dict[str, list[Outcome]]] = defaultdict(dict)
    for outcome in outcomes:
        job = outcome.job
        if outcome.trace and (not job.is_tuning_t or job.t == best_t[job.problem, job.method]):
            runs[job.problem].setdefault(job.method, []).append(outcome)
    return [
        Comparison(problem, [Replications(seeds) for seeds in methods.values()], gap_share)
        for problem, methods in runs.items()
    ]


def job_rows(outcomes: list[Outcome]) -> list[dict[str, Any]]:
    return [
        {
            "name": outcome.job.name,
            "problem": outcome.job.problem,
            "method": outcome.job.method,
            "t": outcome.job.t,
            "seed": outcome.job.seed,
            "status": outcome.status,
            "error": outcome.error,
            "reused": outcome.is_reused,
            "run_id": outcome.run_id,
            **({"scheduler_id": outcome.scheduler_id} if outcome.scheduler_id else {}),
            **outcome.metrics,
        }
        for outcome in outcomes
    ]


def tuning_rows(tunings: list[Tuning]) -> list[dict[str, Any]]:
    return [
        {
            "problem": tuning.problem,
            "method": tuning.method,
            "t": t,
            "runs": len(trials),
            "objective": np.mean(tuning.objectives(t)),
            "is_best": t == tuning.best_t,
            "converged": tuning.n_converged(t),
            "passes_to_best": x if (x := tuning.passes_to_level(t)) < np.inf else None,
            "trials_missing": tuning.n_missing,
        }
        for tuning in tunings
        for t, trials in tuning.trials.items()
    ]


def write_table(rows: list[dict[str, Any]], path: Path) -> Path:
    names = dict.fromkeys(key for row in rows for key in row)
    return write_csv(path, {name: [row.get(name) for row in rows] for name in names})
