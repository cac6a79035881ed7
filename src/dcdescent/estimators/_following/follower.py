"""Solving each λ by the corrector where it applies, and by the solver where it does not."""

import math

import numpy as np

from dcdescent._types import Floats
from dcdescent.estimators._answer import Answer, as_answer
from dcdescent.estimators._following.corrector import Active, Point, Smooth, correct
from dcdescent.estimators._following.quadratic import Terms, make_scratch
from dcdescent.kernels.routines import elementwise_routine
from dcdescent.losses import Loss, compiled
from dcdescent.objective import has_no_minimiser
from dcdescent.penalties import Penalty, SeparablePenalty
from dcdescent.problem import Problem
from dcdescent.solvers import Solver, WorkingSet
from dcdescent.solvers._base import WarmStarts, starting_point

# Past these the solver's own economies outweigh its Python.
_LARGEST_MATRIX = 1_000_000  # stored entries
_LARGEST_HESSIAN = 4_000_000  # rows times the square of the active columns
_MOST_ACTIVE = 128
_PATIENCE = 3  # failures in a row, after which the solver keeps the rest of the path


class Follower:
    """Solves one problem under a sequence of penalties, each from the last answer."""

    def __init__(self, problem: Problem, solver: Solver, x0: Floats) -> None:
        self.problem, self.solver, self.solves = problem, solver, WarmStarts(solver)
        self.x0: Floats | None = x0  # None while the solver holds the last answer
        self.patience = _PATIENCE if _suits(problem, solver) else 0
        if self.patience:
            self.smooth, self.room = _smooth_term(problem), _make_room(problem)
            f, start = problem.smooth, starting_point(problem, x0 if x0.any() else None)
            self._move_to(start[: f.d], start[f.d] if f.fit_intercept else 0.0)

    def solve(self, penalty: Penalty) -> Answer:
        """Minimise with this penalty."""
        answer = self._correct(penalty) if self.patience else None
        if answer is not None:
            self.patience, self.x0 = _PATIENCE, answer.x
            return answer
        answer = as_answer(self.solves.solve(self.problem.replace(penalty=penalty), self.x0))
        self.patience, self.x0 = max(self.patience - 1, 0), None
        if self.patience:
            self._move_to(answer.x, answer.intercept)
        return answer

    def _move_to(self, x: Floats, intercept: float) -> None:
        f = self.problem.smooth
        z = f.design.times(x) + intercept
        self.point = Point(np.append(x, intercept), z, np.append(f.gradient(z), 0.0)[: f.d + 1])

    def _correct(self, penalty: Penalty) -> Answer | None:
        assert isinstance(penalty, SeparablePenalty)
        f, shared, point = self.problem.smooth, self.problem.regulariser, self.point
        routines = elementwise_routine(penalty.value), elementwise_routine(penalty.h_derivative)
        numbers = float(penalty.weight), float(penalty.slope), shared.l2
        terms = Terms(*routines, *numbers, shared.positive)
        passes, optimality = correct(self.smooth, terms, point, float(self.solver.tol), self.room)
        if not 0 <= passes <= self.solver.max_passes or not np.isfinite(point.z).all():
            return None
        if f.loss.falls_forever(f.y, point.z):
            x = point.x[: f.d + f.fit_intercept]
            if has_no_minimiser(self.problem.replace(penalty=penalty), x):
                return None
        x, intercept = point.x[:-1].copy(), float(point.x[-1])
        return Answer(x, intercept, optimality, passes)


def _suits(problem: Problem, solver: Solver) -> bool:
    """Whether the penalty is slope·|x| − h(x), the loss trusts its ℓ″, and the data is small."""
    f, penalty = problem.smooth, problem.penalty
    return (
        type(solver) is WorkingSet
        and solver.max_seconds is None
        and isinstance(penalty, SeparablePenalty)
        and type(penalty).prox is Penalty.prox
        and penalty.h_derivative(0.0) == 0
        and type(f.loss).newton_curvatures is Loss.newton_curvatures
        and f.loss.curvature_bounds[0] >= 0
        and f.design.stored.values.size <= _LARGEST_MATRIX
    )


def _smooth_term(problem: Problem) -> Smooth:
    f, kind = problem.smooth, type(problem.loss)
    lower, upper = f.loss.curvature_bounds
    units = f.root_steps / f.gradient_scale
    return Smooth(
        f.design.columns,
        f.y,
        f.row_weights / f.n,
        compiled(f.loss, kind.value),
        compiled(f.loss, kind.derivative),
        compiled(f.loss, kind.curvature),
        bool(lower == upper),
        problem.regulariser.factors,
        f.steps,
        units,
        float(units[-1]) if f.fit_intercept else 0.0,
    )


def _make_room(problem: Problem) -> Active:
    n, d = problem.n_samples, problem.n_features
    size = max(min(math.isqrt(_LARGEST_HESSIAN // n), _MOST_ACTIVE, d), 1)
    return Active(
        np.empty(d, np.int64),
        np.empty(d),
        np.empty((size, n)),
        np.empty((size, size)),
        np.empty((7, size)),
        np.empty((4, n)),
        make_scratch(size),
    )
