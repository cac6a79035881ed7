"""Minimising ⟨g, u − u⁰⟩ + (u − u⁰)ᵀH·(u − u⁰)/2 + penalty(u), over a few coordinates."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.cholesky import _descend
from dcdescent.kernels.columns import add_scaled, dot
from dcdescent.kernels.compiling import inlined, kernel
from dcdescent.kernels.routines import Routine, call

_MOST_ROUNDS = 100
_EPOCHS = 3  # between two Newton steps on the support


class Terms(NamedTuple):
    """Σⱼ factorⱼ·(weight·(slope·|xⱼ| − h(xⱼ)) + (l2/2)·xⱼ²), over x ≥ 0 if `positive`."""

    value: Routine
    h_derivative: Routine
    weight: float
    slope: float
    l2: float
    positive: bool


class Scratch(NamedTuple):
    """Room for as many coordinates as a model may have."""

    vectors: Floats  # six rows
    factor: Floats
    support: Indices
    alive: Indices
    kinked: NDArray[np.bool_]


def make_scratch(size: int) -> Scratch:
    """Room for `size` coordinates."""
    indices = np.empty(size, np.int64)
    return Scratch(
        np.empty((6, size)), np.empty(size * size), indices, indices.copy(), np.empty(size, bool)
    )


@inlined
def apply(routine: Routine, x: Floats, factors: Floats, out: Floats) -> None:
    """outⱼ = factorⱼ·routine(xⱼ), over the length of x."""
    call(routine.address, (routine.numbers, x, factors, out, x.size))


@inlined
def penalty_value(terms: Terms, x: Floats, factors: Floats, out: Floats) -> float:
    """The penalty at x. Overwrites `out`."""
    apply(terms.value, x, factors, out)
    total = 0.0
    for j in range(x.size):
        total += terms.weight * out[j] + 0.5 * terms.l2 * factors[j] * x[j] * x[j]
    return total


@inlined
def proximal_step(terms: Terms, x: float, slope: float, step: float, factor: float) -> float:
    """The prox of the convex part at x − step·slope."""
    moved = x - step * slope
    excess = (moved if terms.positive else abs(moved)) - step * factor * terms.weight * terms.slope
    return 0.0 if excess <= 0.0 else math.copysign(excess, moved) / (1 + step * factor * terms.l2)


@inlined
def _sweep(
    terms: Terms, H: Floats, factors: Floats, units: Floats, u: Floats, g: Floats, v: Floats
) -> float:
    """One epoch of coordinate descent, which keeps g current. Returns its largest violation."""
    worst = 0.0
    for j in range(u.size):
        old, step = u[j], 1.0 / H[j, j]
        for _ in range(4):  # h is linearised anew, which costs no column
            apply(terms.h_derivative, u[j : j + 1], factors[j:], v)
            before = u[j]
            u[j] = proximal_step(terms, old, g[j] - terms.weight * v[0], step, factors[j])
            if u[j] == before:
                break
        if u[j] != old:
            add_scaled(u[j] - old, H[j, : u.size], g)
            worst = max(worst, abs(u[j] - old) * H[j, j] * units[j])
    return worst


@inlined
def _factorise(R: Floats) -> bool:
    """Cholesky in place, on the upper triangle. False if the matrix is not positive definite."""
    for j in range(R.shape[0]):
        if not R[j, j] > 0.0:
            return False
        row, unit = R[j, j:], 1.0 / math.sqrt(R[j, j])
        for i in range(row.size):
            row[i] *= unit
        for i in range(1, row.size):
            add_scaled(-row[i], row[i:], R[j + i, j + i :])
    return True


@kernel
def _solve_on_support(
    terms: Terms, H: Floats, factors: Floats, u: Floats, g: Floats, room: Scratch, bend: float
) -> bool:
    """Take Newton's step on the non-zeros, with this share of h's curvature, if it descends."""
    k, size, rows = u.size, 0, room.vectors
    v, nudged, moved, support = rows[0], rows[1], rows[2, : u.size], room.support
    for j in range(k):
        moved[j] = u[j] * (1 + 1e-7)
        support[size] = j
        size += u[j] != 0.0
    apply(terms.h_derivative, u, factors, v)
    apply(terms.h_derivative, moved, factors, nudged)
    R, x, slope = room.factor[: size * size].reshape((size, size)), rows[3, :size], rows[4, :size]
    for a in range(size):
        j = support[a]
        for b in range(a, size):
            R[a, b] = H[j, support[b]]
        ridge, threshold = terms.l2 * factors[j], terms.weight * terms.slope * factors[j]
        # The last digits keep a support that is larger than the rank factorable.
        R[a, a] *= 1 + 1e-11
        R[a, a] += ridge - bend * terms.weight * (nudged[j] - v[j]) / (moved[j] - u[j])
        x[a], room.alive[a], room.kinked[a] = u[j], 1, threshold > 0.0 or terms.positive
        slope[a] = g[j] + math.copysign(threshold, u[j]) + ridge * u[j] - terms.weight * v[j]
    if not _factorise(R):
        return False
    _descend(R, x, slope, room.kinked[:size], room.alive[:size], rows[5, :size])
    change, image = rows[4, :k], rows[5, :k]
    for j in range(k):
        moved[j] = change[j] = image[j] = 0.0
    for a in range(size):
        j = support[a]
        moved[j], change[j] = x[a], x[a] - u[j]
        add_scaled(change[j], H[j, :k], image)
    before = penalty_value(terms, u, factors, v)
    after = penalty_value(terms, moved, factors, v) + dot(change, g) + 0.5 * dot(change, image)
    if not after <= before * (1 + 1e-14):
        return False
    for j in range(k):
        u[j], g[j] = moved[j], g[j] + image[j]
    return True


@kernel
def minimise(
    terms: Terms,
    H: Floats,
    factors: Floats,
    units: Floats,
    tol: float,
    u: Floats,
    g: Floats,
    room: Scratch,
) -> None:
    """Move u until no violation, times its unit, is above `tol`. g follows as the gradient."""
    for _ in range(_MOST_ROUNDS):
        for _ in range(_EPOCHS):
            if _sweep(terms, H, factors, units, u, g, room.vectors[0]) <= tol:
                return
        for bend in (1.0, 0.0):
            if _solve_on_support(terms, H, factors, u, g, room, bend):
                break
