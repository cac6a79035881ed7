"""The plain proximal block step, which RCSD, RPCD, DCA and the closing passes share."""

from dataclasses import dataclass

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.blocks import LossTerm, block_gradient, move, prefetch_block
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.proximal import ConvexTerm, prox
from dcdescent.objective import FIXED_SUBGRADIENT, ConcaveTerm, reciprocal, refresh_subgradient
from dcdescent.problem import Problem

_NO_MEMORY = np.empty(0)


@dataclass
class Iterate:
    """A point and its predictions."""

    x: Floats
    z: Floats  # A·x + b


def convexifying_shift(problem: Problem) -> Floats:
    """For each block, the μ with f + (μ/2)·‖x‖² convex. Zeros for a convex loss."""
    f, blocks = problem.smooth, problem.partition
    starts = blocks.bounds[:-1]
    return f.concavity * blocks.joint_lipschitz[starts] if f.concavity else np.zeros(len(starts))


class BlockDescent:
    """Steps xᵢ ← Pᵢ(xᵢ, ∇ᵢf(x) + ridgeᵢ·xᵢ − vᵢ, γᵢ), with γᵢ = scale·Lᵢ + ridgeᵢ."""

    def __init__(self, problem: Problem, scale: float = 1.0, ridge: Floats | None = None) -> None:
        self.f, self.phi = problem.partition.for_kernels(), problem.regulariser.convex
        self.bounds = problem.partition.bounds
        self.lipschitz = problem.partition.lipschitz
        self.m = len(self.lipschitz)
        self.ridge = np.zeros(self.m) if ridge is None else ridge
        self.steps = reciprocal(scale * self.lipschitz + self.ridge)
        self.scratch = np.empty((3, self.bounds[1]))

    def sweep(
        self,
        order: Indices,
        x: Floats,
        z: Floats,
        v: Floats,
        h: ConcaveTerm = FIXED_SUBGRADIENT,
        memory: Floats = _NO_MEMORY,
    ) -> None:
        """Step on these blocks in turn, updating x and z, and v too if h is given."""
        constants = self.bounds, self.steps, self.ridge
        _sweep(self.f, self.phi, h, *constants, order, x, z, v, memory, self.scratch)


@kernel
def _sweep(
    f: LossTerm,
    phi: ConvexTerm,
    h: ConcaveTerm,
    bounds: Indices,
    steps: Floats,
    ridge: Floats,
    order: Indices,
    x: Floats,
    z: Floats,
    v: Floats,
    memory: Floats,
    scratch: Floats,
) -> None:
    known, moved = False, (0, 0)
    for turn, i in enumerate(order):
        start, stop, step = bounds[i], bounds[i + 1], steps[i]
        if step == 0.0:  # an empty block
            continue
        refresh_subgradient(h, x, v, memory, moved, (start, stop))
        x_i, v_i = x[start:stop], v[start:stop]
        block, block_steps = scratch[0, : stop - start], scratch[1]
        known = block_gradient(f, start, stop, z, z[:0], 0.0, known, block)
        following = order[min(turn + 1, order.size - 1)]
        prefetch_block(f, bounds[following], bounds[following + 1])
        for j in range(block.size):
            block[j] = x_i[j] - step * (block[j] + ridge[i] * x_i[j] - v_i[j])
            block_steps[j] = step
        prox(phi, start, block, block_steps)
        n_changed, moved = 0, (0, 0)
        for j in range(block.size):
            n_changed += block[j] != x_i[j]
            x_i[j], block[j] = block[j], block[j] - x_i[j]
        if n_changed:
            move(f, start, block, z)
            known, moved = False, (start, stop)
    refresh_subgradient(h, x, v, memory, moved, (0, 0))
