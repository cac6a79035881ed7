"""The accelerated proximal coordinate gradient method of Lin, Lu and Xiao: the paper's Algorithm 5.

Minimises f + φ − ⟨v, x⟩ + Σᵢ (pullᵢ/2)·‖xᵢ − anchorᵢ‖², which is μ̃-strongly convex in the norm
weighted by its block constants L̃ᵢ. With γ₀ = μ̃ the listing's α is the constant √μ̃/m, and a change
of variables makes a step cost one block. The listing swaps x and z in its line for y.
"""

import math

from dcdescent._types import Floats, Indices
from dcdescent.kernels.blocks import LossTerm, move_both
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.proximal import prox
from dcdescent.solvers._paper import sampling
from dcdescent.solvers._paper.restarting import RestartingRun, Subproblem, fold, subproblem_gradient


class APCGRun(RestartingRun):
    """Solves each subproblem by t steps of APCG."""

    def draw_blocks(self) -> Indices:
        return sampling.uniform_blocks(self.rng, self.descent.m)

    def accelerate(self, order: Indices) -> None:
        blocks = self.descent
        constants = blocks.f, self.subproblem, blocks.bounds
        self.state.s = _accelerate(*constants, order, self.vectors, self.state.s, blocks.scratch)


@kernel
def _accelerate(
    f: LossTerm,
    subproblem: Subproblem,
    bounds: Indices,
    order: Indices,
    vectors: tuple[Floats, ...],
    s: float,
    scratch: Floats,
) -> float:
    w, u, z_w, z_u = vectors[:4]
    root = math.sqrt(subproblem.convexity)  # m·α
    alpha = root / subproblem.lipschitz.size
    for i in order:
        s = fold(s * (1 - alpha) / (1 + alpha), u, z_u)
        if subproblem.lipschitz[i] < 1e-300:  # an empty block
            continue
        start, stop, step = bounds[i], bounds[i + 1], 1 / (root * subproblem.lipschitz[i])
        w_i, u_i, block = w[start:], u[start:], scratch[0, : stop - start]
        steps, centre = scratch[1], scratch[2]
        subproblem_gradient(f, subproblem, i, start, stop, vectors, s, block)
        for j in range(block.size):
            centre[j] = w_i[j] - s * u_i[j]
            block[j], steps[j] = centre[j] - step * block[j], step
        prox(subproblem.phi, start, block, steps)
        w_share, u_share = (1 + root) / 2, -(1 - root) / (2 * s)
        for j in range(block.size):
            block[j] -= centre[j]
            w_i[j] += w_share * block[j]
            u_i[j] += u_share * block[j]
        move_both(f, start, block, w_share, z_w, u_share, z_u)
    return s
