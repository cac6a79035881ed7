"""Proximal Newton steps from the last λ's answer to the next one's."""

import math
from typing import NamedTuple

from dcdescent._types import Floats, Indices
from dcdescent.estimators._following.quadratic import (
    Scratch,
    Terms,
    apply,
    minimise,
    penalty_value,
    proximal_step,
)
from dcdescent.kernels.columns import Columns, add_column, add_scaled, dot, dot_columns, fill
from dcdescent.kernels.compiling import inlined, kernel
from dcdescent.kernels.routines import Routine, map_loss

_MOST_PASSES = 20
_MOST_STEPS = 25  # between two full gradients
_FEWEST_NEWCOMERS = 10


class Smooth(NamedTuple):
    """f, and what measures optimality: a unit is 1/√Lⱼ over the null model's gradient."""

    A: Columns
    y: Floats
    shares: Floats  # the rows' weights, which sum to one
    value: Routine
    derivative: Routine
    curvature: Routine
    is_quadratic: bool
    factors: Floats
    steps: Floats
    units: Floats
    intercept_unit: float  # 0 if none is fitted


class Point(NamedTuple):
    """Coefficients with the intercept last, and their predictions and gradient."""

    x: Floats
    z: Floats
    gradient: Floats  # the intercept's last


class Active(NamedTuple):
    """Room for the columns that a step works on."""

    columns: Indices  # of length d, for the violators too
    violations: Floats  # of length d
    band: Floats  # their entries, a row each
    H: Floats
    by_column: Floats  # seven rows
    by_row: Floats  # four rows
    scratch: Scratch


@inlined
def _violation(f: Smooth, terms: Terms, j: int, x: float, slope: float) -> float:
    if f.steps[j] == 0.0:
        return 0.0
    move = proximal_step(terms, x, slope, f.steps[j], f.factors[j]) - x
    return abs(move) / f.steps[j] * f.units[j]


@inlined
def _mean_loss(f: Smooth, z: Floats, out: Floats) -> float:
    map_loss(f.value, f.y, z, f.shares, out)
    return out.sum()


@kernel
def _choose(f: Smooth, terms: Terms, at: Point, room: Active) -> tuple[int, float]:
    """List the non-zeros and the worst violators. Return their number, and the optimality."""
    x, columns, sizes, v = at.x, room.columns, room.violations, room.by_column[0]
    worst, count, n_used = abs(at.gradient[x.size - 1]) * f.intercept_unit, 0, 0
    for j in range(x.size - 1):
        if x[j] != 0.0:
            apply(terms.h_derivative, x[j : j + 1], f.factors[j:], v)
            worst = max(worst, _violation(f, terms, j, x[j], at.gradient[j] - terms.weight * v[0]))
            columns[count], sizes[count] = j, math.inf
            count, n_used = count + 1, n_used + 1
        elif abs(at.gradient[j]) > terms.weight * terms.slope * f.factors[j]:
            columns[count], sizes[count] = j, _violation(f, terms, j, 0.0, at.gradient[j])
            worst = max(worst, sizes[count])
            count += sizes[count] > 0.0
    wanted = min(count, n_used + max(_FEWEST_NEWCOMERS, n_used // 4))
    if wanted < count and wanted <= room.H.shape[0]:
        for place in range(wanted):
            best = place + sizes[place:count].argmax()
            columns[place], columns[best] = columns[best], columns[place]
            sizes[place], sizes[best] = sizes[best], sizes[place]
    return wanted, worst


@kernel
def _form_hessian(f: Smooth, z: Floats, k: int, room: Active, means: Floats) -> float:
    """H with the intercept eliminated. Returns the intercept's curvature, or 0 if H is no use."""
    weights, scaled = room.by_row[1], room.by_row[2]
    map_loss(f.curvature, f.y, z, f.shares, weights)
    total = weights.sum()
    for a in range(k):
        column = room.band[a]
        means[a] = dot(weights, column) / total if f.intercept_unit else 0.0
        for i in range(z.size):
            scaled[i] = weights[i] * (column[i] - means[a])
        for b in range(a + 1):
            room.H[a, b] = room.H[b, a] = dot(scaled, room.band[b])
        if not room.H[a, a] * f.steps[room.columns[a]] > 1e-12:
            return 0.0
    return total


@kernel
def _search(
    f: Smooth, terms: Terms, z: Floats, dz: Floats, x: Floats, u: Floats, room: Active
) -> float:
    """Halve the step from x to u until F does not rise. Returns its length, or 0."""
    factors, out, trial = room.by_column[1], room.by_column[0], room.by_row[2]
    before = _mean_loss(f, z, room.by_row[1]) + penalty_value(terms, x, factors, out)
    length = 1.0
    while length > 0.01:
        for i in range(z.size):
            trial[i] = z[i] + length * dz[i]
        after = _mean_loss(f, trial, room.by_row[1]) + penalty_value(terms, u, factors, out)
        if after <= before + 1e-14 * abs(before):
            return length
        length /= 2
        for a in range(u.size):
            u[a] = 0.5 * (u[a] + x[a])
    return 0.0


@kernel
def _solve_active(f: Smooth, terms: Terms, at: Point, k: int, tol: float, room: Active) -> bool:
    """Minimise over the first k listed columns and the intercept. False if that fails."""
    rows, slopes, dz, z, last = room.by_column, room.by_row[0], room.by_row[3], at.z, at.x.size - 1
    v, factors, units, means, x, u, g = (
        rows[0],
        rows[1],
        rows[2],
        rows[3],
        rows[4, :k],
        rows[5, :k],
        rows[6, :k],
    )
    for a in range(k):
        j = room.columns[a]
        factors[a], units[a], x[a] = f.factors[j], f.units[j], at.x[j]
        fill(room.band[a], 0.0)
        add_column(f.A, j, 1.0, room.band[a])
    total = 0.0
    for step in range(_MOST_STEPS):
        map_loss(f.derivative, f.y, z, f.shares, slopes)
        apply(terms.h_derivative, x, factors, v)
        pull = slopes.sum()
        worst = abs(pull) * f.intercept_unit
        for a in range(k):
            g[a] = dot(slopes, room.band[a])
            slope = g[a] - terms.weight * v[a]
            worst = max(worst, _violation(f, terms, room.columns[a], x[a], slope))
        if worst <= tol:
            return True
        if step == 0 or not f.is_quadratic:
            total = _form_hessian(f, z, k, room, means)
        if not total > 0.0:
            return False
        for a in range(k):
            u[a], g[a] = x[a], g[a] - pull * means[a]
        faithful = 0.0 if f.is_quadratic else min(0.1, math.sqrt(worst)) * worst
        minimise(terms, room.H, factors, units, max(faithful, 0.1 * tol), u, g, room.scratch)
        db = (-pull / total if f.intercept_unit else 0.0) + dot(x, means) - dot(u, means)
        fill(dz, db)
        for a in range(k):
            add_scaled(u[a] - x[a], room.band[a], dz)
        length = _search(f, terms, z, dz, x, u, room)
        if length == 0.0:
            return False
        add_scaled(length, dz, z)
        at.x[last] += length * db
        for a in range(k):
            x[a] = at.x[room.columns[a]] = u[a]
    return False


@kernel
def correct(f: Smooth, terms: Terms, at: Point, tol: float, room: Active) -> tuple[int, float]:
    """Move the point until all columns meet `tol`. Returns the passes, −1 if it gave up, and the
    optimality."""
    slopes, last = room.by_row[0], at.x.size - 1
    for passes in range(_MOST_PASSES):
        k, optimality = _choose(f, terms, at, room)
        if optimality <= tol:
            return passes, optimality
        if k > room.H.shape[0] or not _solve_active(f, terms, at, k, 0.9 * tol, room):
            break
        fill(at.z, at.x[last])  # afresh, so that rounding does not build up along the path
        for a in range(k):
            add_scaled(at.x[room.columns[a]], room.band[a], at.z)
        map_loss(f.derivative, f.y, at.z, f.shares, slopes)
        dot_columns(f.A, 0, slopes, at.gradient[:last])
        at.gradient[last] = slopes.sum()
    return -1, math.inf
