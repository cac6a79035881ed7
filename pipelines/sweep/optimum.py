"""F*, which a report's gaps are measured to."""

import math
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from hydra.core.utils import env_override

from dcdescent import Problem, solvers
from dcdescent.errors import InputError
from dcdescent.reports.sweep import Optimum
from dcdescent.solvers import Result, Solver, Status
from dcdescent.tracking import Store, StoredRun

from ..solve.job import Job, prepare_job
from ..solve.start import SOLUTION_FILE, read_solution
from .outcomes import Outcome
from .planning import PlannedJob

_AUTO, _OFF = "auto", (None, False, "off", "none")
_TOL = 1e-10
_CERTAIN = 1e-8  # an optimality at which a convex F is at its minimum, but for rounding
_MOST_CHECKS, _LEAST_PASSES, _LEAST_SECONDS = 1000, 20_000, 30.0


def check_optimum(setting: Any, jobs: list[PlannedJob]) -> None:
    if not (math.isfinite(setting) if _is_number(setting) else setting in (_AUTO, *_OFF)):
        raise InputError(f"sweep.optimum is auto, a number or null, not {setting!r}.")
    if _is_number(setting) and (count := len({job.problem for job in jobs})) > 1:
        raise InputError(f"sweep.optimum={setting} suits one problem, but the sweep has {count}.")


def find_optimum(setting: Any, outcomes: list[Outcome], store: Store) -> Optimum | None:
    """For the outcomes of one problem, apart from which the report knows nothing if it is None."""
    if setting != _AUTO:
        return Optimum(float(setting), "given") if _is_number(setting) else None
    answers = [outcome for outcome in outcomes if outcome.has_answer]
    best = min(answers, key=lambda outcome: outcome.metrics["objective"], default=outcomes[0])
    with env_override(best.job.composed.environment):
        job = prepare_job(best.job.composed.config)
    if best.tags.get("data.fingerprint", job.data.fingerprint) != job.data.fingerprint:
        raise InputError("its data has changed since its runs")
    seconds = sum(outcome.metrics["seconds"] for outcome in answers)
    solver = _reference_solver(job, max(seconds, _LEAST_SECONDS))
    results = [_solve(solver, job.problem, None)]
    if not _is_minimum(job.problem, results[0]):
        # Or the best run would seem to have converged, just by being the lowest.
        results += [_solve(solver, job.problem, x) for x in _solution(best, job, store)]
    lowest = min(results, key=lambda result: result.objective)
    is_known = any(_is_minimum(job.problem, result) for result in results)
    return Optimum(lowest.objective, "minimum" if is_known else "best known")


def _is_number(setting: Any) -> bool:
    return isinstance(setting, int | float) and not isinstance(setting, bool)


def _reference_solver(job: Job, seconds: float) -> Solver:
    limits: dict[str, Any] = {"tol": _TOL, "max_seconds": seconds, "trace_every": None}
    with suppress(InputError):
        (engine := solvers.WorkingSet(max_passes=_MOST_CHECKS, **limits)).resolve(job.problem)
        return engine
    return solvers.PDCAe(max_passes=max(10 * job.solver.max_passes, _LEAST_PASSES), **limits)


def _solve(solver: Solver, problem: Problem, x0: np.ndarray | None) -> Result:
    result = solver.solve(problem, x0)
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def _is_minimum(problem: Problem, result: Result) -> bool:
    f, penalty = problem.smooth, problem.penalty
    concavity = f.concavity if problem.is_linear_model else vars(f)["weak_convexity"]
    is_convex = not concavity and not (penalty.weight and penalty.weak_convexity)
    return is_convex and result.status is not Status.DIVERGED and result.optimality <= _CERTAIN


def _solution(outcome: Outcome, job: Job, store: Store) -> list[np.ndarray]:
    """Its coefficients, if it has an answer and the file is still there."""
    with tempfile.TemporaryDirectory() as folder, suppress(OSError, InputError):
        if isinstance(outcome.files, StoredRun) and outcome.has_answer:
            store.fetch_file(outcome.files, SOLUTION_FILE, Path(folder))
        place = outcome.files if isinstance(outcome.files, Path) else Path(folder)
        return [read_solution(place, job.problem, job.dataset)]
    return []
