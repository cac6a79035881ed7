"""Minimising a Newton step's model, ⟨linear, δ⟩ + δᵀH·δ/2 + penalty(x + δ).

Coordinate descent finds the support. A Cholesky factor finishes on it, once the sweeps have spent
what that costs, and Anderson's extrapolation hastens whatever is left.
"""

from typing import Any

from dcdescent._types import Floats
from dcdescent.kernels.columns import copy, fill
from dcdescent.kernels.compiling import subroutine
from dcdescent.solvers._working_set import thresholds as limits
from dcdescent.solvers._working_set.compiled.anderson import extrapolate, remember
from dcdescent.solvers._working_set.compiled.conjugate import descend_conjugately
from dcdescent.solvers._working_set.compiled.factor import descend_in_orthant, follow_support
from dcdescent.solvers._working_set.compiled.hessian import move, quadratic_form, stride_of
from dcdescent.solvers._working_set.compiled.penalty import is_kinked, linearise, penalty_value
from dcdescent.solvers._working_set.compiled.state import MEMORY, PROX, Work
from dcdescent.solvers._working_set.compiled.sweeps import sweep_columns, sweep_groups


@subroutine
def keep_signs(w: Work, s: Any, point: Floats, u: Floats) -> None:
    """Let an extrapolated point keep the zeros of u, and pass none of its kinks."""
    for j in range(s.k):
        if u[j] == 0.0 or (point[j] * u[j] < 0.0 and is_kinked(w.pool, s, j)):
            point[j] = 0.0


@subroutine
def _value(w: Work, s: Any, grouped: Any) -> tuple[float, float]:
    """The model at u, and what rounding can do to that."""
    u, x, linear, total = w.model.u, w.pool.x, w.model.linear, 0.5 * quadratic_form(w, s)
    penalty = penalty_value(w, s, grouped, u, not s.is_cautious)
    noise = abs(total) + abs(penalty)
    for j in range(s.k):
        total += linear[j] * (u[j] - x[j])
        noise += abs(w.pool.v[j] * u[j])
    return total + penalty, limits.ROUNDING * noise


@subroutine
def _try(w: Work, s: Any, grouped: Any, point: Floats) -> None:
    """Move u to the point, or some of the way, if that lowers the model. Overwrites the point."""
    model, size = w.model, s.n_outputs * stride_of(w, s)
    u, image, saved = model.u, model.image, model.saved_image
    before, noise = _value(w, s, grouped)
    copy(image[:size], saved)
    for j in range(s.k):
        if point[j] != u[j]:
            move(w, s, j, point[j] - u[j])
        u[j], point[j] = point[j], u[j]
    for attempt in range(4):
        if _value(w, s, grouped)[0] <= before + noise:
            break
        if attempt == 3:
            copy(point[: s.k], u)
            copy(saved[:size], image)
        else:
            for j in range(s.k):
                u[j] = 0.3 * u[j] + 0.7 * point[j]
            for i in range(size):
                image[i] = 0.3 * image[i] + 0.7 * saved[i]
    if not s.is_cautious:
        linearise(w, s, grouped, u, 0, s.k)


@subroutine
def minimise(
    w: Work, s: Any, grouped: Any, tol: float, epoch_cost: float, until: float, has_guess: bool
) -> int:
    """Move u from x until no violation is above `tol`, or the work has reached `until`.

    `candidate` holds a better start if it `has_guess`. Returns the number of epochs, or an estimate
    of what it would have taken.
    """
    model, pool, k = w.model, w.pool, s.k
    u, point, knows_phi = model.u[:k], model.candidate[:k], w.terms.addresses[PROX] == 0
    copy(pool.x[:k], u)
    fill(model.image[: s.n_outputs * stride_of(w, s)], 0.0)
    # Under a nonconvex penalty a weak column that entered first could keep a strong one out.
    strongest, s.unbent = 0.0, max(s.unbent - 1, 0)
    for j in range(k):
        if u[j] == 0.0 and pool.sizes[j] > strongest:
            strongest = pool.sizes[j]
    if has_guess and s.n_members == 0:  # a factor needs no guess
        keep_signs(w, s, point, u)
        _try(w, s, grouped, point)
    count = epoch = 0
    while epoch < limits.MOST_EPOCHS:
        epoch += 1
        copy(u, model.before)
        gate = max(s.wariness * strongest, 0.1 * tol)
        if grouped is None:
            allowance = (3 + (epoch - 1) * s.horizon) * epoch_cost + limits.TRIFLE
            if s.has_gram and knows_phi and follow_support(w, s, allowance):
                descend_in_orthant(w, s, point)
                _try(w, s, grouped, point)
            elif not s.has_gram and knows_phi and epoch > 2 * MEMORY and count == 0:
                most = int(min((until - s.work) / epoch_cost, limits.MOST_EPOCHS))
                taken = descend_conjugately(w, s, point, 0.5 * tol, most)
                epoch, s.work = epoch + taken, s.work + taken * epoch_cost
                _try(w, s, grouped, point)
                copy(u, model.before)
            worst, strongest = sweep_columns(w, s, gate, 0.1 * tol)
        else:
            worst, strongest = sweep_groups(w, s, gate, 0.1 * tol)
        s.work += epoch_cost
        if worst <= tol:
            return epoch
        if s.work > until or s.is_cancelled:
            return int(2 * max(epoch, s.epochs))
        remember(w.inner, count, u, model.before, w.hessian.diagonal)
        count = (count + 1) % MEMORY
        if count == 0 and knows_phi and extrapolate(w.inner, MEMORY, point):
            keep_signs(w, s, point, u)
            _try(w, s, grouped, point)
    return 2 * limits.MOST_EPOCHS
