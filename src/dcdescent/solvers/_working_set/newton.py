"""Proximal Newton steps on a pool of columns."""

import math
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.compiling import clock
from dcdescent.kernels.proximal import proximal_point
from dcdescent.objective import Regulariser
from dcdescent.solvers._working_set.line_search import ROUNDING, Line
from dcdescent.solvers._working_set.model import Linearisation, Model
from dcdescent.solvers._working_set.workspace import Workspace

_MOST_STEPS = 60  # between two full gradients
_PATIENCE = 5  # steps that improve nothing before rounding is blamed
_FEWEST_NEWCOMERS = 20
_STEP_COST = 200_000  # the Python around a step, in the unit of `ColumnStore.cost`


class Goal(NamedTuple):
    """A pool is solved to `tol`, or just to `enough` once the work exceeds `budget`."""

    tol: float
    enough: float
    budget: float
    deadline: float


class PoolSolver:
    """Minimises F over a pool of columns and the intercept, the other coefficients being zero."""

    def __init__(
        self, space: Workspace, regulariser: Regulariser, pool: Indices, x: Floats, z: Floats
    ) -> None:
        f = self.f = space.f
        self.space, self.regulariser = space, regulariser.restricted(pool)
        self.places = space.store.fetch(pool)
        self.x, self.b, self.z = x[pool], float(x[f.d]) if f.fit_intercept else 0.0, z
        self.steps, self.units = f.steps[pool], f.root_steps[pool] / f.gradient_scale
        self.intercept_unit = f.fit_intercept * f.root_steps[-1] / f.gradient_scale
        self.work = 0.0

    def solve(self, gradient: Floats, goal: Goal) -> None:
        """Step until the goal is met. `gradient` is that on the pool at the start."""
        f, store = self.f, self.space.store
        step_cost = store.cost(self.places) + _STEP_COST + 20 * f.n
        previous, previous_size, least, lowest, idle = math.inf, -1, math.inf, math.inf, 0
        for step in range(_MOST_STEPS):
            slopes = f.slopes(self.z) / f.n
            gradient = store.transposed_times(self.places, slopes) if step else gradient
            v = self.regulariser.subgradient(self.x, gradient.view)
            target = proximal_point(self.regulariser.convex, self.x, gradient - v, self.steps)
            violations = np.abs(target - self.x) / self.steps * self.units
            worst = max(float(violations.max(initial=0.0)), abs(slopes.sum()) * self.intercept_unit)
            self.work += step_cost
            is_enough = worst <= goal.enough and self.work > goal.budget
            if step and (worst <= goal.tol or is_enough or clock() > goal.deadline):
                return
            objective = f.value(self.z) + self.regulariser.value(self.x)
            noise = ROUNDING * (abs(objective) + float(np.abs(slopes) @ np.abs(self.z)))
            idle = 0 if worst < 0.7 * least or objective < lowest - noise else idle + 1
            if idle >= _PATIENCE:
                return
            active, size = self._choose(violations)
            is_growing = len(active) > 1.02 * size and size > previous_size
            # A used Hessian is kept only while the steps make good progress.
            renew = not is_growing and worst > 0.3 * previous
            tol = self._model_tol(worst, goal.tol, is_growing)
            at = Linearisation(self.x[active], gradient[active], float(slopes.sum()), v[active])
            is_slow = step > 3 and worst > 0.7 * previous
            if not any(
                self._step(active, at, tol, (objective, noise), renew, is_slow, cautious)
                for cautious in (False, True)
            ):
                return
            previous, previous_size = worst, size
            least, lowest = min(least, worst), min(lowest, objective)

    def _choose(self, violations: Floats) -> tuple[Indices, int]:
        """The non-zeros with the zeros that violate optimality most, and the former's number."""
        is_active = self.x != 0
        size, waiting = (
            int(np.count_nonzero(is_active)),
            np.flatnonzero(~is_active & (violations > 0)),
        )
        # A Gram matrix costs the square of the count, so it grows more warily.
        room = max(_FEWEST_NEWCOMERS, size if self.space.used_gram else 2 * size)
        if len(waiting) > room:
            waiting = waiting[np.argpartition(violations[waiting], -room)[-room:]]
        is_active[waiting] = True
        return np.flatnonzero(is_active), size

    def _model_tol(self, worst: float, tol: float, is_growing: bool) -> float:
        """A model is solved about as well as it describes the problem."""
        if is_growing:
            return 0.3 * worst
        faithful = 0.0 if self.space.is_quadratic else min(0.1, math.sqrt(worst)) * worst
        return min(max(faithful, 0.3 * tol), 0.05 * worst)

    def _step(
        self,
        active: Indices,
        at: Linearisation,
        tol: float,
        objective_and_noise: tuple[float, float],
        renew: bool,
        is_slow: bool,
        cautious: bool,
    ) -> bool:
        """Take one Newton step on the active columns, and say whether it moved."""
        space, places, regulariser = (
            self.space,
            self.places[active],
            self.regulariser.restricted(active),
        )
        hessians, target = space.hessians_at(self.z, renew), at.x
        db = -at.intercept_slope / hessians.total if self.f.fit_intercept else 0.0
        if len(active):
            model = Model(hessians, places, regulariser, at, space.epochs, cautious)
            model.minimise(self.units[active], tol)
            space.epochs, self.work = max(model.epochs, 0.7 * space.epochs), self.work + model.work
            space.used_gram = model.H.is_gram
            target, db = model.x, db - float(model.H.means @ (model.x - at.x))
        dx = target - at.x
        dz = space.store.times(places, dx, db)
        # A quadratic loss's model is F itself, or above it, so only rounding can spoil its step.
        promise = 0.0 if space.is_quadratic else float((hessians.weights * dz) @ dz)
        objective, noise = objective_and_noise
        length = Line(self.f, regulariser, at.x, dx, self.z, dz).shorten(objective, promise, noise)
        if not space.is_quadratic:
            space.learn(self.z, dz, length)
        if length == 0 or not (dx.any() or db):
            return False
        self._move(active, target if length == 1 else at.x + length * dx, length * db, length * dz)
        if length == 1 and is_slow:  # the model may have too much curvature
            dx = np.where(target == 0, 0.0, dx)
            dz = space.store.times(places, dx, db)
            length = Line(self.f, regulariser, target, dx, self.z, dz).lengthen()
            further = target + length * dx
            further[np.abs(further) <= ROUNDING * np.abs(target)] = 0.0
            self._move(active, further, length * db, length * dz)
        return True

    def _move(self, active: Indices, x: Floats, db: float, dz: Floats) -> None:
        self.x[active], self.b, self.z = x, self.b + db, self.z + dz
