"""Proximal Newton steps on the pool, for one penalty after another.

A step's model may be stale, or hold only the diagonal of the loss's Hessian. Anderson's
extrapolation over the steps makes up for that, and where it is too slow conjugate gradients with
the true Hessian do. A line search on F itself keeps each step honest.
"""

import math
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.columns import add_scaled, copy, fill, total
from dcdescent.kernels.compiling import inlined, subroutine
from dcdescent.kernels.linking import linked, separate
from dcdescent.kernels.references import Reference, refer
from dcdescent.solvers._working_set.compiled import costs, state
from dcdescent.solvers._working_set.compiled.active import MANY_ITERATIONS, SMALL_DRIFT, prepare
from dcdescent.solvers._working_set.compiled.anderson import extrapolate, remember
from dcdescent.solvers._working_set.compiled.conjugate import descend_conjugately, is_wide_ridge
from dcdescent.solvers._working_set.compiled.hessian import move, product, stride_of
from dcdescent.solvers._working_set.compiled.line_search import evaluate, search_line
from dcdescent.solvers._working_set.compiled.linear import dots, predict, reading_cost, split
from dcdescent.solvers._working_set.compiled.model import NO_SWEEP, keep_signs, minimise
from dcdescent.solvers._working_set.compiled.penalty import assess, is_convex, penalty_value
from dcdescent.solvers._working_set.compiled.state import ROUNDING, State, Work

# Giving up: tests/solvers/test_working_set.py.
MOST_STEPS = 60  # between two checks of all columns
GAIN = 0.9  # a step or a pass that leaves more of the least violation so far has not lowered it
_IDLE_STEPS = 5  # in a row that lower neither that nor F, before rounding is blamed

# The line search.
_SUFFICIENT = 1e-4  # of the fall that the model promises, as in Armijo's rule
_SHORTEST, _SHORTEST_CONJUGATE = 1e-4, 0.05  # of a step. The latter has the model's to fall back on
_SLOW_STEPS, _SLOW_GAIN = 3, 0.7  # after so many, one that leaves this much looks beyond its end
_DAMPING_RISE = 3.0  # after a shortened step. A full one halves it, so it settles on the safe side
_EXACT_DAMPING_FALL = 10.0  # with the true Hessian it only slows the rows that are nearly fitted
_LEAST_RISE = 0.1  # of the curvature that there is: a floor below that would change nothing

# How well a model is solved, as shares of the violation: benchmarks/paths.py.
_WHILE_GROWING = 0.3  # violators still wait outside, so the model will change anyway
_LOOSEST = 0.05
_DRIFT_ERROR = 0.2  # what a Hessian's drift is expected to spoil of its step
_FINAL_SHARE = 0.3  # of the tolerance, so that the last step meets it

# The work that a model may take before a new one is tried.
_NEW_MODELS = 6  # with a Gram matrix, what so many cost. Without one, what one would
_FEWEST_EPOCHS, _SMALL_MODEL = 20, 100 * costs.TRIFLE
_EPOCH_MEMORY, _MOST_EXPECTED_EPOCHS = 0.7, 1e4  # one easy model says little about the next

# When conjugate gradients finish a step.
_SWEEPS_FIRST = 10  # most models need no more, and the support settles meanwhile
_INEXACT_SWEEPS = 2  # on a model that is only the loss's diagonal
_DIAGONAL_GAIN = 0.2  # a step on such a model that leaves more of the violation is too slow
_GROWING_STEPS = 10  # the support can double in each
_LOOSEST_GAIN = 0.4  # dear steps aim at the square of what the last one gained, or of this
_EXACTER = 0.03  # for a problem so small that iterations cost nothing

_SIMILAR_STEPS = 0.2, 2.0  # the ratios of two steps in λ between which the first guides the second
LEVEL = 1 + 1e-12  # a penalty that grows by no more when x is doubled has levelled off


@subroutine
def _differentiate(w: Work, s: State, start: int, stop: int) -> None:
    """The gradient on these coordinates, from the slopes."""
    rows = w.rows
    for output in range(s.n_outputs):
        rows.intercept_slopes[output] = total(rows.slopes[output * s.n : (output + 1) * s.n])
    dots(w.pool, s, start, stop, rows.slopes, s.n, w.pool.gradient)
    s.newton.is_scanned = stop == s.p
    s.work += reading_cost(w.pool, s, start, stop)


@subroutine
def _learn(w: Work, s: State, length: float, drift: float) -> None:
    """Adapt to a line search that took this share of the step."""
    newton, rows = s.newton, w.rows
    if length >= 1.0:
        fall = _EXACT_DAMPING_FALL if newton.iterations and rows.product_address else 2.0
        newton.damping, newton.is_cautious = max(newton.damping / fall, newton.least_damping), False
        return
    s.hessian.is_due, newton.n_remembered = s.hessian.is_due or not s.is_quadratic, 0
    if drift > SMALL_DRIFT:  # a new Hessian may be all that it takes
        return
    if length > 0.0:
        curvature = total(rows.curvatures)
        evaluate(rows, s, rows.z, 1.0)
        noticeable = _LEAST_RISE * curvature / total(rows.curvatures)
        newton.damping = min(max(_DAMPING_RISE * newton.damping, noticeable), 1.0)
        newton.is_cautious = False
    else:  # the cautious step that follows must descend
        newton.idle = _IDLE_STEPS if newton.is_cautious else newton.idle
        newton.damping, newton.is_cautious = 1.0, not newton.is_cautious
    evaluate(rows, s, rows.z, newton.damping)


@inlined
def _position(s: State) -> float:
    """Where the penalty lies on a path: a multiple of λ."""
    return s.penalty.threshold if s.penalty.threshold > 0.0 else s.penalty.l2


@subroutine
def _anticipate(w: Work, s: State) -> bool:
    """Let a penalty's first model learn from the last move of a convex path, which goes on much so.

    The model gains what it would have got wrong about that move, which spares about one step. The
    move, continued, is left in `candidate` for coordinate descent to start from.
    """
    pool, model, K = w.pool, w.model, s.n_outputs
    last_step = s.penalty.anchor_position - s.penalty.solved_position
    ratio = (s.penalty.solved_position - _position(s)) / last_step
    is_due = is_convex(w, s) and last_step > 0.0 and _SIMILAR_STEPS[0] < ratio < _SIMILAR_STEPS[1]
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
    s.penalty.anchor_position = s.penalty.solved_position
    return is_due


@inlined
def _is_growing(s: State) -> bool:
    """Whether violators wait outside, and the steps so far have been spent on letting them in."""
    return s.n_waiting > 0 and s.newton.steps < _GROWING_STEPS


@subroutine
def _model_tol(s: State, worst: float, drift: float) -> float:
    """A model is solved about as well as it describes the problem."""
    if s.n_waiting:
        return _WHILE_GROWING * worst
    error = 0.0 if s.is_quadratic else max(math.sqrt(worst), _DRIFT_ERROR * drift) * worst
    return min(max(error, _FINAL_SHARE * s.goal.tol), _LOOSEST * worst)


@subroutine
def _centre_outputs(s: State, whole: Floats) -> None:
    """Take each column's mean over the outputs off, if that only costs penalty."""
    K = s.n_outputs
    for j in range(K, K + s.k if s.centres_outputs else 0, K):
        mean = total(whole[j : j + K]) / K
        for output in range(K):
            whole[j + output] -= mean


@subroutine
def _solve_model(
    w: Work,
    s: State,
    grouped: bool | None,
    worst: float,
    drift: float,
    reading: float,
    gram: float,
    is_guess: bool,
) -> bool:
    """Minimise the model, unless it resists for longer than another would take to make.

    Says whether conjugate gradients have left a better point in `candidate`.
    """
    H, K, model, newton = s.hessian, s.n_outputs, w.model, s.newton
    epoch_cost = costs.DENSE_ENTRY * s.n_used * s.k / K if H.has_gram else 2 * reading
    epoch_cost += costs.COORDINATE * s.k
    if H.has_gram:
        allowed = _NEW_MODELS * (gram + costs.FACTOR_PRODUCT * s.k * s.k * s.k / 6) + _SMALL_MODEL
    else:  # if no Gram matrix is to be had, a new model would resist in the same way
        allowed = gram if s.k <= K * H.largest_gram else math.inf
    until = sweeps_until = s.work + allowed + _FEWEST_EPOCHS * epoch_cost
    can_finish = w.terms.addresses[state.PROX] == 0 and not newton.is_cautious
    is_inexact = can_finish and newton.is_conjugate and not _is_growing(s)
    tol = _LOOSEST * worst if is_inexact else _model_tol(s, worst, drift)
    if can_finish and (grouped is not None or not H.has_gram):
        sweeps = _INEXACT_SWEEPS if is_inexact else _SWEEPS_FIRST
        sweeps_until = s.work + sweeps * max(epoch_cost, reading)
        sweeps_until = NO_SWEEP if grouped is None and is_wide_ridge(w, s) else sweeps_until
    epochs, is_solved = minimise(w, s, grouped, tol, epoch_cost, sweeps_until, is_guess)
    for j in range(s.k):
        model.whole[split(s, j)[1]] -= w.hessian.means[j] * (model.u[j] - w.pool.x[j])
    is_finished = is_inexact or (can_finish and not is_solved and s.work < until)
    was_dear, newton.iterations = newton.iterations > MANY_ITERATIONS and newton.steps > 0, 0
    if is_finished:
        tol = _model_tol(s, worst, 0.0) * (_EXACTER if reading < costs.TRIFLE else 1.0)
        if was_dear and not s.is_quadratic:  # Eisenstat and Walker's rule
            tol = max(tol, min(worst / newton.last_violation, _LOOSEST_GAIN) ** 2 * worst)
        count = descend_conjugately(w, s, grouped, model.candidate, tol, reading, until)
        epochs, is_solved = epochs + count, s.work < until
        newton.is_conjugate &= count > 1
        newton.iterations = count
        _centre_outputs(s, model.candidate)
    _centre_outputs(s, model.whole)
    if not H.has_gram:
        epochs = epochs if is_solved else int(2 * max(epochs, H.epochs))
        H.epochs = min(max(epochs, _EPOCH_MEMORY * H.epochs), _MOST_EXPECTED_EPOCHS)
    return is_finished


@subroutine
def _move(w: Work, s: State, grouped: bool | None, worst: float, bar: float) -> float:
    """Go towards the model's minimiser, or its mix with the last ones. Returns the share, or 0."""
    newton, size = s.newton, s.n_outputs + s.k
    whole, mixed = w.model.whole[:size], w.model.candidate[:size]
    if newton.n_remembered > 1 and worst > newton.last_violation:  # F may not tell a bad mix
        newton.n_remembered = 0
    remember(w.outer, newton.n_remembered, whole, w.pool.whole, w.hessian.whole_diagonal)
    newton.n_remembered += 1
    is_slow = newton.steps > _SLOW_STEPS and worst > _SLOW_GAIN * newton.last_violation
    can_mix = newton.n_remembered > 1 and bar < math.inf
    if can_mix and extrapolate(w.outer, newton.n_remembered, mixed):
        keep_signs(w, s, mixed[s.n_outputs :], w.model.u)
        length = search_line(w, s, grouped, mixed, bar, 1.0, is_slow, _SUFFICIENT)
        if length > 0.0:
            return length
    newton.n_remembered = 1 if newton.n_remembered == 1 and newton.steps > 0 else 0
    return search_line(w, s, grouped, whole, bar, _SHORTEST, is_slow, _SUFFICIENT)


@subroutine
def _step(w: Work, s: State, grouped: bool | None, worst: float, bar: float) -> None:
    """One Newton step, after which F is under `bar`."""
    pool, model, H, K, newton = w.pool, w.model, w.hessian, s.n_outputs, s.newton
    drift, reading, gram = prepare(w, s, grouped, worst)
    if s.hessian.is_full or s.is_cancelled:
        newton.idle -= 1  # this turn of the loop is taken again
        return
    # The model has no intercepts: its columns are centred, and the intercepts follow them.
    intercept_slopes = w.rows.intercept_slopes
    for j in range(s.k):
        slope = pool.gradient[j] - intercept_slopes[split(s, j)[1]] * H.means[j]
        model.linear[j] = slope if H.diagonal[j] > 0.0 else 0.0
    for output in range(K):
        shift = s.fit_intercept * intercept_slopes[output] / H.whole_diagonal[output]
        model.whole[output] = pool.whole[output] - shift
    is_guess = newton.steps == 0 and _anticipate(w, s)
    work_before = s.work
    if w.rows.product_address and newton.steps > 1 and not _is_growing(s):
        newton.is_conjugate |= worst > _DIAGONAL_GAIN * newton.last_violation
    length = 0.0
    if _solve_model(w, s, grouped, worst, drift, reading, gram, is_guess):
        point, newton.n_remembered = model.candidate[: K + s.k], 0
        length = search_line(w, s, grouped, point, bar, _SHORTEST_CONJUGATE, False, 0.0)
    if length == 0.0:
        length = _move(w, s, grouped, worst, bar)
    _learn(w, s, length, 1.0 if is_guess else drift)
    if length > 0.0:
        _differentiate(w, s, 0, s.p if s.penalty.is_coupled else s.k)
    s.work += reading
    # A new Hessian might have spared a further step, and a first one the work on its zeros.
    share = 1.0 if newton.steps and not s.is_quadratic else 1 - s.n_used / (s.k + 1)
    s.hessian.avoidable_work += share * (s.work - work_before)
    s.hessian.lifetime += 1
    newton.steps, newton.moves, newton.last_violation = newton.steps + 1, newton.moves + 1, worst


@subroutine
def _record(w: Work, s: State, grouped: bool | None, worst: float, penalty: float) -> None:
    """Keep the answer for this penalty, and turn to the next."""
    pool, out, K, doubled = w.pool, w.answers, s.n_outputs, w.model.before
    copy(pool.whole[: K + s.k], out.whole[s.penalty.index])
    copy(w.rows.slopes, out.slopes[s.penalty.index])
    for j in range(s.k):
        out.ids[s.penalty.index, j], doubled[j] = pool.ids[j], 2 * pool.x[j]
    squares = 0.0
    for output in range(K):
        squares += (w.rows.intercept_slopes[output] * s.intercept_unit) ** 2
    for j in range(s.p):
        if pool.sizes[j] != 0.0:
            squares += pool.sizes[j] ** 2 / pool.widths[j]
    summary = out.summaries[s.penalty.index]
    summary.n_active, summary.loss, summary.penalty = s.k, s.newton.loss, penalty
    summary.violation, summary.squares = worst, squares
    summary.is_level = penalty_value(w, s, grouped, doubled, True) <= penalty * LEVEL
    if not s.is_quadratic and (summary.is_level or s.penalty.is_coupled):
        copy(w.rows.z, out.z[s.penalty.index])
    s.penalty.index, s.penalty.solved_position = s.penalty.index + 1, _position(s)
    s.newton.steps = s.newton.idle = s.newton.n_remembered = 0


@subroutine
def _refresh(w: Work, s: State) -> None:
    """Compute z, the loss and the gradient on all of the pool from x."""
    rows, newton = w.rows, s.newton
    predict(w.pool, s, w.pool.whole, rows.z)
    add_scaled(1.0, rows.offset, rows.z)
    newton.loss = evaluate(rows, s, rows.z, newton.damping)
    newton.is_current, newton.moves = True, 0
    _differentiate(w, s, 0, s.p)


@subroutine
def _measure(w: Work, s: State, grouped: bool | None) -> tuple[float, float, float]:
    """The largest violation on the active coordinates, the penalty, and the rounding of F."""
    pool, rows = w.pool, w.rows
    worst, s.n_used, sizes = assess(w, s, grouped, 0, s.k), 0, 0.0
    for output in range(s.n_outputs):
        worst = max(worst, abs(rows.intercept_slopes[output]) * s.intercept_unit)
    for j in range(s.k):
        s.n_used += pool.x[j] != 0.0
        sizes += abs(pool.v[j] * pool.x[j])
    penalty, slopes, z = penalty_value(w, s, grouped, pool.x, True), rows.slopes, rows.z
    for i in range(z.size):
        sizes += abs(slopes[i] * z[i]) if slopes[i] != 0.0 else 0.0
    return worst, penalty, ROUNDING * (abs(s.newton.loss + penalty) + sizes)


@subroutine
def _gives_up(s: State, worst: float, objective: float, noise: float) -> bool:
    """Note how far the steps have come, and say whether more of them are in vain."""
    newton = s.newton
    if newton.steps == 0:
        newton.least_violation = newton.least_objective = math.inf
    is_gain = worst < GAIN * newton.least_violation or objective < newton.least_objective - noise
    newton.idle = 0 if is_gain else newton.idle + 1
    newton.least_violation = min(newton.least_violation, worst)
    newton.least_objective = min(newton.least_objective, objective)
    is_finite = worst + objective < math.inf
    return newton.idle >= _IDLE_STEPS or newton.steps >= MOST_STEPS or not is_finite


@subroutine
def _typical_slope(w: Work, s: State) -> float:
    """The threshold, and the ridge term's slope at the mean size of the coefficients in use."""
    sizes, count = 0.0, 0
    for j in range(s.k if s.goal.slack * s.penalty.l2 > 0.0 else 0):
        sizes, count = sizes + abs(w.pool.x[j]), count + (w.pool.x[j] != 0.0)
    return s.penalty.threshold + s.penalty.l2 * sizes / max(count, 1)


@separate
def _advance(w: Work, s: State, grouped: bool | None) -> bool:
    newton, terms = s.newton, w.terms
    while s.penalty.index < s.goal.n_penalties:
        s.penalty.weight = terms.weights[s.penalty.index]
        s.penalty.threshold = terms.thresholds[s.penalty.index]
        s.penalty.curvature = terms.curvatures[s.penalty.index]
        s.penalty.l2 = terms.l2s[s.penalty.index]
        s.goal.tol = max(s.goal.least_tol, s.goal.slack * _typical_slope(w, s))
        if not newton.is_current:
            _refresh(w, s)
        if s.work > s.goal.pause_at or s.hessian.is_full or s.is_cancelled:
            return False
        worst, penalty, noise = _measure(w, s, grouped)
        objective = newton.loss + penalty
        gives_up = _gives_up(s, worst, objective, noise)
        goal = max(s.goal.tol, s.goal.enough if s.work > s.goal.budget else 0.0)
        goal = goal if newton.steps else s.goal.least_tol  # or a path would lag behind its λ
        if not newton.is_scanned and (worst <= goal or gives_up or s.n_waiting):
            _differentiate(w, s, s.k, s.p)
        if newton.is_scanned:
            outside = assess(w, s, grouped, s.k, s.p)
            if outside > worst:
                worst = newton.least_violation = outside
        if not (gives_up or worst <= goal):
            lacks_value = s.penalty.is_coupled and terms.addresses[state.PROX] != 0
            _step(w, s, grouped, worst, math.inf if lacks_value else objective + noise)
        elif newton.moves > newton.most_moves:  # rounding may have built up in z
            newton.is_current = False
        else:
            _record(w, s, grouped, worst, penalty)
            if not worst <= s.goal.tol:
                break
    return True


def _kinds(work: Any, states: Any, grouped: Any) -> dict[Any, Any]:
    return {Work: Reference(work, True), State: states.dtype, bool | None: grouped}


@linked([_advance, minimise, descend_conjugately, prepare], _kinds)
def advance(work: Work, states: np.ndarray, grouped: bool | None) -> bool:
    """Solve the batch's penalties until one falls short. False if it has only paused."""
    return _advance(refer(work, True), states[0], grouped)
