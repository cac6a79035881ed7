"""Proximal Newton steps on a pool of columns, with a line search."""

import numpy as np

from dcdescent._datafit import Datafit
from dcdescent._types import Floats, Indices
from dcdescent.kernels.compiling import clock
from dcdescent.kernels.hessians import Hessians
from dcdescent.kernels.proximal import proximal_point
from dcdescent.kernels.store import ColumnStore
from dcdescent.losses._base import evaluate
from dcdescent.penalties._regulariser import Regulariser
from dcdescent.solvers._working_set.model import Model

_MOST_STEPS = 60  # between two full gradients
_FEWEST_NEWCOMERS = 10
_GROWTH = 0.5  # newcomers for each non-zero
_STALE = 0.1  # the relative change in the weights up to which a Hessian is used again
_LEAST_DAMPING = 1e-12


class Workspace:
    """What one step leaves to the next, and one solve on a path to the next."""

    def __init__(self, f: Datafit) -> None:
        self.f, self.store = f, ColumnStore(f.design)
        lower, upper = f.loss.curvature_bounds
        self.is_quadratic, self.row_weights = lower == upper, f.row_weights
        self.hessians: Hessians | None = None
        self.damping = _LEAST_DAMPING  # the floor under ℓ″, as a share of its bound
        self.expected_slopes = np.zeros(f.n)  # ℓ′ as the last model predicted it
        self.curvatures = np.empty(0)  # ℓ″ as the last model took it
        self.patience = 1.0  # 0 once a used Hessian has slowed the steps down
        self.epochs = 8.0  # that the last model took

    def hessians_at(self, z: Floats) -> Hessians:
        """The Hessians for a Newton step from the predictions z."""
        f, old = self.f, self.hessians
        if old is not None and self.is_quadratic:
            return old
        self.curvatures = np.maximum(
            f.loss.newton_curvatures(f.y, z, self.expected_slopes), self.damping * f.curvature
        )
        weights = self.curvatures * self.row_weights / f.n
        if old is None or np.abs(weights - old.weights).sum() > _STALE * self.patience * old.total:
            old = self.hessians = Hessians(self.store, weights, f.fit_intercept)
        return old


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
        self.work = 0.0  # in entries read
        self.objective: float | None = None

    def solve(
        self, gradient: Floats, tol: float, enough: float, budget: float, deadline: float
    ) -> None:
        """Reach `tol`, or `enough` once `budget` is spent. `gradient` is that on the pool at x."""
        f, store = self.f, self.space.store
        pool_cost, previous = float(store.sizes(self.places).sum()), np.inf
        for step in range(_MOST_STEPS):
            slopes = f.slopes(self.z) / f.n
            if step:
                gradient = store.transposed_times(self.places, slopes)
            v = self.regulariser.subgradient(self.x, gradient.view)
            moves = (
                proximal_point(self.regulariser.convex, self.x, gradient - v, self.steps) - self.x
            )
            violations = np.abs(moves) / self.steps * self.units
            worst = max(float(violations.max(initial=0.0)), abs(slopes.sum()) * self.intercept_unit)
            self.work += pool_cost
            if step and (worst <= tol or (worst <= enough and self.work > budget)):
                return
            active, n_new = self._choose(violations, worst)
            is_growing = n_new > 0.02 * len(active)
            if is_growing:
                accuracy = 0.1 * worst
            else:
                accuracy = 0.0 if self.space.is_quadratic else min(0.1, worst**0.5) * worst
            # A used Hessian is kept only while it converges fast.
            self.space.patience = float(is_growing or worst < 0.3 * previous)
            previous = worst
            for cautious in (False, True):
                if self._step(active, slopes, gradient, v, max(accuracy, 0.5 * tol), cautious):
                    break
            else:
                return
            if clock() > deadline:
                return

    def _choose(self, violations: Floats, worst: float) -> tuple[Indices, int]:
        """The non-zeros and the zeros that violate optimality most, and how many the latter are."""
        is_active = self.x != 0
        waiting = np.flatnonzero(~is_active & (violations > 0))
        room = max(_FEWEST_NEWCOMERS, int(_GROWTH * np.count_nonzero(is_active)))
        if len(waiting) > room:
            waiting = waiting[np.argpartition(violations[waiting], -room)[-room:]]
        is_active[waiting] = True
        return np.flatnonzero(is_active), len(waiting)

    def _step(
        self,
        active: Indices,
        slopes: Floats,
        gradient: Floats,
        v: Floats,
        tol: float,
        cautious: bool,
    ) -> bool:
        """Take one Newton step on the active columns, and say whether it moved."""
        space, hessians = self.space, self.space.hessians_at(self.z)
        start, places, intercept_slope = self.x[active], self.places[active], float(slopes.sum())
        regulariser = self.regulariser.restricted(active)
        db = -intercept_slope / hessians.total if self.f.fit_intercept else 0.0
        target = start
        if len(active):
            model = Model(
                hessians,
                places,
                regulariser,
                start,
                gradient[active],
                intercept_slope,
                v[active],
                space.epochs,
                cautious,
            )
            model.minimise(self.units[active], tol)
            space.epochs, self.work = max(model.epochs, 0.7 * space.epochs), self.work + model.work
            target, db = model.x, db - float(model.H.means @ (model.x - start))
        dx = target - start
        dz = space.store.times(places, dx, db)
        length = 1.0 if space.is_quadratic else self._search(regulariser, start, dx, dz, slopes)
        if length == 0 or not (dx.any() or db):
            return False
        self.x[active] = target if length == 1 else start + length * dx
        self.b, self.z = self.b + length * db, self.z + length * dz
        return True

    def _search(
        self, regulariser: Regulariser, x: Floats, dx: Floats, dz: Floats, slopes: Floats
    ) -> float:
        """The first of 1, 1/2, … that lowers F enough, or 0. The damping follows the outcome."""
        f, space, z = self.f, self.space, self.z
        if self.objective is None:
            self.objective = f.value(z) + regulariser.value(x)
        assert space.hessians is not None
        promise = float((space.hessians.weights * dz) @ dz)
        rounding = 1e-14 * (abs(self.objective) + float(np.abs(slopes) @ np.abs(z)))
        length = 1.0
        while length > 1e-4:
            reached = f.value(z + length * dz) + regulariser.value(x + length * dx)
            if reached <= self.objective - 1e-4 * length * promise + rounding:
                self.objective = reached
                break
            length /= 2
        else:
            length = 0.0
        space.expected_slopes = evaluate(f.loss.derivative, f.y, z) + space.curvatures * dz
        if length < 0.2:
            typical = float(space.curvatures.mean()) / f.curvature
            space.damping = min(max(10 * space.damping, 0.01 * typical), 1.0)
        elif length == 1:
            space.damping = max(space.damping / 10, _LEAST_DAMPING)
        if length < 1:
            space.hessians = None
        return length
