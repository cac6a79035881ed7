"""The current penalty on the pool: its value, its linearised h, and optimality."""

import math

from dcdescent._types import Floats
from dcdescent.kernels.bounds import clip, clip_sign
from dcdescent.kernels.columns import dot
from dcdescent.kernels.compiling import inlined, subroutine
from dcdescent.kernels.routines import call
from dcdescent.objective import STIFF_RIDGE
from dcdescent.solvers._working_set.compiled.state import (
    H_DERIVATIVE,
    PROX,
    VALUE,
    Pool,
    State,
    Work,
)


@inlined
def apply(
    w: Work, s: State, routine: int, x: Floats, scales: Floats, out: Floats, size: int
) -> None:
    """outⱼ = scaleⱼ·routine(xⱼ), for VALUE or H_DERIVATIVE, without the penalty's weight."""
    terms = w.terms
    call(terms.addresses[routine], (terms.numbers[routine, s.penalty.index], x, scales, out, size))


@inlined
def ridge_of(pool: Pool, s: State, j: int) -> float:
    """The curvature of the ridge term, and of a smooth penalty's φ."""
    smooth = pool.factors[j] if pool.group_weights[j] > 0.0 else pool.own_factors[j]
    return s.penalty.l2 * pool.factors[j] + s.penalty.curvature * smooth


@inlined
def shrink(pool: Pool, j: int, point: float, cut: float) -> float:
    """Soft thresholding, to a sign that coordinate j may have."""
    excess = abs(clip_sign(point, pool.lower[j], pool.upper[j])) - cut
    return 0.0 if excess <= 0.0 else math.copysign(excess, point)


@inlined
def is_convex(w: Work, s: State) -> bool:
    """Whether the penalty has no h."""
    return w.terms.addresses[H_DERIVATIVE] == 0 and not s.penalty.is_coupled


@inlined
def is_kinked(pool: Pool, s: State, j: int) -> bool:
    """Whether this coordinate alone has a kink or a bound at zero."""
    has_one_sign = (pool.lower[j] == 0.0) | (pool.upper[j] == 0.0)
    return has_one_sign | (s.penalty.threshold * pool.own_factors[j] > 0.0)


@inlined
def is_held(pool: Pool, s: State, j: int, u: float) -> bool:
    """Whether it lies on a kink or a bound, from which only a sweep moves it."""
    return is_kinked(pool, s, j) if u == 0.0 else (u == pool.lower[j]) | (u == pool.upper[j])


@inlined
def next_stop(pool: Pool, s: State, j: int, u: float, change: float) -> float:
    """The first kink or bound that it meets from u on, in this direction. It may be infinite."""
    if change * u < 0.0 and is_kinked(pool, s, j):
        return 0.0
    return pool.upper[j] if change > 0.0 else pool.lower[j]


@inlined
def _stiffening(pool: Pool, s: State, j: int) -> float:
    """See `objective.violations`."""
    return max(ridge_of(pool, s, j) * pool.steps[j] / STIFF_RIDGE, 1.0)


@subroutine
def prox(w: Work, s: State, j: int, point: float, step: float) -> float:
    """The prox of the convex part on one coordinate."""
    pool, terms = w.pool, w.terms
    factor = pool.factors[j]
    damping = 1.0 / (1.0 + step * factor * (s.penalty.l2 + s.penalty.curvature))
    if terms.addresses[PROX] == 0:
        shrunk = shrink(pool, j, point, step * factor * s.penalty.threshold)
        return clip(shrunk * damping, pool.lower[j], pool.upper[j])
    block, steps = terms.numbers[PROX, s.goal.n_penalties], terms.numbers[VALUE, s.goal.n_penalties]
    block[0], steps[0] = point * damping, step * factor * s.penalty.weight * damping
    call(terms.addresses[PROX], (terms.numbers[PROX, s.penalty.index], block, steps, 1))
    return clip(block[0], pool.lower[j], pool.upper[j])


@subroutine
def of_norm(w: Work, s: State, routine: int, j: int, norm: float) -> float:
    """weight·normFactor·routine(norm/w) for the group of coordinate j."""
    pool, cell = w.pool, w.terms.numbers[PROX, s.goal.n_penalties]
    if pool.norm_factors[j] == 0.0:
        return 0.0
    cell[0] = norm / pool.group_weights[j]
    apply(w, s, routine, cell, pool.norm_factors[j:], cell, 1)
    return s.penalty.weight * cell[0]


@subroutine
def linearise(w: Work, s: State, grouped: bool | None, x: Floats, start: int, stop: int) -> float:
    """Set v to ∇h(x) on these coordinates. Returns h's slope in the last group's norm."""
    pool, slope = w.pool, 0.0
    if w.terms.addresses[H_DERIVATIVE] == 0:
        return slope
    v = pool.v[start:stop]
    apply(w, s, H_DERIVATIVE, x[start:], pool.own_factors[start:], v, stop - start)
    for i in range(v.size):
        v[i] *= s.penalty.weight
    if grouped is not None:
        while start < stop:
            group = x[start : start + pool.widths[start]]
            norm = math.sqrt(dot(group, group))
            slope = of_norm(w, s, H_DERIVATIVE, start, norm) if norm > 0.0 else 0.0
            for i in range(group.size if slope else 0):
                pool.v[start + i] += slope * group[i] / norm
            start += group.size
    return slope


@subroutine
def coupled_slope(pool: Pool, s: State, start: int, stop: int) -> float:
    """A coupled h's slope in this group's norm, if it sees nothing else of the group; otherwise 0.

    h is convex in the norms too. Linearised in those, and not in x, it adds no false curvature.
    """
    if not s.penalty.is_coupled or pool.own_factors[start] > 0.0:
        return 0.0
    v = pool.v[start:stop]
    return min(math.sqrt(dot(v, v)), s.penalty.threshold * pool.norm_factors[start])


@subroutine
def penalty_value(w: Work, s: State, grouped: bool | None, x: Floats, is_exact: bool) -> float:
    """The penalty and ridge term at x; or if not `is_exact`, with h replaced by ⟨v, x⟩."""
    pool, total = w.pool, 0.0
    is_exact &= w.terms.addresses[VALUE] != 0
    if is_exact:
        values = pool.scratch[0]
        apply(w, s, VALUE, x, pool.own_factors, values, s.k)
        for j in range(s.k):
            total += (
                s.penalty.weight * values[j] + 0.5 * s.penalty.l2 * pool.factors[j] * x[j] * x[j]
            )
    else:
        for j in range(s.k):
            total += s.penalty.threshold * pool.own_factors[j] * abs(x[j])
            total += (0.5 * ridge_of(pool, s, j) * x[j] - pool.v[j]) * x[j]
    if grouped is not None:
        j = 0
        while j < s.k:
            group = x[j : j + pool.widths[j]]
            norm = math.sqrt(dot(group, group))
            if is_exact:
                total += pool.group_weights[j] * of_norm(w, s, VALUE, j, norm)
            else:
                h_slope = coupled_slope(pool, s, j, j + group.size)
                total += (s.penalty.threshold * pool.norm_factors[j] - h_slope) * norm
                total += dot(group, pool.v[j:]) if h_slope else 0.0
            j += group.size
    return total


@subroutine
def _assess_groups(pool: Pool, s: State, start: int, stop: int) -> None:
    x, gradient, v, sizes = pool.x, pool.gradient, pool.v, pool.sizes
    while start < stop:
        end, step, squares = start + pool.widths[start], pool.steps[start], 0.0
        cut = step * s.penalty.threshold * pool.own_factors[start]
        for j in range(start, end):
            sizes[j] = shrink(pool, j, x[j] - step * (gradient[j] - v[j]), cut)
            squares += sizes[j] * sizes[j]
        norm = math.sqrt(squares)
        excess = max(norm - step * s.penalty.threshold * pool.norm_factors[start], 0.0)
        kept, squares = excess / (1.0 + step * ridge_of(pool, s, start)), 0.0
        for j in range(start, end):
            move = (sizes[j] * kept / norm if norm > 0.0 else 0.0) - x[j]
            squares += move * move
        for j in range(start, end):
            sizes[j] = math.sqrt(squares) / step * pool.units[start] * _stiffening(pool, s, start)
        start = end


@subroutine
def _assess_columns(w: Work, s: State, start: int, stop: int) -> None:
    pool = w.pool
    x, gradient, v, sizes, factors = pool.x, pool.gradient, pool.v, pool.sizes, pool.factors
    for j in range(start, stop):
        slope, sizes[j] = gradient[j] - v[j], 0.0
        if x[j] != 0.0 or not abs(slope) <= s.penalty.threshold * factors[j]:
            step = pool.steps[j]
            sizes[j] = abs(prox(w, s, j, x[j] - step * slope, step) - x[j]) / step * pool.units[j]
            sizes[j] *= _stiffening(pool, s, j)


@subroutine
def assess(w: Work, s: State, grouped: bool | None, start: int, stop: int) -> float:
    """Write `objective.violations` of these coordinates to `sizes`, and return the largest."""
    linearise(w, s, grouped, w.pool.x, start, stop)
    if grouped is None:
        _assess_columns(w, s, start, stop)
    else:
        _assess_groups(w.pool, s, start, stop)
    sizes, worst = w.pool.sizes, 0.0
    for j in range(start, stop):
        if not sizes[j] <= worst:
            worst = sizes[j] if sizes[j] < math.inf else math.inf
    return worst
