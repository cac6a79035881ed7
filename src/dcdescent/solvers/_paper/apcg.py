"""The accelerated proximal coordinate gradient method of Lin, Lu and Xiao: the paper's Algorithm 5.

Minimises F̃ = f̃ + φ, where f̃ is μ̃-strongly convex in the norm weighted by its block constants L̃ᵢ.
With γ₀ = μ̃, the listing's γₖ stays μ̃, and its αₖ and βₖ are both α = √μ̃/m. From z = x:

    1.  y = (x + α·z)/(1 + α)                       the paper prints x and z swapped, which diverges
    2.  draw the block i uniformly
    3.  z⁺ = (1 − α)·z + α·y,  and then  z⁺ᵢ ← Pᵢ(z⁺ᵢ, ∇ᵢf̃(y), m·α·L̃ᵢ)
    4.  x⁺ = y + m·α·(z⁺ − z) + (μ̃/m)·(z − y)

As printed, a step touches every coordinate. Change the variables to

    x = w + σ·u,    z = w − σ·u,    from w = x, u = 0, σ = 1.

Then σ ← σ·(1 − α)/(1 + α) turns x into y and z into (1 − α)·z + α·y, which is all of lines 1, 3 and
4 outside block i. If the prox adds Δ to z⁺ᵢ, line 4 adds m·α·Δ to xᵢ, and so

    wᵢ ← wᵢ + (1 + m·α)/2·Δ,    uᵢ ← uᵢ − (1 − m·α)/(2σ)·Δ.
"""

import math
from dataclasses import dataclass

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.blocks import SmoothTerm, move_both
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.proximal import prox
from dcdescent.solvers._paper import sampling
from dcdescent.solvers._paper.descent import BlockRun
from dcdescent.solvers._paper.subproblems import (
    Subproblem,
    Vectors,
    shrink_scale,
    subproblem_gradient,
)


@dataclass
class APCG:
    """The inner method of ACPDC and ACPP."""

    subproblem: Subproblem

    def draw_blocks(self, rng: np.random.Generator) -> Indices:
        return sampling.uniform_blocks(rng, len(self.subproblem.lipschitz))

    def steps(self, run: BlockRun, order: Indices, vectors: Vectors) -> None:
        run.run_kernel(_steps, self.subproblem, run.blocks.bounds, order, vectors, run.scratch)


@kernel
def _steps(
    f: SmoothTerm,
    subproblem: Subproblem,
    bounds: Indices,
    order: Indices,
    vectors: Vectors,
    scratch: Floats,
) -> None:
    m_alpha = math.sqrt(subproblem.convexity)
    alpha = m_alpha / subproblem.lipschitz.size
    for i in order:  # line 2
        scale = shrink_scale(vectors, (1 - alpha) / (1 + alpha))  # line 1
        if subproblem.lipschitz[i] < 1e-300:  # an empty block
            continue
        start, stop, step = bounds[i], bounds[i + 1], 1 / (m_alpha * subproblem.lipschitz[i])
        w_i, u_i = vectors.w[start:], vectors.u[start:]
        block, steps, z_i = scratch[0, : stop - start], scratch[1], scratch[2]
        subproblem_gradient(f, subproblem, i, start, stop, vectors, block)
        for j in range(block.size):
            z_i[j] = w_i[j] - scale * u_i[j]
            block[j], steps[j] = z_i[j] - step * block[j], step
        prox(subproblem.phi, start, block, steps)  # line 3
        w_share, u_share = (1 + m_alpha) / 2, -(1 - m_alpha) / (2 * scale)
        for j in range(block.size):  # line 4
            block[j] -= z_i[j]  # Δ
            w_i[j] += w_share * block[j]
            u_i[j] += u_share * block[j]
        move_both(f, start, block, w_share, vectors.Aw, u_share, vectors.Au)
