"""What conjugate gradients take for the inverse of the Hessian.

It is the diagonal's, or for each output that of a Cholesky factor over the columns. If the loss
couples the outputs, each column adds that of a factor over those. Groups get their factors here,
once the iterations have cost as much. Single columns bring the model's own.
"""

import math

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.columns import add_scaled, copy, dot, fill, span, total
from dcdescent.kernels.compiling import subroutine
from dcdescent.solvers._working_set.compiled import costs
from dcdescent.solvers._working_set.compiled.factor import forward, solve
from dcdescent.solvers._working_set.compiled.linear import curve_rows, split
from dcdescent.solvers._working_set.compiled.state import Pool, State, Work

_LEAST_PIVOT = 1e-6  # of the diagonal: a preconditioner need not be exact


@subroutine
def _append(R: Floats, y: Floats, own: float) -> None:
    """Give a factor a column, from the matrix's entries y above the diagonal and `own` on it."""
    forward(R, y)
    for i in range(y.size):
        R[i, y.size] = y[i]
    R[y.size, y.size] = math.sqrt(max(own - dot(y, y), _LEAST_PIVOT * own, 1e-300))


@subroutine
def _factor_columns(w: Work, s: State) -> None:
    """Add the columns in use that are no members."""
    F, K, C = w.factor, s.n_outputs, w.conjugate
    for j in range(0, s.k, K):
        if F.added[j] == F.added[j] or total(C.is_free[j : j + K]) == 0.0:
            continue
        m, ridge = s.hessian.n_members, max(C.ridges[j] + C.across[j], 0.0)
        for output in range(K):
            row, y = w.hessian.gram[output, j // K], F.scratch[0, :m]
            for i in range(m):
                y[i] = row[F.members[i]]
            _append(F.R[output], y, row[j // K] + ridge)
        F.members[m], F.added[j], s.hessian.n_members = j // K, ridge, m + 1


@subroutine
def _weighted_squares(pool: Pool, j: int, weights: Floats) -> float:
    A, result = pool.A, 0.0
    first, last = span(A, pool.slots[j])
    values = A.values[first:last]
    if A.dense:
        for i in range(values.size):
            result += weights[i] * values[i] * values[i]
    else:
        rows = A.rows[first:last]
        for i in range(values.size):
            result += weights[rows[i]] * values[i] * values[i]
    return result * pool.gains[j] * pool.gains[j]


@subroutine
def _factor_outputs(w: Work, s: State) -> None:
    """For each column, a factor of the Hessian among its outputs. A row's is K x K."""
    rows, C, K, couplings = w.rows, w.conjugate, s.n_outputs, w.factor.couplings
    for b in range(K):
        fill(rows.dz, 0.0)
        fill(rows.dz[b * s.n : (b + 1) * s.n], 1.0)
        curve_rows(rows, s, rows.dz, rows.trial)
        for a in range(b + 1):
            for j in range(0, s.k, K):
                couplings[j // K, a, b] = _weighted_squares(w.pool, j, rows.trial[a * s.n :])
    for j in range(0, s.k, K):
        M, unit, diagonal = couplings[j // K], C.unit[j:], w.factor.scratch[1, :K]
        ridge, across = max(C.ridges[j], 0.0), max(C.across[j], 0.0)
        for a in range(K):
            diagonal[a] = M[a, a] + 1e-300
        # Without a penalty nothing curves along a term that all outputs share.
        common = 0.0 if ridge + across > 0.0 else 1 / total(diagonal)
        for b in range(K):
            y = w.factor.scratch[0, : b + 1]
            for a in range(b + 1):
                y[a] = M[a, b] - across * unit[a] * unit[b] + common * diagonal[a] * diagonal[b]
            _append(M, y[:b], y[b] + ridge + across)
    s.hessian.n_coupled = s.k // K


@subroutine
def factor_groups(w: Work, s: State, reading: float) -> None:
    """Renew the factors if that is due, or else extend them."""
    H, K = s.hessian, s.n_outputs
    cost = H.has_gram * costs.FACTOR_PRODUCT * K * (s.n_used / K) ** 3 / 6
    # Dense columns resemble each other more than the classes do.
    is_coupled = w.factor.couplings.shape[0] > 0 and not (H.has_gram and w.pool.A.dense)
    if is_coupled:
        cost += K * (reading + costs.LOSS_ROW * K * s.n / 2 + costs.FACTOR_PRODUCT * K * s.k) / 2
    is_due = H.conjugate_work >= cost
    if is_due:
        fill(w.factor.added[: s.k], np.nan)
        H.n_members, H.conjugate_work, s.work = 0, 0.0, s.work + cost
        if is_coupled:
            _factor_outputs(w, s)
    if H.has_gram and (is_due or H.n_members):
        _factor_columns(w, s)


@subroutine
def precondition(w: Work, s: State, grouped: bool | None) -> float:
    """Set `descent` from the slopes. Returns the largest violation among the free coordinates."""
    pool, C, H, K = w.pool, w.conjugate, w.hessian, s.n_outputs
    descent, centred, worst = C.descent[K:], pool.scratch[1], 0.0
    for output in range(K):
        C.descent[output] = -C.slopes[output] / H.whole_diagonal[output]
        worst = max(worst, abs(C.slopes[output]) * s.intercept_unit)
    for j in range(s.k):
        centred[j] = C.is_free[j] * (H.means[j] * C.slopes[split(s, j)[1]] - C.slopes[K + j])
        worst = max(worst, C.is_free[j] * abs(C.slopes[K + j]) * pool.units[j])
        own = abs(H.diagonal[j]) + max(C.ridges[j] + C.across[j], 0.0)
        descent[j] = centred[j] / own * (j >= K * s.hessian.n_coupled)
    for output in range(K):
        y, members = w.factor.scratch[0, : s.hessian.n_members], w.factor.members
        for i in range(y.size):
            y[i] = centred[members[i] * K + output]
        solve(w.factor.R[output], y)
        for i in range(y.size):
            descent[members[i] * K + output] = y[i]
    if grouped is not None:
        for column in range(s.hessian.n_coupled):
            y = w.factor.scratch[0, :K]
            copy(centred[column * K : (column + 1) * K], y)
            solve(w.factor.couplings[column], y)
            add_scaled(1.0, y, descent[column * K :])
        start = K * s.hessian.n_coupled
        while start < s.k:  # along a group's own direction its norm is no ridge
            stop, own = start + pool.widths[start], 1e-300
            for j in range(start, stop):
                own += (abs(H.diagonal[j]) + max(C.ridges[j], 0.0)) * C.unit[j] * C.unit[j]
            lacking = 1 / own - 1 / (own + max(C.across[start], 0.0))
            unit = C.unit[start:stop]
            add_scaled(lacking * dot(unit, centred[start:]), unit, descent[start:])
            start = stop
    for j in range(s.k):
        descent[j] *= C.is_free[j]
        C.descent[split(s, j)[1]] -= H.means[j] * descent[j]
    return worst
