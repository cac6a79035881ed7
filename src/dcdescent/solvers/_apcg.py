"""The accelerated proximal coordinate gradient method of Lin, Lu and Xiao: the paper's Algorithm 5.

Minimises f + φ − ⟨v, x⟩ + Σᵢ (pullᵢ/2)·‖xᵢ − anchorᵢ‖², which is μ̃-strongly convex in the norm
weighted by its block constants L̃ᵢ. With γ₀ = μ̃ the listing's α is the constant √μ̃/m, and a change
of variables makes a step cost one block. The listing swaps x and z in its line for y.
"""

import math
from typing import NamedTuple

import numpy as np

from dcdescent._datafit import reciprocal
from dcdescent._types import Floats, Indices
from dcdescent.kernels.blocks import LossTerm, block_gradient, move_both
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.proximal import ConvexTerm, prox
from dcdescent.penalties._regulariser import ConcaveTerm, refresh_subgradient
from dcdescent.problem import Problem
from dcdescent.solvers import _sampling
from dcdescent.solvers._descent import NO_BLOCKS
from dcdescent.solvers._restarting import RestartingRun, fold


class Subproblem(NamedTuple):
    """What stays the same from one subproblem to the next."""

    phi: ConvexTerm
    h: ConcaveTerm  # differentiated at every step, unless it is FIXED_SUBGRADIENT
    ridge: float  # ridge·factorⱼ·xⱼ²/2 joins the smooth part: the φ of a smooth penalty
    pull: Floats
    lipschitz: Floats  # L̃ᵢ
    convexity: float  # μ̃


class APCGRun(RestartingRun):
    """Solves each subproblem by t steps of APCG."""

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        subproblem: Subproblem,
        seed: int,
        t: int,
        draws_output: bool = False,
    ) -> None:
        super().__init__(problem, x, seed, t, draws_output)
        self.subproblem, self.y = subproblem, np.empty(len(x))
        self.steps = reciprocal(math.sqrt(subproblem.convexity) * subproblem.lipschitz)
        self.accelerate(NO_BLOCKS)  # loads the kernel

    def draw_blocks(self) -> Indices:
        return _sampling.uniform_blocks(self.rng, self.descent.m)

    def accelerate(self, order: Indices) -> None:
        state, blocks = self.state, self.descent
        constants = blocks.f, self.subproblem, blocks.bounds, self.steps
        vectors = state.w, state.u, state.z_w, state.z_u, state.anchor, state.v, self.y
        state.s = _accelerate(*constants, order, vectors, state.s, blocks.scratch)


@kernel
def _accelerate(
    f: LossTerm,
    subproblem: Subproblem,
    bounds: Indices,
    steps: Floats,
    order: Indices,
    vectors: tuple[Floats, ...],
    s: float,
    scratch: Floats,
) -> float:
    w, u, z_w, z_u, anchor, v, y = vectors
    root = math.sqrt(subproblem.convexity)  # m·α
    alpha = root / steps.size
    for i in order:
        s = fold(s * (1 - alpha) / (1 + alpha), u, z_u)
        start, stop, step, pull = bounds[i], bounds[i + 1], steps[i], subproblem.pull[i]
        if step == 0.0:  # an empty block
            continue
        w_i, u_i, y_i, v_i, anchor_i = w[start:], u[start:], y[start:], v[start:], anchor[start:]
        block, block_steps = scratch[0, : stop - start], scratch[1]
        for j in range(block.size):
            y_i[j] = w_i[j] + s * u_i[j]
        refresh_subgradient(subproblem.h, y, v, v[:0], (0, 0), (start, stop))
        block_gradient(f, start, stop, z_w, z_u, s, False, block)
        if subproblem.ridge:
            factors = subproblem.phi.factors[start:stop]
            for j in range(factors.size):
                block[j] += subproblem.ridge * factors[j] * y_i[j]
        for j in range(block.size):
            slope = block[j] + pull * (y_i[j] - anchor_i[j]) - v_i[j]
            y_i[j] = w_i[j] - s * u_i[j]  # from here on, the centre of the proximal step
            block[j], block_steps[j] = y_i[j] - step * slope, step
        prox(subproblem.phi, start, block, block_steps)
        w_share, u_share = (1 + root) / 2, -(1 - root) / (2 * s)
        for j in range(block.size):
            block[j] -= y_i[j]
            w_i[j] += w_share * block[j]
            u_i[j] += u_share * block[j]
        move_both(f, start, block, w_share, z_w, u_share, z_u)
    return s
