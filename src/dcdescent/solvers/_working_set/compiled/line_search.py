"""The loss at some predictions, and how far along a step F falls."""

from dcdescent._types import Floats
from dcdescent.kernels.columns import add_scaled, copy
from dcdescent.kernels.compiling import subroutine
from dcdescent.kernels.routines import DAMPING, VALUE, call
from dcdescent.solvers._working_set.compiled import costs
from dcdescent.solvers._working_set.compiled.linear import predict
from dcdescent.solvers._working_set.compiled.penalty import next_stop, penalty_value
from dcdescent.solvers._working_set.compiled.state import ROUNDING, Rows, State, Work

_LONGEST = 1e6  # multiples of a step


@subroutine
def evaluate(rows: Rows, s: State, z: Floats, damping: float) -> float:
    """f at z. Leaves its slopes and curvatures there."""
    rows.scalars[DAMPING] = damping
    inputs = rows.numbers, rows.data, rows.shares, z, rows.expected
    call(rows.address, (*inputs, rows.slopes, rows.curvatures, rows.scalars, s.n, s.n_outputs))
    if s.stiffness != 1.0:
        add_scaled(s.stiffness - 1.0, rows.curvatures, rows.curvatures)
    s.work += costs.LOSS_ROW * z.size
    return rows.scalars[VALUE]


@subroutine
def _objective_at(w: Work, s: State, grouped: bool | None, point: Floats, t: float) -> float:
    """F at the share t of the way to the point, whose change of z is `dz`. Leaves x in `before`."""
    rows, x, trial = w.rows, w.pool.whole, w.model.before
    for j in range(point.size):
        trial[j] = point[j] if t == 1.0 else x[j] + t * (point[j] - x[j])
    copy(rows.z, rows.trial)
    add_scaled(t, rows.dz, rows.trial)
    s.newton.loss = evaluate(rows, s, rows.trial, s.newton.damping)
    return s.newton.loss + penalty_value(w, s, grouped, trial[s.n_outputs :], True)


@subroutine
def search_line(
    w: Work,
    s: State,
    grouped: bool | None,
    point: Floats,
    bar: float,
    shortest: float,
    is_slow: bool,
    sufficient: float,
) -> float:
    """Go towards a whole point, as far as F stays under `bar`. Returns the share of the way, or 0.

    If steps have been slow the model may have too much curvature, so it also looks beyond.
    """
    rows, x, dx, K = w.rows, w.pool.whole, w.model.before, s.n_outputs
    farthest = _LONGEST if is_slow else 1.0
    for j in range(point.size):
        dx[j] = point[j] - x[j]
        if is_slow and j >= K and dx[j] != 0.0:
            stop = 0.0 if point[j] == 0.0 else next_stop(w.pool, s, j - K, x[j], dx[j])
            farthest = min(farthest, (stop - x[j]) / dx[j])
    predict(w.pool, s, dx, rows.dz)
    dz, slopes, curvatures, expected = rows.dz, rows.slopes, rows.curvatures, rows.expected
    promise = 0.0
    for i in range(dz.size):
        expected[i] = slopes[i] + curvatures[i] * dz[i]
        promise += curvatures[i] * dz[i] * dz[i]
    # A quadratic loss's model is F itself, or above it, so only rounding can spoil its step.
    promise, t = 0.0 if s.is_quadratic else sufficient * promise, 1.0
    reached = _objective_at(w, s, grouped, point, t)
    while not reached <= bar - t * promise:
        t /= 2
        if t < shortest:
            s.newton.loss = evaluate(rows, s, rows.z, s.newton.damping)
            return 0.0
        reached = _objective_at(w, s, grouped, point, t)
    while t >= 1.0 and 2 * t < farthest:
        further = _objective_at(w, s, grouped, point, 2 * t)
        if not further < reached - ROUNDING * abs(reached):
            _objective_at(w, s, grouped, point, t)
            break
        t, reached = 2 * t, further
    copy(dx[: point.size], x)
    copy(rows.trial, rows.z)
    return t
