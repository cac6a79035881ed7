"""What the estimators keep of a solve, and unpenalised fits on a few columns."""

from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.penalties import NoPenalty
from dcdescent.problem import Problem
from dcdescent.solvers import Result, Solver, Status, WorkingSet

_TOL = 1e-9  # a few columns are cheap, and λ_max and the choice between supports need the digits


class Answer(NamedTuple):
    """Coefficients on the standardised columns, and how their solve ended."""

    x: Floats
    intercept: float
    optimality: float
    passes: int
    status: Status = Status.CONVERGED
    message: str = ""


def as_answer(result: Result) -> Answer:
    """A solver turns Ctrl-C into a status. An estimator must not pass that off as a model."""
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return Answer(*(getattr(result, name) for name in Answer._fields))


def refit(problem: Problem, columns: Indices, x0: Floats, limits: Solver) -> Answer:
    """Minimise the loss and the ridge term over some columns, the others being zero."""
    f, terms = problem._f, problem._regulariser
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
    solver = WorkingSet(
        tol=_TOL, max_passes=min(limits.max_passes, 50), max_seconds=limits.max_seconds
    )
    answer = as_answer(solver.solve(part, None if is_empty else x0[columns]))
    x = np.zeros(f.d)
    x[columns] = answer.x[: len(columns)]
    is_enough = answer.status != Status.DIVERGED and answer.optimality <= limits.tol
    return answer._replace(x=x, status=Status.CONVERGED if is_enough else answer.status)
