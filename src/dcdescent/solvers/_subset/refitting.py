"""A problem on a few of its columns, and its unpenalised fit there."""

import dataclasses

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.matrices import as_matrix
from dcdescent.objective import Bounds, Regulariser
from dcdescent.penalties import Grouped, NoPenalty, Penalty
from dcdescent.problem import Problem, with_regulariser
from dcdescent.solvers._base import Solver
from dcdescent.solvers._result import Result, Status
from dcdescent.solvers._tuning import DEFAULT_TUNING, Tuning
from dcdescent.solvers._working_set.solver import WorkingSet

_TIGHT = 1e-9  # a few columns are cheap, and λ_max needs the digits
_ROUGH = 1e-4  # enough to tell which of two supports is better
_MOST_PASSES = 50


def tuning_of(solver: Solver) -> Tuning:
    """Refits are the engine's work under any solver."""
    return solver.tuning if isinstance(solver, WorkingSet) else DEFAULT_TUNING


def on_columns(problem: Problem, columns: Indices, penalty: Penalty | None = None) -> Problem:
    """The problem on some columns or groups, in memory, and perhaps under another penalty."""
    f, terms = problem.smooth, problem.regulariser
    is_empty = len(columns) == 0
    if penalty is None and isinstance(grouped := problem.penalty, Grouped):
        groups = terms.restricted(columns).groups
        assert groups is not None
        penalty = Grouped(grouped.penalty, groups.labels, groups.weights, grouped.l1_ratio)
    factors = np.ones(1) if is_empty else terms.factors[columns]
    bounds = Bounds() if is_empty else terms.bounds_of(columns)
    own = Regulariser(penalty or problem.penalty, factors, terms.l2, bounds, f.n_outputs)
    part = with_regulariser(problem, own)
    part.smooth = f.with_design(
        as_matrix(np.zeros((f.n, 1)) if is_empty else f.design.take(columns))
    )
    return part


def refit(
    problem: Problem, columns: Indices, x0: Floats, limits: Solver, rough: bool = False
) -> Result:
    """Minimise the loss and the ridge term over some columns, the others being zero."""
    part = on_columns(problem, columns, NoPenalty())
    tol = _ROUGH if rough else min(_TIGHT, limits.tol)
    passes = min(limits.max_passes, _MOST_PASSES)
    solver = WorkingSet(
        tol=tol, max_passes=passes, max_seconds=limits.max_seconds, tuning=tuning_of(limits)
    )
    (result,) = solver.path(part, [part.penalty], x0[columns] if x0[columns].any() else None)
    x = np.zeros(x0.shape)
    x[columns] = result.x[: len(columns)]
    is_enough = result.status != Status.DIVERGED and result.optimality <= limits.tol
    return dataclasses.replace(result, x=x, status=Status.CONVERGED if is_enough else result.status)
