"""Minimising a Newton step's model, ⟨linear, δ⟩ + δᵀH·δ/2 + penalty(x + δ).

Coordinate descent finds the support. A Cholesky factor finishes on it, once the sweeps have spent
what that costs, and Anderson's extrapolation hastens whatever is left.
"""

from dcdescent._types import Floats
from dcdescent.kernels.bounds import clip
from dcdescent.kernels.columns import copy, fill
from dcdescent.kernels.compiling import subroutine
from dcdescent.kernels.linking import separate
from dcdescent.solvers._working_set.compiled import costs
from dcdescent.solvers._working_set.compiled.anderson import extrapolate, remember
from dcdescent.solvers._working_set.compiled.factor import descend_in_orthant, follow_support
from dcdescent.solvers._working_set.compiled.hessian import move, quadratic_form, stride_of
from dcdescent.solvers._working_set.compiled.penalty import is_kinked, linearise, penalty_value
from dcdescent.solvers._working_set.compiled.state import MEMORY, PROX, ROUNDING, State, Work
from dcdescent.solvers._working_set.compiled.sweeps import sweep_columns, sweep_groups

NO_SWEEP = -1.0  # as `until`, it only tries the guess
_MOST_EPOCHS = 300  # for one model: a new one is then the better use of the work
_SHORTENINGS, _SHORTENING = 3, 0.3  # of a move that does not lower the model
_NEGLIGIBLE = 0.1  # of the tolerance: a smaller move is not worth reading a column for
_FIRST_ALLOWANCE = 3  # epochs that updating the factor may cost at once. Each sweep adds a horizon


@subroutine
def keep_signs(w: Work, s: State, point: Floats, u: Floats) -> None:
    """Let an extrapolated point keep the zeros of u, and pass no kink or bound."""
    pool = w.pool
    for j in range(s.k):
        if u[j] == 0.0 or (point[j] * u[j] < 0.0 and is_kinked(pool, s, j)):
            point[j] = 0.0
        point[j] = clip(point[j], pool.lower[j], pool.upper[j])


@subroutine
def _value(w: Work, s: State, grouped: bool | None) -> tuple[float, float]:
    """The model at u, and what rounding can do to that."""
    u, x, linear, total = w.model.u, w.pool.x, w.model.linear, 0.5 * quadratic_form(w, s)
    penalty = penalty_value(w, s, grouped, u, not s.newton.is_cautious)
    noise = abs(total) + abs(penalty)
    for j in range(s.k):
        total += linear[j] * (u[j] - x[j])
        noise += abs(w.pool.v[j] * u[j])
    return total + penalty, ROUNDING * noise


@subroutine
def _try(w: Work, s: State, grouped: bool | None, point: Floats) -> None:
    """Move u to the point, or some of the way, if that lowers the model. Overwrites the point."""
    model, size = w.model, s.n_outputs * stride_of(w, s)
    u, image, saved = model.u, model.image, model.saved_image
    before, noise = _value(w, s, grouped)
    copy(image[:size], saved)
    for j in range(s.k):
        if point[j] != u[j]:
            move(w, s, j, point[j] - u[j])
        u[j], point[j] = point[j], u[j]
    for attempt in range(_SHORTENINGS + 1):
        if _value(w, s, grouped)[0] <= before + noise:
            break
        if attempt == _SHORTENINGS:
            copy(point[: s.k], u)
            copy(saved[:size], image)
        else:
            for j in range(s.k):
                u[j] = point[j] + _SHORTENING * (u[j] - point[j])
            for i in range(size):
                image[i] = saved[i] + _SHORTENING * (image[i] - saved[i])
    if not s.newton.is_cautious:
        linearise(w, s, grouped, u, 0, s.k)


@separate
def minimise(
    w: Work,
    s: State,
    grouped: bool | None,
    tol: float,
    epoch_cost: float,
    until: float,
    has_guess: bool,
) -> tuple[int, bool]:
    """Move u from x until no violation is above `tol`, or the work has reached `until`.

    `candidate` holds a better start if it `has_guess`. Returns the number of epochs, and whether
    they were enough.
    """
    model, pool, k = w.model, w.pool, s.k
    u, point, knows_phi = model.u[:k], model.candidate[:k], w.terms.addresses[PROX] == 0
    copy(pool.x[:k], u)
    fill(model.image[: s.n_outputs * stride_of(w, s)], 0.0)
    strongest, s.hessian.convex_models = 0.0, max(s.hessian.convex_models - 1, 0)
    for j in range(k):
        if u[j] == 0.0 and pool.sizes[j] > strongest:
            strongest = pool.sizes[j]
    if has_guess and s.hessian.n_members == 0:  # a factor needs no guess
        keep_signs(w, s, point, u)
        _try(w, s, grouped, point)
    count, epoch, negligible = 0, 0, _NEGLIGIBLE * tol
    while epoch < _MOST_EPOCHS and until != NO_SWEEP:
        epoch += 1
        copy(u, model.before)
        entry_bar = max(s.penalty.entry_share * strongest, negligible)
        if grouped is None:
            allowance = (
                _FIRST_ALLOWANCE + (epoch - 1) * s.hessian.horizon
            ) * epoch_cost + costs.TRIFLE
            if s.hessian.has_gram and knows_phi and follow_support(w, s, allowance):
                descend_in_orthant(w, s, point)
                _try(w, s, grouped, point)
            worst, strongest = sweep_columns(w, s, entry_bar, negligible)
        else:
            worst, strongest = sweep_groups(w, s, entry_bar, negligible)
        s.work += epoch_cost
        if worst <= tol:
            return epoch, True
        if s.work > until or s.is_cancelled:
            break
        remember(w.inner, count, u, model.before, w.hessian.diagonal)
        count = (count + 1) % MEMORY
        if count == 0 and knows_phi and extrapolate(w.inner, MEMORY, point):
            keep_signs(w, s, point, u)
            _try(w, s, grouped, point)
    return epoch, False
