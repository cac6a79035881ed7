"""Which coordinates a step works on, and in which form it holds their Hessian."""

import math

from dcdescent._types import Floats
from dcdescent.kernels.columns import copy, total
from dcdescent.kernels.compiling import subroutine
from dcdescent.kernels.linking import separate
from dcdescent.solvers._working_set.compiled import costs
from dcdescent.solvers._working_set.compiled.hessian import extend, gram_cost
from dcdescent.solvers._working_set.compiled.linear import reading_cost
from dcdescent.solvers._working_set.compiled.state import State, Work

SMALL_DRIFT = 0.02  # of the rows' curvatures, below which a Hessian is kept while steps gain well
_SLOW_GAIN = 0.3  # a step that leaves more of the violation is slow
_SLOW_DRIFT, _IDLE_DRIFT = 1e-3, 1e-10  # the few rows that settle a flat direction hardly drift
MANY_ITERATIONS = 10  # of conjugate gradients, whose preconditioner a few rows can outdate
_PRECONDITIONER_LIFE = 4  # times what it costs
_FEWEST_NEWCOMERS = 20  # columns that a step may take from the pool
_ACTIVE_SURPLUS = 1.25  # times the non-zeros, beyond which the active zeros are worth dropping
_BISECTIONS = 16  # for the violation that admits about as many as are wanted
_FACTORED_EPOCHS = 8  # what a model costs with a factor, in epochs on the Gram matrix


@subroutine
def _count_above(sizes: Floats, bar: float) -> int:
    count = 0
    for j in range(sizes.size):
        count += sizes[j] >= bar
    return count


@subroutine
def _admit(w: Work, s: State, start: int, worst: float) -> None:
    """From `start` on, make the non-zeros and the strongest violators active, and no others."""
    pool, table = w.pool, w.pool.table
    ranks, order, spare = pool.scratch[0, start:], pool.order[0], pool.order[1]
    ranks = ranks[: (s.p if s.newton.is_scanned else s.k) - start]
    copy(pool.sizes[start : start + ranks.size], ranks)
    n_kept, j = 0, start
    while j < s.k:
        end, is_used = j + pool.widths[j], False
        for member in range(j, end):
            is_used |= pool.x[member] != 0.0
        for member in range(j, end if is_used else j):
            ranks[member - start], n_kept = math.inf, n_kept + 1
        j = end
    # A Gram matrix costs the square of the count, so it grows more warily.
    most_new = max(_FEWEST_NEWCOMERS * s.n_outputs, s.n_used * (1 if s.hessian.has_gram else 2))
    bar = low = 1e-300
    count = n_wanted = _count_above(ranks, bar)
    if count > n_kept + most_new:
        bar = worst
        for _ in range(_BISECTIONS):
            middle = 0.5 * (low + bar)
            count = _count_above(ranks, middle)
            low, bar = (middle, bar) if count > n_kept + most_new else (low, middle)
        count = _count_above(ranks, bar)
    if s.newton.is_scanned:
        s.n_waiting = n_wanted - count
    if start + count != s.k:
        s.newton.n_remembered = 0
    s.k = start + count
    if _count_above(ranks[:count], bar) < count:
        front, back, s.newton.n_remembered = 0, count, 0
        for j in range(ranks.size):
            is_in = ranks[j] >= bar
            order[front if is_in else back] = j
            front, back = front + is_in, back + (not is_in)
        for row in range(table.shape[0]):
            values = table[row, s.n_outputs + start :]
            for j in range(ranks.size):
                spare[j] = values[order[j]]
            for j in range(ranks.size):
                values[j] = spare[j]


@subroutine
def _drift(w: Work, s: State) -> float:
    """How far the rows' curvatures have moved since the Hessian was made."""
    now, then, moved = w.rows.curvatures, w.hessian.weights, 0.0
    for i in range(now.size):
        moved += abs(now[i] - then[i])
    return moved / total(w.hessian.whole_diagonal[: s.n_outputs])


@subroutine
def _wants_gram(w: Work, s: State, grouped: bool | None, reading: float, known: int) -> bool:
    """Whether a Gram matrix is expected to make the next models cheaper."""
    columns, epochs = s.k / s.n_outputs, s.hessian.epochs
    if columns > s.hessian.largest_gram:
        return False
    solving = epochs * costs.DENSE_ENTRY * columns * s.k
    if grouped is None:
        factoring = 0.0 if known else costs.FACTOR_PRODUCT * columns * columns * columns / 6
        solving = min(solving, _FACTORED_EPOCHS * solving / epochs + factoring / s.hessian.horizon)
    return (
        gram_cost(w, s, known) / s.hessian.horizon + solving < 2 * epochs * reading + costs.TRIFLE
    )


@separate
def prepare(w: Work, s: State, grouped: bool | None, worst: float) -> tuple[float, float, float]:
    """Choose the active coordinates, and renew or extend their Hessian.

    Returns the drift of its weights, the work of reading its columns, and that of renewing it.
    """
    hessian = s.hessian
    H, K, reading = w.hessian, s.n_outputs, reading_cost(w.pool, s, 0, s.k)
    drift = 0.0 if hessian.is_due or s.is_quadratic else _drift(w, s)
    is_slow = (
        s.newton.steps > 0 and worst > _SLOW_GAIN * s.newton.last_violation and s.n_waiting == 0
    )
    tolerated = _IDLE_DRIFT if s.newton.idle else _SLOW_DRIFT if is_slow else SMALL_DRIFT
    is_stale = drift > tolerated or s.k > _ACTIVE_SURPLUS * s.n_used + _FEWEST_NEWCOMERS * K
    width = w.pool.widths[0] / K if s.k else 1.0  # a group needs its own block of the Gram matrix
    renewing = (
        gram_cost(w, s, 0) if hessian.has_gram else reading * (1 + 2 * (width > 1) + width / 4)
    )
    is_slow = s.newton.iterations > MANY_ITERATIONS and not s.is_quadratic
    is_stale |= is_slow and hessian.avoidable_work > _PRECONDITIONER_LIFE * renewing
    hessian.is_due |= drift > hessian.most_drift or (
        is_stale and hessian.avoidable_work + costs.TRIFLE > renewing
    )
    if hessian.is_due and hessian.lifetime and not s.is_quadratic:
        hessian.horizon, hessian.lifetime = (
            max(0.5 * (hessian.horizon + hessian.lifetime), 1.0),
            0.0,
        )
    _admit(w, s, 0 if hessian.is_due else s.k, worst)
    reading = reading_cost(w.pool, s, 0, s.k)
    has_gram = _wants_gram(
        w, s, grouped, reading, hessian.built * (hessian.has_gram and not hessian.is_due)
    )
    hessian.is_full = has_gram and s.k > K * H.gram.shape[1]
    if hessian.is_full:
        return drift, reading, renewing
    if hessian.is_due or has_gram != hessian.has_gram:
        copy(w.rows.curvatures, H.weights)
        for output in range(K):
            H.whole_diagonal[output] = total(H.weights[output * s.n : (output + 1) * s.n])
        hessian.built = hessian.n_members = hessian.n_coupled = 0
        if not 0.0 < drift < SMALL_DRIFT:  # otherwise the steps go on much as they did
            s.newton.n_remembered = 0
        hessian.is_due, hessian.has_gram = False, has_gram
        hessian.avoidable_work = hessian.lifetime = drift = 0.0
    extend(w, s, grouped)
    return drift, reading, gram_cost(w, s, 0)
