"""Accelerated coordinate descent with non-uniform sampling: the paper's Algorithm 8.

Minimises a smooth function that is μₛ-strongly convex in the norm weighted by L̃ᵢˢ. A change of
variables makes a step cost one block: x = w + scale·u and z = w − (1 − α)·scale·u.
"""

import math
from typing import NamedTuple

from dcdescent._types import Floats, Indices
from dcdescent.kernels.blocks import LossTerm, move_both
from dcdescent.kernels.compiling import inlined, kernel
from dcdescent.problem import Problem
from dcdescent.solvers._paper import sampling
from dcdescent.solvers._paper.restarting import RestartingRun, Subproblem, fold, subproblem_gradient


class Schedule(NamedTuple):
    """The constants of the appendix's theorem."""

    probabilities: Floats  # pᵢ ∝ L̃ᵢ^((1−s)/2)
    alpha: float
    z_steps: Floats  # 1/(pᵢ·(γ + β)·L̃ᵢˢ)


def schedule(lipschitz: Floats, mu: float, s: float) -> Schedule:
    """The constants for a function that is μ-strongly convex in the Euclidean norm."""
    weights = lipschitz ** ((1 - s) / 2)
    total, gamma = float(weights.sum()), mu / float(lipschitz.max()) ** s
    alpha, beta = math.sqrt(gamma) / (math.sqrt(gamma) + total), math.sqrt(gamma) * total
    return Schedule(weights / total, alpha, total / (weights * (gamma + beta) * lipschitz**s))


class ACDRun(RestartingRun):
    """Solves each subproblem by t steps of ACD."""

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        subproblem: Subproblem,
        seed: int,
        t: int,
        draws_output: bool,
        constants: Schedule,
        option_one: bool,
    ) -> None:
        self.schedule, self.option_one = constants, option_one
        super().__init__(problem, x, subproblem, seed, t, draws_output)

    def draw_blocks(self) -> Indices:
        return sampling.weighted_blocks(self.rng, self.schedule.probabilities)

    def accelerate(self, order: Indices) -> None:
        blocks = self.descent
        constants = blocks.f, self.subproblem, blocks.bounds, self.schedule, self.option_one
        self.state.s = _accelerate(*constants, order, self.vectors, self.state.s, blocks.scratch)


@inlined
def _step(
    f: LossTerm,
    start: int,
    gradient: Floats,
    x_rate: float,
    z_rate: float,
    q: float,
    s: float,
    vectors: tuple[Floats, ...],
) -> None:
    """Move x by −x_rate·gradient and z by −z_rate·gradient, on one block."""
    w_share, u_share = -(1 - q) * x_rate - q * z_rate, q * (z_rate - x_rate) / s
    w_i, u_i = vectors[0][start:], vectors[1][start:]
    for j in range(gradient.size):
        w_i[j] += w_share * gradient[j]
        u_i[j] += u_share * gradient[j]
    move_both(f, start, gradient, w_share, vectors[2], u_share, vectors[3])


@kernel
def _accelerate(
    f: LossTerm,
    subproblem: Subproblem,
    bounds: Indices,
    constants: Schedule,
    option_one: bool,
    order: Indices,
    vectors: tuple[Floats, ...],
    s: float,
    scratch: Floats,
) -> float:
    u, z_u = vectors[1], vectors[3]
    alpha = constants.alpha
    q, decay = 1 / (2 - alpha), (1 - alpha) ** 2
    for i in order:
        s = fold(s * decay, u, z_u)
        start, stop = bounds[i], bounds[i + 1]
        gradient, drift = scratch[0, : stop - start], scratch[1, : stop - start]
        # On this block z also drifts towards y, and x̄ takes α/pᵢ of that as well.
        reach = alpha / constants.probabilities[i]
        for j in range(drift.size):
            drift[j] = reach * (1 - alpha) * (1 / decay - 1) * s * u[start + j]
        subproblem_gradient(f, subproblem, i, start, stop, vectors, s, gradient)
        for j in range(gradient.size):
            gradient[j] *= constants.z_steps[i]
        _step(f, start, gradient, reach, 1.0, q, s, vectors)
        _step(f, start, drift, -1.0, 0.0, q, s, vectors)
        if option_one:
            subproblem_gradient(f, subproblem, i, start, stop, vectors, s, gradient)
            _step(f, start, gradient, 1 / subproblem.lipschitz[i], 0.0, q, s, vectors)
    return s
