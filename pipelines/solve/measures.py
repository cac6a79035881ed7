"""The paper's two measures that need a subproblem solved, as metrics."""

import warnings
from contextlib import suppress

from dcdescent import Problem, measures
from dcdescent.errors import InputError
from dcdescent.solvers import Progress, Result

from ..common.schema import Measures


def check_measures(settings: Measures) -> None:
    if settings.at not in ("end", "trace", "never"):
        raise InputError(f"measures.at must be end, trace or never, not {settings.at!r}.")
    if not 0 < settings.mu <= 1e12:
        raise InputError(f"measures.mu must be above 0 and at most 1e12, not {settings.mu}.")
    if settings.max_passes < 1:
        raise InputError(f"measures.max_passes must be at least 1, not {settings.max_passes}.")


def subproblem_measures(
    problem: Problem, point: Progress | Result, settings: Measures
) -> tuple[dict[str, float], dict[str, str]]:
    """‖p‖ and, where h is smooth, (ε, δ). The tags say so if ‖p‖ is only roughly known."""
    at, budget = (problem, point.x, point.intercept), settings.max_passes
    metrics = {}
    # Neither is defined for a loss of unbounded curvature, nor the pair for some penalties.
    with warnings.catch_warnings(record=True) as doubts, suppress(InputError):
        warnings.simplefilter("always", RuntimeWarning)
        norm = measures.prox_mapping_norm(*at, mu=settings.mu, max_passes=budget)
        metrics["prox_mapping_norm"] = norm
    with suppress(InputError):
        epsilon, delta = measures.stationarity(*at, max_passes=budget)
        metrics |= {"stationarity_epsilon": epsilon, "stationarity_delta": delta}
    notes = [str(doubt.message).replace("max_passes", "measures.max_passes") for doubt in doubts]
    return metrics, {"measures_note": " ".join(notes)} if notes else {}
