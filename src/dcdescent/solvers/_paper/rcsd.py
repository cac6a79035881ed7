"""Randomised coordinate subgradient descent: Deng and Lan, Algorithm 1.

Minimises f + φ − h for a smooth f, convex or not.
"""

from dataclasses import dataclass

import numpy as np

from dcdescent._checks import check_number
from dcdescent._types import Floats
from dcdescent.objective import FIXED_SUBGRADIENT
from dcdescent.problem import Problem
from dcdescent.solvers._base import Solver
from dcdescent.solvers._paper import sampling
from dcdescent.solvers._paper.descent import BlockDescent, Iterate
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class RCSD(Solver):
    """Draw a block i, and set xᵢ ← Pᵢ(xᵢ, ∇ᵢf(x) − vᵢ, γᵢ) with v ∈ ∂h at the current x.

    Args:
        s: Blocks are drawn with pᵢ ∝ Lᵢ^(1−s), so 1 is uniform.
        step_scale: γᵢ/Lᵢ, above 1/2. Smaller means longer steps.
    """

    s: float = 1.0
    step_scale: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("RCSD's s", self.s, at_least=0, at_most=1)
        check_number("RCSD's step_scale", self.step_scale, above=0.5)

    def _start(self, problem: Problem, x: Floats) -> Run:
        return _RCSDRun(self, problem, x)


@dataclass
class _State(Iterate):
    memory: Floats  # what a coupled penalty keeps to follow its subgradient, such as heaps


class _RCSDRun(Run):
    def __init__(self, solver: RCSD, problem: Problem, x: Floats) -> None:
        super().__init__(problem, solver.seed)
        self.norm_exponent = solver.s
        self.descent = BlockDescent(problem, solver.step_scale)
        self.h, self.v = self.regulariser.concave, np.zeros(len(x))
        z = self.f.predict(x)
        self.state = _State(x, z, self.regulariser.start_tracking(x, lambda: self.f.gradient(z)))

    def step(self, deadline: float) -> None:
        state, descent, s = self.state, self.descent, self.norm_exponent
        if s == 1:
            order = sampling.uniform_blocks(self.rng, descent.m)
        else:
            order = sampling.weighted_blocks(self.rng, descent.lipschitz ** (1 - s))
        if self.h is FIXED_SUBGRADIENT:  # a coupled penalty that cannot track its subgradient
            for block in order[:, None]:
                descent.sweep(block, state.x, state.z, self.subgradient(state.x, state.z))
            return
        descent.sweep(order, state.x, state.z, self.v, self.h, state.memory)
        if self.regulariser.has_ties(state.x):  # the next pass breaks them by the gradient here
            gradient = self.f.gradient(state.z)
            state.memory = self.regulariser.start_tracking(state.x, lambda: gradient)
