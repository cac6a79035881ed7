"""Newton's step on the non-zeros, by a Cholesky factor that gains and loses a row as they do.

Along a path few change at a time, so that an exact step costs about as much as one sweep.
"""

import math

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.columns import add_scaled, dot
from dcdescent.kernels.compiling import subroutine
from dcdescent.solvers._working_set.compiled import costs
from dcdescent.solvers._working_set.compiled.penalty import apply, is_held, next_stop, ridge_of
from dcdescent.solvers._working_set.compiled.state import H_DERIVATIVE, Factor, State, Work

NUDGE = 1e-7  # of x, over which h″ is taken as a difference of h′
_STEEPEST = 1e6  # times H's diagonal, beyond which that is a jump in h′
_JITTER = 1e-11  # keeps a support that is larger than the rank factorable
_NEGATIVE = 1e-8  # of H's diagonal: a pivot further below zero is no rounding
_LEAST_PIVOT = 1e-4  # of H's diagonal, that h″ must leave: below it the step is wild
_SAME_CURVATURE, _SAME_RIDGE = 1e-3, 1e-6  # changes on the diagonal that are not worth a new row
_CONVEX_MODELS = 4  # that go without h″ once it has made a factor indefinite


@subroutine
def forward(R: Floats, y: Floats) -> None:
    """y ← R⁻ᵀ·y, four rows of R at a time."""
    size, j = y.size, 0
    while j + 4 <= size:
        a, b, c, d = R[j, j:], R[j + 1, j:], R[j + 2, j:], R[j + 3, j:]
        rest = y[j:]
        ya = rest[0] / a[0]
        yb = (rest[1] - ya * a[1]) / b[1]
        yc = (rest[2] - ya * a[2] - yb * b[2]) / c[2]
        yd = (rest[3] - ya * a[3] - yb * b[3] - yc * c[3]) / d[3]
        rest[0], rest[1], rest[2], rest[3] = ya, yb, yc, yd
        for i in range(np.uint64(4), np.uint64(rest.size)):
            rest[i] -= ya * a[i] + yb * b[i] + yc * c[i] + yd * d[i]
        j += 4
    while j < size:
        y[j] /= R[j, j]
        add_scaled(-y[j], R[j, j + 1 : size], y[j + 1 :])
        j += 1


@subroutine
def solve(R: Floats, y: Floats) -> None:
    """y ← (RᵀR)⁻¹·y."""
    forward(R, y)
    for i in range(y.size - 1, -1, -1):
        y[i] = (y[i] - dot(y[i + 1 :], R[i, i + 1 :])) / R[i, i]


@subroutine
def _add(w: Work, s: State, j: int, added: float, fallback: float) -> None:
    """Make j a member, with `added` on its diagonal, or `fallback` if that is not convex."""
    F, m, row = w.factor, s.hessian.n_members, w.hessian.gram[0, j]
    y, members, R = F.scratch[0, :m], F.members, F.R[0]
    for i in range(m):
        y[i] = row[members[i]]
    forward(R, y)
    left, least = row[j] - dot(y, y), _JITTER * row[j]
    if added < fallback and left + added < _LEAST_PIVOT * row[j]:
        added = fallback
    if left + added > -_NEGATIVE * row[j]:
        for i in range(m):
            R[i, m] = y[i]
        R[m, m] = math.sqrt(max(left + added, 0.0) + least)
        members[m], F.added[j], s.hessian.n_members = j, added, m + 1
    elif s.hessian.convex_models == 0:
        s.hessian.convex_models = _CONVEX_MODELS


@subroutine
def _delete(F: Factor, s: State, gone: int) -> None:
    """Remove one member: rotate its row into the rows below, and close the gap."""
    R, members, m = F.R[0], F.members, s.hessian.n_members - 1
    F.added[members[gone]], s.hessian.n_members = np.nan, m
    spare = F.scratch[0]
    for i in range(gone + 1):
        row = R[i, gone : m + 1]
        for c in range(np.uint64(m - gone)):
            row[c] = row[c + np.uint64(1)]
    for c in range(gone, m):
        spare[c], members[c] = R[gone, c], members[c + 1]
    for j in range(gone, m):
        below, rest, target = R[j + 1, j + 1 :], spare[j:m], R[j, j:]
        length = math.sqrt(below[0] * below[0] + rest[0] * rest[0])
        cosine, sine = below[0] / length, rest[0] / length
        for c in range(rest.size):
            a, b = below[c], rest[c]
            target[c], rest[c] = cosine * a + sine * b, cosine * b - sine * a


@subroutine
def follow_support(w: Work, s: State, allowance: float) -> bool:
    """Make the members those that can move, unless that costs more than `allowance`."""
    pool, F, u, k = w.pool, w.factor, w.model.u, s.k
    wanted, fallbacks, added = pool.scratch[1], pool.scratch[2], F.added
    is_curved = w.terms.addresses[H_DERIVATIVE] != 0 and not s.newton.is_cautious
    if is_curved:
        for j in range(k):
            wanted[j] = u[j] * (1 + NUDGE)
        apply(w, s, H_DERIVATIVE, wanted, pool.own_factors, wanted, k)
    size = n_kept = 0
    for j in range(k):
        concavity, fallbacks[j] = 0.0, ridge_of(pool, s, j)
        if is_curved and u[j] != 0.0:
            concavity = (s.penalty.weight * wanted[j] - pool.v[j]) / (NUDGE * u[j])
            concavity = min(concavity, _STEEPEST * abs(w.hessian.diagonal[j]) + fallbacks[j])
        wanted[j] = fallbacks[j] - concavity
        if is_curved and s.penalty.curvature and u[j] != 0.0:  # ψ′/x is far tighter than φ″
            fallbacks[j] -= pool.v[j] / u[j]
        wanted[j] = fallbacks[j] if s.hessian.convex_models else wanted[j]
        if is_held(pool, s, j, u[j]):
            wanted[j] = np.nan
        else:
            size += 1
            if (
                abs(wanted[j] - added[j])
                <= _SAME_CURVATURE * abs(wanted[j]) + _SAME_RIDGE * fallbacks[j]
            ):
                wanted[j], n_kept = added[j], n_kept + 1
    solving = costs.FACTOR_PRODUCT * size * size / 2
    updating, starting = (size + s.hessian.n_members - 2 * n_kept) * solving, size * solving / 3
    if size == 0 or min(updating, starting) > allowance:
        return False
    s.work += min(updating, starting) + 2 * solving
    for row in range(s.hessian.n_members - 1, -1, -1):  # deleting the last costs nothing
        if starting < updating or wanted[F.members[row]] != added[F.members[row]]:
            if row == s.hessian.n_members - 1:
                added[F.members[row]], s.hessian.n_members = np.nan, row
            else:
                _delete(F, s, row)
    for is_concave in range(2):  # those that may not be convex go last
        for j in range(k):
            is_new = added[j] != added[j] and wanted[j] == wanted[j]
            if is_new and (wanted[j] < fallbacks[j]) == is_concave and not s.is_cancelled:
                _add(w, s, j, wanted[j], fallbacks[j])
    return True


@subroutine
def descend_in_orthant(w: Work, s: State, out: Floats) -> None:
    """Newton's step from u on the members. One that meets a kink or a bound stays there."""
    pool, F, model = w.pool, w.factor, w.model
    R, members, slopes, stops = F.R[0], F.members, F.scratch[1], pool.scratch[1]
    for j in range(s.k):
        u = out[j] = model.u[j]
        kink = math.copysign(s.penalty.threshold * pool.own_factors[j], u)
        slopes[j] = model.linear[j] + model.image[j] + kink + ridge_of(pool, s, j) * u - pool.v[j]
    remaining = 1.0
    while s.hessian.n_members and not s.is_cancelled:
        m = s.hessian.n_members
        step = F.scratch[2, :m]
        for i in range(m):
            step[i] = remaining * slopes[members[i]]
        solve(R, step)
        length, blocker = 1.0, -1
        for i in range(m - 1, -1, -1):
            x = out[members[i]]
            stops[i] = next_stop(pool, s, members[i], x, -step[i])
            if abs(x - stops[i]) < length * abs(step[i]):
                length, blocker = (x - stops[i]) / step[i], i
        for i in range(m - 1, -1, -1):
            j = members[i]
            moved = out[j] - length * step[i]
            if i == blocker or abs(out[j] - stops[i]) <= abs(moved - out[j]):
                moved = stops[i]
                _delete(F, s, i)
            out[j] = moved
        if blocker < 0:
            return
        remaining *= 1.0 - length
        s.work += 2 * costs.FACTOR_PRODUCT * m * m
