"""The proximal step on the convex part of the penalty."""

from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.compiling import inlined, kernel
from dcdescent.kernels.routines import Routine, call

_CHUNK = 512


class ConvexTerm(NamedTuple):
    """Σⱼ factorⱼ·(weight·φ(xⱼ) + (l2/2)·xⱼ²), over x ≥ 0 if `positive`."""

    prox: Routine
    factors: Floats  # one for each column; the intercept lies beyond them
    weight: float
    l2: float
    positive: bool


@inlined
def prox(phi: ConvexTerm, start: int, block: Floats, steps: Floats) -> None:
    """Replace `block`, which begins at column `start`, by its prox. Overwrites `steps`."""
    if start == phi.factors.size:
        return
    factors = phi.factors[start:]
    if phi.positive:
        for j in range(block.size):
            block[j] = 0.0 if block[j] < 0.0 else block[j]
    if phi.l2 > 0.0:
        for j in range(block.size):
            shrink = 1.0 / (1.0 + steps[j] * phi.l2 * factors[j])
            block[j] *= shrink
            steps[j] *= shrink
    for j in range(block.size):
        steps[j] *= phi.weight * factors[j]
    call(phi.prox.address, (phi.prox.numbers, block, steps, block.size))


@kernel
def _proximal_point(
    phi: ConvexTerm, x: Floats, direction: Floats, steps: Floats, scratch: Floats, out: Floats
) -> None:
    start = 0
    while start < x.size:
        stop = min(start + scratch.size, phi.factors.size) if start < phi.factors.size else x.size
        block, centre, slope, step = out[start:stop], x[start:], direction[start:], steps[start:]
        for j in range(block.size):
            block[j], scratch[j] = centre[j] - step[j] * slope[j], step[j]
        prox(phi, start, block, scratch)
        start = stop


def proximal_point(phi: ConvexTerm, x: Floats, direction: Floats, steps: Floats) -> Floats:
    """The paper's P(x, direction, γ), with a step 1/γⱼ for each coordinate."""
    out = np.empty_like(x)
    _proximal_point(phi, x, direction, steps, np.empty(_CHUNK), out)
    return out
