"""Newton's step on the non-zeros by conjugate gradients, with the true curvature of all terms.

It finishes a step whose model is only part of the loss's Hessian, or was too slow for coordinate
descent. Vectors are whole.
"""

import math

from dcdescent._types import Floats
from dcdescent.kernels.columns import add_scaled, dot, total
from dcdescent.kernels.compiling import subroutine
from dcdescent.kernels.linking import separate
from dcdescent.solvers._working_set.compiled import costs
from dcdescent.solvers._working_set.compiled.factor import NUDGE
from dcdescent.solvers._working_set.compiled.linear import curve_rows, dots, predict
from dcdescent.solvers._working_set.compiled.penalty import (
    apply,
    coupled_slope,
    is_convex,
    is_held,
    next_stop,
    of_norm,
    ridge_of,
)
from dcdescent.solvers._working_set.compiled.preconditioner import factor_groups, precondition
from dcdescent.solvers._working_set.compiled.state import H_DERIVATIVE, State, Work

_MOST_ITERATIONS = 300
_PATIENCE, _ENOUGH = 12, 0.03  # after so many, this share of the squared slopes may be left
_FLAT = 1e-9  # of the diagonal's curvature: along such a direction rounding would set the step
_LEAST_CURVATURE = 1e-3  # of the convex terms', that h″ must leave: below it the step is wild


@subroutine
def is_wide_ridge(w: Work, s: State) -> bool:
    """Its answer lies in the span of the rows. Conjugate gradients stay there, and sweeps leave."""
    is_ridge = is_convex(w, s) and s.penalty.threshold == 0.0 and s.penalty.l2 > 0.0
    if not is_ridge or s.k <= s.n * s.n_outputs:
        return False
    n_held = 0
    for j in range(s.k):
        n_held += is_held(w.pool, s, j, w.pool.x[j])
    return n_held == 0


@subroutine
def _loss_product(w: Work, s: State, direction: Floats, out: Floats) -> None:
    """out = ∇²f·direction."""
    rows, K = w.rows, s.n_outputs
    predict(w.pool, s, direction, rows.dz)
    image = rows.trial
    curve_rows(rows, s, rows.dz, image)
    dots(w.pool, s, 0, s.k, image, s.n, out[K:])
    for output in range(K):
        out[output] = s.fit_intercept * total(image[output * s.n : (output + 1) * s.n])


@subroutine
def _expand_columns(w: Work, s: State) -> None:
    """Add the slopes at u of the terms on single coordinates, and set their curvatures."""
    pool, C, u, K = w.pool, w.conjugate, w.model.u, s.n_outputs
    slopes, bends, derivatives = C.slopes[K:], C.bends, pool.scratch[0]
    for j in range(s.k):
        C.ridges[j], bends[j] = ridge_of(pool, s, j), 0.0
    if w.terms.addresses[H_DERIVATIVE] != 0:
        for j in range(s.k):
            bends[j] = u[j] * (1 + NUDGE)
        apply(w, s, H_DERIVATIVE, bends, pool.own_factors, bends, s.k)
        apply(w, s, H_DERIVATIVE, u, pool.own_factors, derivatives, s.k)
        for j in range(s.k):
            change = s.penalty.weight * (bends[j] - derivatives[j])
            inverse = 1 / u[j] if u[j] != 0.0 else 0.0
            secant = s.penalty.weight * derivatives[j] * inverse if s.penalty.curvature else 0.0
            C.ridges[j], bends[j] = C.ridges[j] - secant, change * inverse / NUDGE - secant
    for j in range(s.k):
        kink = math.copysign(s.penalty.threshold * pool.own_factors[j], u[j])
        slopes[j] += kink + ridge_of(pool, s, j) * u[j] - pool.v[j]
        is_fixed = w.hessian.diagonal[j] <= 0.0 or is_held(pool, s, j, u[j])
        C.is_free[j], C.across[j] = not is_fixed, 0.0


@subroutine
def _expand_groups(w: Work, s: State) -> None:
    """Likewise for the norms. One curves `across` its group's direction, and h `along` it."""
    pool, C, u, start = w.pool, w.conjugate, w.model.u, 0
    slopes = C.slopes[s.n_outputs :]
    while start < s.k:
        stop = start + pool.widths[start]
        norm = math.sqrt(dot(u[start:stop], u[start:]))
        coupled, h_slope, C.along[start] = coupled_slope(pool, s, start, stop), 0.0, 0.0
        slope = s.penalty.threshold * pool.norm_factors[start] - coupled
        if w.terms.addresses[H_DERIVATIVE] != 0 and norm > 0.0:
            h_slope = of_norm(w, s, H_DERIVATIVE, start, norm)
            change = of_norm(w, s, H_DERIVATIVE, start, norm * (1 + NUDGE)) - h_slope
            secant = h_slope / norm if s.penalty.curvature else 0.0
            C.along[start], h_slope = change / (NUDGE * norm) - secant, h_slope - secant * norm
            for j in range(start, stop):
                C.ridges[j] -= secant
        for j in range(start, stop):
            C.unit[j] = u[j] / norm if norm > 0.0 else 0.0
            C.across[j] = (slope - h_slope) / norm if norm > 0.0 else 0.0
            slopes[j] += slope * C.unit[j] + (pool.v[j] if coupled else 0.0)
            C.is_free[j] *= norm > 0.0 or slope <= 0.0
        start = stop


@subroutine
def _curve(w: Work, s: State, grouped: bool | None, concavity: float) -> float:
    """Set `products` to the Hessian times `direction`, with this share of h″.

    Returns the curvature along it without h″.
    """
    pool, C, K = w.pool, w.conjugate, s.n_outputs
    _loss_product(w, s, C.direction, C.products)
    direction, products = C.direction[K:], C.products[K:]
    convex = dot(C.direction[: K + s.k], C.products)
    for j in range(s.k):
        products[j] += (C.ridges[j] + C.across[j] - concavity * C.bends[j]) * direction[j]
        convex += C.ridges[j] * direction[j] * direction[j]
    if grouped is not None:
        start = 0
        while start < s.k:
            unit = C.unit[start : start + pool.widths[start]]
            radial = (C.across[start] + concavity * C.along[start]) * dot(unit, direction[start:])
            add_scaled(-radial, unit, products[start:])
            start += unit.size
    return convex


@subroutine
def _advance(w: Work, s: State, grouped: bool | None, out: Floats, length: float) -> bool:
    """Go this far along `direction`, or to a kink or bound, which stays. Says if it met one."""
    pool, C, K = w.pool, w.conjugate, s.n_outputs
    direction, u, first, last = C.direction[K:], out[K:], 0, 0
    reached = 0.0
    for j in range(s.k):
        stop = next_stop(pool, s, j, u[j], direction[j])
        if abs(stop - u[j]) < length * abs(direction[j]):
            length, first, last, reached = (stop - u[j]) / direction[j], j, j + 1, stop
    is_group = False
    if grouped is not None:
        start = 0
        while start < s.k:
            unit = C.unit[start : start + pool.widths[start]]
            radius, fall = dot(unit, u[start:]), -dot(unit, direction[start:])
            is_kink = s.penalty.threshold * pool.norm_factors[start] > 0.0
            if is_kink and fall > 0.0 and radius < length * fall:
                length, first, last, is_group = radius / fall, start, start + unit.size, True
            start += unit.size
    add_scaled(length, C.direction[: K + s.k], out)
    add_scaled(length, C.products[: K + s.k], C.slopes)
    for j in range(first, last):  # a sweep sees to what is left of a group
        u[j], C.is_free[j] = u[j] if is_group else reached, 0.0
    return last > first


@separate
def descend_conjugately(
    w: Work, s: State, grouped: bool | None, out: Floats, tol: float, reading: float, until: float
) -> int:
    """Go from the model's minimiser until no slope is above `tol`, or the work reaches `until`.

    Returns the iterations.
    """
    pool, C, K, size = w.pool, w.conjugate, s.n_outputs, s.n_outputs + s.k
    for j in range(size):
        out[j], C.direction[j] = w.model.whole[j], w.model.whole[j] - pool.whole[j]
    _loss_product(w, s, C.direction, C.slopes)
    add_scaled(1.0 * s.fit_intercept, w.rows.intercept_slopes, C.slopes)
    add_scaled(1.0, pool.gradient[: s.k], C.slopes[K:])
    _expand_columns(w, s)
    if grouped is not None:
        _expand_groups(w, s)
        factor_groups(w, s, reading)
    cost = 2 * reading + costs.LOSS_ROW * K * s.n / 2 + costs.COORDINATE * s.k
    cost += costs.FACTOR_PRODUCT * K * s.hessian.n_members**2
    count, first, previous, concavity = 0, 0.0, math.inf, 1.0
    while count < _MOST_ITERATIONS and s.work < until and not s.is_cancelled:
        if not precondition(w, s, grouped) > tol:
            break
        squares = -dot(C.descent[:size], C.slopes)
        first = first if count else squares
        if count >= _PATIENCE and squares < _ENOUGH * first:
            break
        for j in range(size):
            C.direction[j] = C.descent[j] + squares / previous * C.direction[j]
        convex, count = _curve(w, s, grouped, concavity), count + 1
        curvature, s.work = dot(C.direction[:size], C.products), s.work + cost
        flat = 0.0
        for j in range(size):
            flat += _FLAT * abs(w.hessian.whole_diagonal[j]) * C.direction[j] ** 2
        if curvature > max(_LEAST_CURVATURE * convex, flat):
            is_blocked = _advance(w, s, grouped, out, squares / curvature)
            previous = math.inf if is_blocked else squares
        elif concavity and convex > flat:
            concavity, previous = 0.0, math.inf
        else:
            break
    s.hessian.conjugate_work += count * cost
    return count
