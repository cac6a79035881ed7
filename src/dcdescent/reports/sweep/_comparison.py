"""The methods' results on one problem, side by side."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from dcdescent._types import Floats

UNITS = "passes", "seconds"
RECOVERY = "true_features_found", "true_features", "false_features"


@dataclass(frozen=True)
class Replication:
    """One run: the columns of its trace, and its final metrics unless it diverged."""

    seed: int
    status: str
    trace: dict[str, Floats]
    metrics: dict[str, float]

    @property
    def has_diverged(self) -> bool:
        return self.status == "diverged"

    def cost_to(self, target: float, unit: str) -> float:
        """The passes or seconds at its first trace point on target, or else infinity."""
        costs = self.trace[unit][self.trace["objective"] <= target]
        return float(costs[0]) if costs.size and not self.has_diverged else np.inf


class SweptNumber(NamedTuple):
    """A key's value, and what the problem and the method are called without that key."""

    value: float
    problem: str
    method: str


@dataclass(frozen=True)
class Method:
    """One method on one problem, once for each seed."""

    name: str
    algorithm: str
    runs: list[Replication]
    t: int | None = None
    is_tuned: bool = False
    is_deterministic: bool = False
    swept: dict[str, SweptNumber] = field(default_factory=dict)

    @cached_property
    def sound_runs(self) -> list[Replication]:
        return [run for run in self.runs if not run.has_diverged]

    @property
    def divergence(self) -> str:
        """In words, or empty if no run has diverged."""
        count = len(self.runs) - len(self.sound_runs)
        if count in (0, len(self.runs)):
            return "diverged" if count else ""
        return f"{count} of {len(self.runs)} diverged"

    @property
    def label(self) -> str:
        name = f"{self.name} t={self.t}" if self.is_tuned else self.name
        return f"{name} ({self.divergence})" if self.divergence else name

    def final(self, metric: str) -> Floats:
        return np.array([run.metrics[metric] for run in self.sound_runs], float)


class Optimum(NamedTuple):
    """F*, and what kind of knowledge it is."""

    value: float
    kind: Literal["minimum", "best known", "given", "lowest of these runs"]

    def __str__(self) -> str:
        return f"F* = {self.value:.10g} ({self.kind})"


@dataclass(frozen=True)
class TunedMethod:
    """The trials of a method whose t was tuned. Both dicts are by t, in rising order."""

    problem: str
    name: str
    objectives: dict[int, list[float]]  # the final ones, by seed
    passes: dict[int, float]  # to the best t's objective; infinite if it ends above
    best_t: int
    tied: list[int]  # those that the seeds cannot tell from the best, and the best
    n_missing: int


@dataclass(frozen=True)
class Comparison:
    """Without a `reference`, F* is the lowest objective of these runs."""

    problem: str
    dataset: str
    number: str  # the problem's in its sweep, which starts the names of its files
    methods: list[Method]
    gap_share: float
    reference: Optimum | None = None

    @cached_property
    def sound_runs(self) -> list[Replication]:
        """Those that have not diverged."""
        return [run for method in self.methods for run in method.sound_runs]

    @cached_property
    def lowest(self) -> float:
        """The lowest objective that a run has met. Of one that diverged only the start counts."""
        starts = [run.trace["objective"][0] for method in self.methods for run in method.runs]
        return float(
            min(*starts, np.inf, *(run.trace["objective"].min() for run in self.sound_runs))
        )

    @cached_property
    def optimum(self) -> Optimum:
        return self.reference or Optimum(self.lowest, "lowest of these runs")

    @cached_property
    def target(self) -> float:
        """F + share·(F(x⁰) − F), where F is the best method's mean final objective."""
        means = [method.final("objective").mean() for method in self.methods if method.sound_runs]
        best = min(means, default=self.lowest)
        start = np.mean([run.trace["objective"][0] for run in self.methods[0].runs])
        return float(best + self.gap_share * max(start - best, 0.0) + 1e-12 * abs(best))

    @property
    def has_several_starts(self) -> bool:
        """Whether F(x⁰) differs by more than the methods' rounding."""
        starts = np.array([run.trace["objective"][0] for run in self.sound_runs])
        return not np.allclose(starts, starts[:1], rtol=1e-12, atol=0)

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """A summary of each method. Means leave out the runs that diverged."""
        return [self._row(method) for method in self.methods]

    def _row(self, method: Method) -> dict[str, Any]:
        runs, objectives = method.sound_runs, method.final("objective")
        costs = {unit: [run.cost_to(self.target, unit) for run in method.runs] for unit in UNITS}
        medians = {unit: float(np.median(values)) for unit, values in costs.items()}
        known = [name for name in RECOVERY if runs and all(name in run.metrics for run in runs)]

        def of(statistic: Any, values: Floats = objectives) -> float | None:
            return float(statistic(values)) if values.size else None

        return {
            "problem": self.problem,
            "method": method.name,
            "t": method.t,
            "runs": len(runs),
            "diverged": len(method.runs) - len(runs),
            "objective": of(np.mean),
            "objective_std": float(objectives.std(ddof=1)) if len(runs) > 1 else None,
            "objective_min": of(np.min),
            "objective_median": of(np.median),
            "objective_max": of(np.max),
            "gap": of(np.mean, objectives - self.optimum.value),
            "optimum": self.optimum.value,
            "optimum_is": self.optimum.kind,
            **{
                name: of(np.mean, method.final(name))
                for name in ("optimality", "nnz", *UNITS, *known)
            },
            "target": self.target,
            "runs_on_target": int(np.isfinite(costs["passes"]).sum()),
            **{f"{unit}_to_target": x if x < np.inf else None for unit, x in medians.items()},
        }
