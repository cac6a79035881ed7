"""Accelerated coordinate descent with non-uniform sampling: the paper's Algorithm 8.

Minimises a smooth f̃ that is μₛ-strongly convex in the norm weighted by L̃ᵢˢ. The appendix's theorem
sets T = Σᵢ L̃ᵢ^((1−s)/2), α = √μₛ/(√μₛ + T), β = √μₛ·T and γ = μₛ, so γ/(γ + β) = α. From z = x:

    1.  y = (1 − α)·x + α·z
    2.  draw the block i with probability pᵢ = L̃ᵢ^((1−s)/2)/T
    3.  z⁺ = α·y + (1 − α)·z,  and then  z⁺ᵢ ← z⁺ᵢ − ∇ᵢf̃(y)/(pᵢ·(γ + β)·L̃ᵢˢ)
    4.  x⁺ = y,  and then  x⁺ᵢ ← x⁺ᵢ + (α/pᵢ)·(z⁺ᵢ − zᵢ)
    5.  under Option I only:  x⁺ᵢ ← x⁺ᵢ − ∇ᵢf̃(x⁺)/L̃ᵢ

Line 3 is the listing's argmin, solved. As printed, a step touches every coordinate. Change the
variables to

    x = w + σ·u,    z = w − (1 − α)·σ·u,    from w = x, u = 0, σ = 1.

Then σ ← σ·(1 − α)² turns x into y and z into α·y + (1 − α)·z, which is all of lines 1, 3 and 4
outside block i. To add Δx to xᵢ and Δz to zᵢ,

    σ·uᵢ ← σ·uᵢ + (Δx − Δz)/(2 − α),    wᵢ ← wᵢ + Δx − (Δx − Δz)/(2 − α).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.blocks import SmoothTerm, move_both
from dcdescent.kernels.compiling import inlined, kernel
from dcdescent.solvers._paper import sampling
from dcdescent.solvers._paper.descent import BlockRun
from dcdescent.solvers._paper.subproblems import (
    Subproblem,
    Vectors,
    shrink_scale,
    subproblem_gradient,
)


class Schedule(NamedTuple):
    """The constants of the appendix's theorem."""

    probabilities: Floats
    alpha: float
    z_steps: Floats  # 1/(pᵢ·(γ + β)·L̃ᵢˢ)


def schedule(lipschitz: Floats, mu: float, s: float) -> Schedule:
    """The constants for an f̃ that is μ-strongly convex in the Euclidean norm: μₛ = μ/max L̃ᵢˢ."""
    weights, mu_s = lipschitz ** ((1 - s) / 2), mu / float(lipschitz.max()) ** s
    T = float(weights.sum())
    alpha, beta, gamma = math.sqrt(mu_s) / (math.sqrt(mu_s) + T), math.sqrt(mu_s) * T, mu_s
    return Schedule(weights / T, alpha, T / (weights * (gamma + beta) * lipschitz**s))


@dataclass
class ACD:
    """The inner method of smooth ACPP."""

    subproblem: Subproblem
    schedule: Schedule
    option_one: bool

    def draw_blocks(self, rng: np.random.Generator) -> Indices:
        return sampling.weighted_blocks(rng, self.schedule.probabilities)

    def steps(self, run: BlockRun, order: Indices, vectors: Vectors) -> None:
        constants = self.subproblem, run.blocks.bounds, self.schedule, self.option_one
        run.run_kernel(_steps, *constants, order, vectors, run.scratch)


@inlined
def _add(
    f: SmoothTerm,
    start: int,
    direction: Floats,
    x_share: float,
    z_share: float,
    alpha: float,
    vectors: Vectors,
) -> None:
    """Add Δx = x_share·direction and Δz = z_share·direction, on one block."""
    gap = (x_share - z_share) / (2 - alpha)
    w_share, u_share = x_share - gap, gap / vectors.scale[0]
    w_i, u_i = vectors.w[start:], vectors.u[start:]
    for j in range(direction.size):
        w_i[j] += w_share * direction[j]
        u_i[j] += u_share * direction[j]
    move_both(f, start, direction, w_share, vectors.Aw, u_share, vectors.Au)


@kernel
def _steps(
    f: SmoothTerm,
    subproblem: Subproblem,
    bounds: Indices,
    constants: Schedule,
    option_one: bool,
    order: Indices,
    vectors: Vectors,
    scratch: Floats,
) -> None:
    alpha = constants.alpha
    decay = (1 - alpha) ** 2
    for i in order:  # line 2
        scale = shrink_scale(vectors, decay)  # line 1
        start, stop = bounds[i], bounds[i + 1]
        gradient, drift = scratch[0, : stop - start], scratch[1, : stop - start]
        for j in range(drift.size):  # what shrinking σ has added to zᵢ
            drift[j] = (1 - alpha) * (scale / decay - scale) * vectors.u[start + j]
        subproblem_gradient(f, subproblem, i, start, stop, vectors, gradient)
        # Lines 3 and 4, where z⁺ᵢ − zᵢ is the drift and the step along the gradient.
        z_step, ratio = constants.z_steps[i], alpha / constants.probabilities[i]
        _add(f, start, gradient, -ratio * z_step, -z_step, alpha, vectors)
        _add(f, start, drift, ratio, 0.0, alpha, vectors)
        if option_one:  # line 5
            subproblem_gradient(f, subproblem, i, start, stop, vectors, gradient)
            _add(f, start, gradient, -1 / subproblem.lipschitz[i], 0.0, alpha, vectors)
