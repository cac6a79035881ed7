"""Proximal Newton steps on the pool, for one penalty after another.

A step's Hessian may be stale, or only the diagonal of the loss's. Anderson's extrapolation over
the steps makes up for that, and a line search on F itself keeps each one honest.
"""

import math
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.columns import add_scaled, copy, fill, total
from dcdescent.kernels.compiling import kernel, subroutine
from dcdescent.kernels.references import refer
from dcdescent.kernels.routines import DAMPING, VALUE, call
from dcdescent.solvers._working_set import thresholds as limits
from dcdescent.solvers._working_set.compiled import state
from dcdescent.solvers._working_set.compiled.active import prepare
from dcdescent.solvers._working_set.compiled.anderson import extrapolate, remember
from dcdescent.solvers._working_set.compiled.hessian import move, product, stride_of
from dcdescent.solvers._working_set.compiled.linear import combine, dots, reading_cost, split
from dcdescent.solvers._working_set.compiled.model import keep_signs, minimise
from dcdescent.solvers._working_set.compiled.penalty import assess, is_kinked, penalty_value
from dcdescent.solvers._working_set.compiled.state import Rows, Work


@subroutine
def _evaluate(rows: Rows, s: Any, z: Floats, damping: float) -> float:
    """f at z. Leaves its slopes and curvatures there."""
    rows.scalars[DAMPING] = damping
    inputs = rows.numbers, rows.data, rows.shares, z, rows.expected
    call(rows.address, (*inputs, rows.slopes, rows.curvatures, rows.scalars, s.n, s.n_outputs))
    if s.stiffness != 1.0:
        add_scaled(s.stiffness - 1.0, rows.curvatures, rows.curvatures)
    s.work += limits.LOSS_ROW * z.size
    return rows.scalars[VALUE]


@subroutine
def _predict(w: Work, s: Any, whole: Floats, out: Floats) -> None:
    """out = A·x + b for a whole vector, which is overwritten."""
    for output in range(s.n_outputs):
        fill(out[output * s.n : (output + 1) * s.n], whole[output])
    combine(w.pool, s, 0, s.k, whole[s.n_outputs :], out)


@subroutine
def _differentiate(w: Work, s: Any, start: int, stop: int) -> None:
    """The gradient on these coordinates, from the slopes."""
    rows = w.rows
    for output in range(s.n_outputs):
        rows.pulls[output] = total(rows.slopes[output * s.n : (output + 1) * s.n])
    dots(w.pool, s, start, stop, rows.slopes, s.n, w.pool.gradient)
    s.is_scanned = stop == s.p
    s.work += reading_cost(w.pool, s, start, stop)


@subroutine
def _objective_at(w: Work, s: Any, grouped: Any, point: Floats, t: float) -> float:
    """F at the share t of the way to the point, whose change of z is `dz`. Leaves x in `before`."""
    rows, x, trial = w.rows, w.pool.whole, w.model.before
    for j in range(point.size):
        trial[j] = point[j] if t == 1.0 else x[j] + t * (point[j] - x[j])
    copy(rows.z, rows.trial)
    add_scaled(t, rows.dz, rows.trial)
    s.loss = _evaluate(rows, s, rows.trial, s.damping)
    return s.loss + penalty_value(w, s, grouped, trial[s.n_outputs :], True)


@subroutine
def _search(
    w: Work, s: Any, grouped: Any, point: Floats, bar: float, shortest: float, is_slow: bool
) -> float:
    """Go towards a whole point, as far as F stays under `bar`. Returns the share of the way, or 0.

    If steps have been slow the model may have too much curvature, so it also looks beyond.
    """
    rows, x, dx, K = w.rows, w.pool.whole, w.model.before, s.n_outputs
    farthest = 1e6 if is_slow else 1.0
    for j in range(point.size):
        dx[j] = point[j] - x[j]
        if is_slow and j >= K and dx[j] * x[j] < 0.0:
            has_kink = point[j] == 0.0 or is_kinked(w.pool, s, j - K)
            farthest = min(farthest, -x[j] / dx[j]) if has_kink else farthest
    _predict(w, s, dx, rows.dz)
    dz, slopes, curvatures, expected = rows.dz, rows.slopes, rows.curvatures, rows.expected
    promise = 0.0
    for i in range(dz.size):
        expected[i] = slopes[i] + curvatures[i] * dz[i]
        promise += curvatures[i] * dz[i] * dz[i]
    # A quadratic loss's model is F itself, or above it, so only rounding can spoil its step.
    promise, t = 0.0 if s.is_quadratic else 1e-4 * promise, 1.0
    reached = _objective_at(w, s, grouped, point, t)
    while not reached <= bar - t * promise:
        t /= 2
        if t < shortest:
            s.loss = _evaluate(rows, s, rows.z, s.damping)
            return 0.0
        reached = _objective_at(w, s, grouped, point, t)
    while t >= 1.0 and 2 * t < farthest:
        further = _objective_at(w, s, grouped, point, 2 * t)
        if not further < reached - limits.ROUNDING * abs(reached):
            _objective_at(w, s, grouped, point, t)
            break
        t, reached = 2 * t, further
    copy(dx[: point.size], x)
    copy(rows.trial, rows.z)
    return t


@subroutine
def _learn(w: Work, s: Any, length: float, drift: float) -> None:
    """Adapt to a line search that took this share of the step."""
    if length >= 1.0:
        s.damping, s.is_cautious = max(s.damping / 2, s.least_damping), False
        return
    s.renews, s.n_remembered = s.renews or not s.is_quadratic, 0
    if drift > limits.HARDLY_STALE:  # a new Hessian may be all that it takes
        return
    rows = w.rows
    if length > 0.0:
        curvature = total(rows.curvatures)
        _evaluate(rows, s, rows.z, 1.0)
        noticeable = 0.1 * curvature / total(rows.curvatures)
        s.damping, s.is_cautious = min(max(3 * s.damping, noticeable), 1.0), False
    else:  # the cautious step that follows must descend
        s.idle = limits.IDLE_STEPS if s.is_cautious else s.idle
        s.damping, s.is_cautious = 1.0, not s.is_cautious
    _evaluate(rows, s, rows.z, s.damping)


@subroutine
def _anticipate(w: Work, s: Any) -> bool:
    """Let a penalty's first model learn from the last move of a convex path, which goes on much so.

    The model gains what it would have got wrong about that move, which spares about one step. The
    move, continued, is left in `candidate` for coordinate descent to start from.
    """
    pool, model, K = w.pool, w.model, s.n_outputs
    last_step = s.anchor_threshold - s.solved_threshold
    ratio = (s.solved_threshold - s.threshold) / last_step
    is_convex = w.terms.addresses[state.H_DERIVATIVE] == 0 and not s.has_own_subgradient
    is_due = is_convex and last_step > 0.0 and 0.2 < ratio < 2.0
    is_inexact = is_due and not s.is_quadratic
    fill(model.image[: K * stride_of(w, s)], 0.0)
    for j in range(s.k):
        change = pool.x[j] - pool.anchor[j]
        model.candidate[j] = pool.x[j] + ratio * change
        if is_inexact and change != 0.0:
            move(w, s, j, change)
            model.whole[split(s, j)[1]] += ratio * w.hessian.means[j] * change
    if is_inexact:
        for output in range(K):
            model.whole[output] += ratio * (pool.whole[output] - pool.whole_anchor[output])
        for j in range(s.k):
            error = pool.gradient[j] - pool.anchor_gradient[j] - product(w, s, j)
            model.linear[j] += ratio * error
    copy(pool.whole, pool.whole_anchor)
    copy(pool.gradient, pool.anchor_gradient)
    s.anchor_threshold = s.solved_threshold
    return is_due


@subroutine
def _step(w: Work, s: Any, grouped: Any, worst: float, bar: float) -> None:
    """One Newton step, after which F is under `bar`."""
    pool, model, H, K, pulls = w.pool, w.model, w.hessian, s.n_outputs, w.rows.pulls
    drift, reading, gram = prepare(w, s, grouped, worst)
    if s.needs_room or s.is_cancelled:
        s.idle -= 1  # this turn of the loop is taken again
        return
    for j in range(s.k):
        slope = pool.gradient[j] - pulls[split(s, j)[1]] * H.means[j]
        model.linear[j] = slope if H.diagonal[j] > 0.0 else 0.0
    whole, x, mixed = model.whole[: K + s.k], pool.whole, model.candidate[: K + s.k]
    for output in range(K):
        whole[output] = x[output] - s.fit_intercept * pulls[output] / H.whole_diagonal[output]
    is_guess = s.steps == 0 and _anticipate(w, s)
    # A model is solved about as well as it describes the problem.
    faithful = 0.0 if s.is_quadratic else min(0.1, max(math.sqrt(worst), 0.2 * drift)) * worst
    tol = 0.3 * worst if s.n_waiting else min(max(faithful, 0.3 * s.tol), 0.05 * worst)
    epoch_cost = limits.DENSE_ENTRY * s.n_used * s.k / K if s.has_gram else 2 * reading
    epoch_cost, built = epoch_cost + 20.0 * s.k, s.work
    # A model that resists is worth a few new ones, or without a Gram matrix what that would cost.
    worth = 6 * (gram + limits.FACTOR_PRODUCT * s.k * s.k * s.k / 6) if s.has_gram else gram
    if s.k > K * s.largest_gram:  # none is to be had, and a new model would crawl the same way
        worth = math.inf
    until = built + worth + 20 * epoch_cost + 100 * limits.TRIFLE * s.has_gram
    epochs = minimise(w, s, grouped, tol, epoch_cost, until, is_guess)
    s.epochs = s.epochs if s.has_gram else min(max(epochs, 0.7 * s.epochs), 1e4)

    for j in range(s.k):
        whole[split(s, j)[1]] -= H.means[j] * (model.u[j] - pool.x[j])
    if grouped is not None:
        for j in range(0, s.k if s.centres_outputs else 0, K):
            mean = total(model.u[j : j + K]) / K
            for output in range(K):
                model.u[j + output] -= mean
    if s.n_remembered > 1 and worst > s.previous:  # near the end F cannot tell a bad mix
        s.n_remembered = 0
    remember(w.outer, s.n_remembered, whole, x, H.whole_diagonal)
    s.n_remembered += 1
    length, is_slow = 0.0, s.steps > 3 and worst > 0.7 * s.previous
    if s.n_remembered > 1 and bar < math.inf and extrapolate(w.outer, s.n_remembered, mixed):
        keep_signs(w, s, mixed[K:], model.u)
        length = _search(w, s, grouped, mixed, bar, 1.0, is_slow)
    if length == 0.0:
        s.n_remembered = np.int64(s.n_remembered == 1 and s.steps > 0)
        length = _search(w, s, grouped, whole, bar, 1e-4, is_slow)
    _learn(w, s, length, 1.0 if is_guess else drift)
    if length > 0.0:
        _differentiate(w, s, 0, s.p if s.has_own_subgradient else s.k)
    spent = s.work - built + reading
    s.rent += spent * (1.0 if s.steps and not s.is_quadratic else 1 - s.n_used / (s.k + 1))
    s.work, s.lifetime = s.work + reading, s.lifetime + 1
    s.steps, s.moves, s.previous = s.steps + 1, s.moves + 1, worst


@subroutine
def _record(w: Work, s: Any, grouped: Any, worst: float, penalty: float) -> None:
    """Keep the answer for this penalty, and turn to the next."""
    pool, out, K, doubled = w.pool, w.answers, s.n_outputs, w.model.before
    copy(pool.whole[: K + s.k], out.whole[s.done])
    copy(w.rows.slopes, out.slopes[s.done])
    for j in range(s.k):
        out.ids[s.done, j], doubled[j] = pool.ids[j], 2 * pool.x[j]
    squares = 0.0
    for output in range(K):
        squares += (w.rows.pulls[output] * s.intercept_unit) ** 2
    for j in range(s.p):
        if pool.sizes[j] != 0.0:
            squares += pool.sizes[j] ** 2 / pool.widths[j]
    figures = out.figures[s.done]
    figures[state.N_ACTIVE], figures[state.LOSS], figures[state.PENALTY] = s.k, s.loss, penalty
    figures[state.WORST], figures[state.SQUARES] = worst, squares
    is_level = penalty_value(w, s, grouped, doubled, True) <= penalty * (1 + 1e-12)
    figures[state.IS_LEVEL] = is_level
    if not s.is_quadratic and (is_level or s.has_own_subgradient):
        copy(w.rows.z, out.z[s.done])
    s.done, s.solved_threshold = s.done + 1, s.threshold
    s.steps = s.idle = s.n_remembered = 0


@subroutine
def _advance(w: Work, s: Any, grouped: Any) -> bool:
    pool, rows = w.pool, w.rows
    while s.done < s.n_penalties:
        numbers = w.terms.schedule[s.done]
        s.weight, s.threshold, s.curvature = numbers[0], numbers[1], numbers[2]
        if not s.is_current:
            copy(pool.whole[: s.n_outputs + s.k], w.model.before)
            _predict(w, s, w.model.before, rows.z)
            add_scaled(1.0, rows.offset, rows.z)
            s.loss, s.is_current, s.moves = _evaluate(rows, s, rows.z, s.damping), True, 0
            _differentiate(w, s, 0, s.p)
        if s.work > s.pause_at or s.needs_room or s.is_cancelled:
            return False
        worst, s.n_used, noise = assess(w, s, grouped, 0, s.k), 0, 0.0
        for output in range(s.n_outputs):
            worst = max(worst, abs(rows.pulls[output]) * s.intercept_unit)
        for j in range(s.k):
            s.n_used += pool.x[j] != 0.0
            noise += abs(pool.v[j] * pool.x[j])
        penalty, slopes, z = penalty_value(w, s, grouped, pool.x, True), rows.slopes, rows.z
        for i in range(z.size):
            noise += abs(slopes[i] * z[i]) if slopes[i] != 0.0 else 0.0
        objective = s.loss + penalty
        noise = limits.ROUNDING * (abs(objective) + noise)
        if s.steps == 0:
            s.least = s.lowest = math.inf
        is_gain = worst < 0.9 * s.least or objective < s.lowest - noise
        s.idle = 0 if is_gain else s.idle + 1
        s.least, s.lowest = min(s.least, worst), min(s.lowest, objective)

        goal = max(s.tol, s.enough if s.steps and s.work > s.budget else 0.0)
        gives_up = s.idle >= limits.IDLE_STEPS or s.steps >= limits.MOST_STEPS
        gives_up |= not worst + objective < math.inf
        if not s.is_scanned and (worst <= goal or gives_up or s.n_waiting):
            _differentiate(w, s, s.k, s.p)
        if s.is_scanned:
            outside = assess(w, s, grouped, s.k, s.p)
            if outside > worst:
                worst = s.least = outside
        if not (gives_up or worst <= goal):
            is_blind = s.has_own_subgradient and w.terms.addresses[state.PROX] != 0
            _step(w, s, grouped, worst, math.inf if is_blind else objective + noise)
        elif s.moves > s.most_moves:  # measure on predictions in which no rounding has built up
            s.is_current = False
        else:
            _record(w, s, grouped, worst, penalty)
            if not worst <= s.tol:
                break
    return True


@kernel
def advance(work: Work, status: Any, grouped: Any) -> bool:
    """Solve the batch's penalties until one falls short. False if it has only paused."""
    return _advance(refer(work), status[0], grouped)
