"""Performance profiles, after Dolan and Moré (2002)."""

from collections import defaultdict

import numpy as np

from dcdescent._types import Floats
from dcdescent.reports.sweep._comparison import Comparison


def profiles(comparisons: list[Comparison], unit: str) -> dict[str, tuple[Floats, Floats]]:
    """For each method, rising ratios τ and the share of problems solved within τ times the best.

    Each seed of a problem is a race of its own, and all problems weigh alike. A run that never
    reaches the target has failed, as has one that is missing.
    """
    names = list(dict.fromkeys(method.name for each in comparisons for method in each.methods))
    shares: dict[str, dict[float, float]] = {name: defaultdict(float, {1.0: 0.0}) for name in names}
    for comparison in comparisons:
        races = _races(comparison, unit)
        for costs in races:
            least = min(costs.values())
            for name, cost in costs.items():
                if cost < np.inf and (least > 0 or cost == 0):
                    shares[name][cost / least if least else 1.0] += (
                        1 / len(races) / len(comparisons)
                    )
    steps = {name: np.array(sorted(by_ratio.items())).T for name, by_ratio in shares.items()}
    return {name: (ratios, np.cumsum(gains)) for name, (ratios, gains) in steps.items()}


def _races(comparison: Comparison, unit: str) -> list[dict[str, float]]:
    """For each seed the methods' costs. A deterministic method's one run takes part in all."""
    by_seed: dict[int, dict[str, float]] = defaultdict(dict)
    fixed: dict[str, float] = {}
    for method in comparison.methods:
        for run in method.runs:
            costs = fixed if method.is_deterministic else by_seed[run.seed]
            costs[method.name] = run.cost_to(comparison.target, unit)
    return [costs | fixed for costs in by_seed.values()] or [fixed]
