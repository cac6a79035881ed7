"""Which coordinates a step works on, and in which form it holds their Hessian."""

import math
from typing import Any

from dcdescent.kernels.columns import copy, total
from dcdescent.kernels.compiling import subroutine
from dcdescent.solvers._working_set import thresholds as limits
from dcdescent.solvers._working_set.compiled.hessian import extend, gram_cost
from dcdescent.solvers._working_set.compiled.linear import reading_cost
from dcdescent.solvers._working_set.compiled.state import Work


@subroutine
def _count_above(sizes: Any, bar: float) -> int:
    count = 0
    for j in range(sizes.size):
        count += sizes[j] >= bar
    return count


@subroutine
def _admit(w: Work, s: Any, start: int, worst: float) -> None:
    """From `start` on, make the non-zeros and the strongest violators active, and no others."""
    pool, table = w.pool, w.pool.table
    ranks, order, spare = pool.scratch[0, start:], pool.order[0], pool.order[1]
    ranks = ranks[: (s.p if s.is_scanned else s.k) - start]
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
    room = max(limits.FEWEST_NEWCOMERS * s.n_outputs, s.n_used * (1 if s.has_gram else 2))
    bar = low = 1e-300
    count = n_wanted = _count_above(ranks, bar)
    if count > n_kept + room:
        bar = worst
        for _ in range(16):
            middle = 0.5 * (low + bar)
            count = _count_above(ranks, middle)
            low, bar = (middle, bar) if count > n_kept + room else (low, middle)
        count = _count_above(ranks, bar)
    if s.is_scanned:
        s.n_waiting = n_wanted - count
    if start + count != s.k:
        s.n_remembered = 0
    s.k = start + count
    if _count_above(ranks[:count], bar) < count:
        front, back, s.n_remembered = 0, count, 0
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
def _drift(w: Work, s: Any) -> float:
    """How far the rows' curvatures have moved since the Hessian was made."""
    now, then, moved = w.rows.curvatures, w.hessian.weights, 0.0
    for i in range(now.size):
        moved += abs(now[i] - then[i])
    return moved / total(w.hessian.whole_diagonal[: s.n_outputs])


@subroutine
def _wants_gram(w: Work, s: Any, grouped: Any, reading: float, known: int) -> bool:
    """Whether a Gram matrix is expected to make the next models cheaper."""
    columns, epochs = s.k / s.n_outputs, s.epochs
    if columns > s.largest_gram:
        return False
    solving = epochs * limits.DENSE_ENTRY * columns * s.k
    if grouped is None:
        factoring = 0.0 if known else limits.FACTOR_PRODUCT * columns * columns * columns / 6
        solving = min(solving, 8 * solving / epochs + factoring / s.horizon)
    return gram_cost(w, s, known) / s.horizon + solving < 2 * epochs * reading + limits.TRIFLE


@subroutine
def prepare(w: Work, s: Any, grouped: Any, worst: float) -> tuple[float, float, float]:
    """Choose the active coordinates, and renew or extend their Hessian.

    Returns the drift of its weights, the work of reading its columns, and that of renewing it.
    """
    H, K, reading = w.hessian, s.n_outputs, reading_cost(w.pool, s, 0, s.k)
    drift = 0.0 if s.renews or s.is_quadratic else _drift(w, s)
    is_slow = s.steps > 0 and worst > 0.3 * s.previous and s.n_waiting == 0
    # The few rows that settle a flat direction hardly count in the drift.
    tolerated = 1e-10 if s.idle else 1e-3 if is_slow else limits.HARDLY_STALE
    is_worn = drift > tolerated or s.k > 1.25 * s.n_used + 20 * K
    width = w.pool.widths[0] / K if s.k else 1.0  # a group needs its own block of the Gram matrix
    renewing = gram_cost(w, s, 0) if s.has_gram else reading * (1 + 2 * (width > 1) + width / 4)
    s.renews |= drift > s.stale or (is_worn and s.rent + limits.TRIFLE > renewing)
    if s.renews and s.lifetime and not s.is_quadratic:
        s.horizon, s.lifetime = max(0.5 * (s.horizon + s.lifetime), 1.0), 0.0
    _admit(w, s, 0 if s.renews else s.k, worst)
    reading = reading_cost(w.pool, s, 0, s.k)
    has_gram = _wants_gram(w, s, grouped, reading, s.built * (s.has_gram and not s.renews))
    s.needs_room = has_gram and s.k > K * H.gram.shape[1]
    if s.needs_room:
        return drift, reading, renewing
    if s.renews or has_gram != s.has_gram:
        copy(w.rows.curvatures, H.weights)
        for output in range(K):
            H.whole_diagonal[output] = total(H.weights[output * s.n : (output + 1) * s.n])
        s.built = s.n_members = 0
        if not 0.0 < drift < limits.HARDLY_STALE:  # otherwise the steps go on much as they did
            s.n_remembered = 0
        s.renews, s.has_gram = False, has_gram
        s.rent = s.lifetime = drift = 0.0
    extend(w, s, grouped)
    return drift, reading, gram_cost(w, s, 0)
