"""One epoch of coordinate descent on the model, over single columns or over groups.

Each returns the largest violation that it met, and the largest among the zeros. A zero enters only
with a violation above `entry_bar`.
"""

import math

from dcdescent.kernels.columns import add_scaled, dot, fill
from dcdescent.kernels.compiling import inlined, subroutine
from dcdescent.solvers._working_set.compiled.hessian import move, product
from dcdescent.solvers._working_set.compiled.linear import combine, dots, split
from dcdescent.solvers._working_set.compiled.penalty import (
    coupled_slope,
    linearise,
    prox,
    ridge_of,
    shrink,
)
from dcdescent.solvers._working_set.compiled.state import H_DERIVATIVE, State, Work

_MOST_TURNS = 12  # on one group
_GROUP_GAIN = 0.2  # a group is left once its moves are this share of the first: the others move too
_LINEARISATIONS = 4  # of h on one coordinate, which cost no reading of its column


@subroutine
def sweep_columns(w: Work, s: State, entry_bar: float, negligible: float) -> tuple[float, float]:
    """An epoch over single columns, which skips the moves that are `negligible`."""
    pool, u, linear, diagonal = w.pool, w.model.u, w.model.linear, w.hessian.diagonal
    v, factors, units = pool.v, pool.factors, pool.units
    n_turns = (
        _LINEARISATIONS if w.terms.addresses[H_DERIVATIVE] != 0 and not s.newton.is_cautious else 0
    )
    worst = worst_zero = 0.0
    for j in range(s.k):
        slope, old = linear[j] + product(w, s, j), u[j]
        if old == 0.0 and abs(slope - v[j]) <= s.penalty.threshold * factors[j]:
            continue
        step = 1 / abs(diagonal[j])
        new = prox(w, s, j, old - step * (slope - v[j]), step)
        size = (
            abs(new - old)
            * (abs(diagonal[j]) + factors[j] * (s.penalty.l2 + s.penalty.curvature))
            * units[j]
        )
        if new == 0.0 or old * new < 0.0:  # a model that is flatter than L hides this one
            size = max(size, abs(old) * units[j] / pool.steps[j])
        worst = max(worst, size)
        if old == 0.0:
            worst_zero = max(worst_zero, size)
        if size <= (entry_bar if old == 0.0 else negligible if new != 0.0 else -1.0):
            continue
        u[j] = new
        for turn in range(n_turns):
            used = v[j]
            linearise(w, s, None, u, j, j + 1)
            if v[j] == used or turn == n_turns - 1:
                break
            u[j] = prox(w, s, j, old - step * (slope - v[j]), step)
        move(w, s, j, u[j] - old)
    return worst, worst_zero


@inlined
def _move_in_block(w: Work, s: State, start: int, stop: int, j: int, change: float) -> None:
    """Update the product of the group's block of H, for a change in uⱼ."""
    (column, output), K, inner = split(s, j), s.n_outputs, w.pool.scratch[2]
    row = w.hessian.blocks[output, column]
    if K == 1:
        add_scaled(change, row[: stop - start], inner[start:])
    else:
        for b in range((stop - start) // K):
            inner[start + b * K + output] += change * row[b]


@subroutine
def _solve_group(w: Work, s: State, start: int, stop: int, tol: float) -> None:
    """Minimise over one group, whose slopes are in the scratch's second row.

    Away from zero the norm is smooth, and lies below ‖u‖²/(2ρ) + ρ/2 at its current value ρ. That
    is a ridge, under which each coordinate takes its own step, whatever the columns' scales. It is
    too stiff along u itself, so each turn also finds u's best multiple.
    """
    pool, u, diagonal = w.pool, w.model.u, w.hessian.diagonal
    v, linear, inner, group = pool.v, pool.scratch[1], pool.scratch[2], w.model.u[start:stop]
    cut, ridge = s.penalty.threshold * pool.own_factors[start], ridge_of(pool, s, start)
    fill(inner[start:stop], 0.0)
    for j in range(start, stop):
        if u[j] != 0.0:
            _move_in_block(w, s, start, stop, j, u[j])
    add_scaled(-1.0, inner[start:stop], linear[start:])
    first, coupled = 0.0, coupled_slope(pool, s, start, stop)
    if coupled:  # it takes the place of v
        add_scaled(1.0, v[start:stop], linear[start:])
    for turn in range(_MOST_TURNS):
        norm, norm_slope = (
            math.sqrt(dot(group, group)),
            s.penalty.threshold * pool.norm_factors[start],
        )
        norm_slope -= coupled
        if not s.newton.is_cautious and norm > 0.0:  # h cancels some of the norm's slope
            h_slope = min(linearise(w, s, True, u, start, stop), norm_slope)
            add_scaled(-h_slope / norm, group, v[start:])
            norm_slope -= h_slope
        squares = slope = 0.0
        for j in range(start, stop):
            squares += shrink(pool, j, v[j] - linear[j], cut) ** 2
            slope += (linear[j] - v[j]) * u[j] + cut * abs(u[j])
        if squares <= norm_slope * norm_slope:
            fill(group, 0.0)
            break
        slope += norm_slope * norm
        if slope >= 0.0:  # start from zero, along the steepest descent
            fill(inner[start:stop], 0.0)
            for j in range(start, stop):
                u[j] = shrink(pool, j, v[j] - linear[j], cut)
                _move_in_block(w, s, start, stop, j, u[j])
            norm = math.sqrt(squares)
            slope = (norm_slope - norm) * norm
        scale = -slope / (max(dot(group, inner[start:]), 0.0) + ridge * norm * norm + 1e-300)
        for j in range(start, stop):
            u[j], inner[j] = scale * u[j], scale * inner[j]
        stiffness, squares = norm_slope / (scale * norm) + ridge, 0.0
        for j in range(start, stop):
            own = abs(diagonal[j])
            new = shrink(pool, j, own * u[j] - linear[j] - inner[j] + v[j], cut) / (own + stiffness)
            if new != u[j]:
                squares += ((new - u[j]) * own) ** 2
                _move_in_block(w, s, start, stop, j, new - u[j])
                u[j] = new
        size = math.sqrt(squares) * pool.units[start]
        first = first if turn else size
        if size <= max(_GROUP_GAIN * first, tol) and (turn or size <= tol):
            break
    if not s.newton.is_cautious:
        linearise(w, s, True, u, start, stop)


@subroutine
def sweep_groups(w: Work, s: State, entry_bar: float, negligible: float) -> tuple[float, float]:
    """An epoch over groups, each of which is solved nearly exactly."""
    pool, model, H, u = w.pool, w.model, w.hessian, w.model.u
    slopes, changes, unit = pool.scratch[1], pool.scratch[0], pool.units
    is_bulk = pool.A.dense and not s.hessian.has_gram and s.n_outputs == 1
    worst = worst_zero = 0.0
    stop = 0
    while stop < s.k:
        start, stop = stop, stop + pool.widths[stop]
        if is_bulk:
            dots(pool, s, start, stop, model.image, s.n + 1, slopes)
        squares, is_zero, cut = 0.0, True, s.penalty.threshold * pool.own_factors[start]
        for j in range(start, stop):
            slopes[j] = model.linear[j] + (slopes[j] if is_bulk else product(w, s, j))
            squares += shrink(pool, j, pool.v[j] - slopes[j], cut) ** 2
            changes[j], is_zero = u[j], is_zero and u[j] == 0.0
        if is_zero:
            size = (math.sqrt(squares) - s.penalty.threshold * pool.norm_factors[start]) * unit[
                start
            ]
            worst, worst_zero = max(worst, size), max(worst_zero, size)
            if size <= entry_bar:
                continue
        _solve_group(w, s, start, stop, negligible)
        squares = shift = 0.0
        for j in range(start, stop):
            changes[j] = u[j] - changes[j]
            squares += (changes[j] * H.diagonal[j]) ** 2
            shift += changes[j] * H.means[j]
        worst = max(worst, math.sqrt(squares) * unit[start])
        if is_bulk and stop - start >= 4:
            dz, image, D = w.rows.dz, model.image, H.weights
            fill(dz, -shift)
            combine(pool, s, start, stop, changes, dz)
            for i in range(dz.size):
                image[i] += D[i] * dz[i]
        else:
            for j in range(start, stop):
                if changes[j] != 0.0:
                    move(w, s, j, changes[j])
    return worst, worst_zero
