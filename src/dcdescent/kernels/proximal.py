"""The penalty on one block: the proximal step on φ, and the subgradient of h."""

import math
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.bounds import Bounds, clip, clip_sign, entry
from dcdescent.kernels.compiling import inlined, kernel
from dcdescent.kernels.routines import NO_ROUTINE, Routine, call, map_elements

_CHUNK = 512


class GroupTerm(NamedTuple):
    """Groups whose entries lie side by side. Where it is None, kernels compile without groups."""

    order: Indices  # the entries of a vector that bring them side by side; empty if they are so
    stops: Indices  # for each entry, where its group ends
    weights: Floats  # for each entry, its group's w
    l1_ratio: float
    smoothness: float  # the c of a φ = (c/2)·x², else 0


class ConvexTerm(NamedTuple):
    """Σⱼ factorⱼ·(weight·φ(xⱼ) + (l2/2)·xⱼ²), within the bounds.

    With groups, φ(xⱼ) keeps the share r = l1_ratio, and each group adds (1 − r)·w²·φ(‖x_g‖/w).
    """

    prox: Routine
    factors: Floats  # one for each coefficient; the intercept lies beyond them
    weight: float
    l2: float
    bounds: Bounds
    is_bounded: bool
    groups: GroupTerm | None = None


class ConcaveTerm(NamedTuple):
    """How a kernel keeps the subgradient of h current. With neither routine, it stays fixed."""

    separable: Routine
    coupled: Routine
    scales: Floats  # weight·factorⱼ if separable, factorⱼ if coupled
    groups: GroupTerm | None = None


FIXED_SUBGRADIENT = ConcaveTerm(NO_ROUTINE, NO_ROUTINE, np.empty(0))


@inlined
def _norm(x: Floats) -> float:
    total = 0.0
    for j in range(x.size):
        total += x[j] * x[j]
    return math.sqrt(total)


@inlined
def _apply_prox(
    routine: Routine, groups: GroupTerm | None, start: int, block: Floats, steps: Floats
) -> None:
    """In a group, first the prox on single entries, then that on its size ‖x_g‖/w."""
    if groups is None:
        call(routine.address, (routine.numbers, block, steps, block.size))
        return
    first, r = 0, groups.l1_ratio
    while first < block.size:
        last, w = groups.stops[start + first] - start, groups.weights[start + first]
        group, step, group_steps = block[first:last], steps[first], steps[first:last]
        first = last
        if r > 0.0:
            for j in range(group.size):
                group_steps[j] = r * step
            call(routine.address, (routine.numbers, group, group_steps, group.size))
        if r < 1.0 and w > 0.0:
            size, first_entry = _norm(group) / w, group[0]
            group[0], group_steps[0] = size, (1.0 - r) * step / (1.0 + r * step * groups.smoothness)
            call(routine.address, (routine.numbers, group, group_steps, 1))
            shrink, group[0] = 0.0 if group[0] == 0.0 else group[0] / size, first_entry
            for j in range(group.size):
                group[j] = 0.0 if shrink == 0.0 else shrink * group[j]


@inlined
def prox(phi: ConvexTerm, start: int, block: Floats, steps: Floats) -> None:
    """Replace `block`, which begins at entry `start`, by its prox. Overwrites `steps`.

    The block must hold whole groups, each with one step.
    """
    if start == phi.factors.size:
        return
    factors = phi.factors[start:]
    lower, upper = phi.bounds
    if phi.is_bounded:
        for j in range(block.size):
            block[j] = clip_sign(block[j], entry(lower, start + j), entry(upper, start + j))
    if phi.l2 > 0.0:
        for j in range(block.size):
            shrink = 1.0 / (1.0 + steps[j] * phi.l2 * factors[j])
            block[j] *= shrink
            steps[j] *= shrink
    for j in range(block.size):
        steps[j] *= phi.weight * factors[j]
    _apply_prox(phi.prox, phi.groups, start, block, steps)
    if phi.is_bounded:  # this would be no prox of a group's norm, so those have only signs
        for j in range(block.size):
            block[j] = clip(block[j], entry(lower, start + j), entry(upper, start + j))


@kernel
def _proximal_point(
    phi: ConvexTerm, x: Floats, direction: Floats, steps: Floats, scratch: Floats, out: Floats
) -> None:
    start = 0
    while start < x.size:
        stop = min(start + scratch.size, phi.factors.size) if start < phi.factors.size else x.size
        block, centre, slope, step = out[start:stop], x[start:], direction[start:], steps[start:]
        for j in range(block.size):
            block[j] = centre[j] - step[j] * slope[j]
        if start < phi.factors.size:
            for j in range(block.size):
                scratch[j] = step[j]
            prox(phi, start, block, scratch)
        start = stop


def proximal_point(phi: ConvexTerm, x: Floats, direction: Floats, steps: Floats) -> Floats:
    """The paper's P(x, direction, γ), with a step 1/γⱼ for each entry. Groups may be scattered."""
    out, scratch = np.empty_like(x), np.empty(_CHUNK if phi.groups is None else len(x))
    if phi.groups is None or phi.groups.order.size == 0:
        _proximal_point(phi, x, direction, steps, scratch, out)
        return out
    order = np.append(phi.groups.order, np.arange(phi.factors.size, len(x)))
    arranged = np.empty_like(x)
    _proximal_point(phi, x[order], direction[order], steps[order], scratch, arranged)
    out[order] = arranged
    return out


@inlined
def _differentiate(
    h: ConcaveTerm, groups: GroupTerm | None, x: Floats, v: Floats, start: int, stop: int
) -> None:
    """v = ∇h(x) on start:stop, for a separable h. A group adds w·h′(‖x_g‖/w)·x_g/‖x_g‖."""
    if groups is None:
        map_elements(h.separable, x[start:], h.scales[start:], v[start:stop])
        return
    first, r = start, groups.l1_ratio
    while first < stop:
        last, w = groups.stops[first], groups.weights[first]
        x_g, v_g, scales = x[first:last], v[first:last], h.scales[first:]
        first, size, radial = last, _norm(x_g) / w if w > 0.0 else 0.0, 0.0
        if size > 0.0:
            v_g[0] = size
            map_elements(h.separable, v_g, scales, v_g[:1])
            radial = (1.0 - r) * v_g[0] / size
        if r > 0.0:
            map_elements(h.separable, x_g, scales, v_g)
        for j in range(x_g.size):
            v_g[j] = radial * x_g[j] + (r * v_g[j] if r > 0.0 else 0.0)


@inlined
def refresh_subgradient(
    h: ConcaveTerm,
    x: Floats,
    v: Floats,
    memory: Floats,
    moved: tuple[int, int],
    wanted: tuple[int, int],
) -> None:
    """Make v current on the range `wanted`, after x changed on the range `moved`."""
    d = h.scales.size
    start, stop = min(wanted[0], d), min(wanted[1], d)  # h ignores the intercept
    if h.separable.address:
        _differentiate(h, h.groups, x, v, start, stop)
    elif h.coupled.address:
        arrays = (h.coupled.numbers, x, h.scales, v, memory)
        sizes = (d, memory.size, min(moved[0], d), min(moved[1], d), start, stop)
        call(h.coupled.address, arrays + sizes)
