"""Unpenalised fits on a few columns."""

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.estimators._answer import Answer
from dcdescent.estimators._following.follower import Follower
from dcdescent.penalties import NoPenalty
from dcdescent.problem import Problem
from dcdescent.solvers import Solver, Status, WorkingSet

_TIGHT = 1e-9  # a few columns are cheap, and λ_max needs the digits
_ROUGH = 1e-4  # enough to tell which of two supports is better
_MOST_PASSES = 50


def refit(
    problem: Problem, columns: Indices, x0: Floats, limits: Solver, rough: bool = False
) -> Answer:
    """Minimise the loss and the ridge term over some columns, the others being zero."""
    f, terms = problem.smooth, problem.regulariser
    is_empty = len(columns) == 0
    part = Problem(
        np.zeros((f.n, 1)) if is_empty else f.design.matrix[:, columns],
        f.y,
        f.loss,
        NoPenalty(),
        fit_intercept=f.fit_intercept,
        sample_weight=f.weights if f.weights.size else None,
        l2=terms.l2,
        penalty_factor=None if is_empty else terms.factors[columns],
        positive=terms.positive,
    )
    tol = _ROUGH if rough else min(_TIGHT, limits.tol)
    passes = min(limits.max_passes, _MOST_PASSES)
    solver = WorkingSet(tol=tol, max_passes=passes, max_seconds=limits.max_seconds)
    answer = Follower(part, solver, np.zeros(1) if is_empty else x0[columns]).solve(NoPenalty())
    x = np.zeros(f.d)
    x[columns] = answer.x[: len(columns)]
    is_enough = answer.status != Status.DIVERGED and answer.optimality <= limits.tol
    return answer._replace(x=x, status=Status.CONVERGED if is_enough else answer.status)
