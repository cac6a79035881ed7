"""Randomly permuted coordinate descent: Deng and Lan, Algorithm 2.

Minimises f + φ − h for a smooth f, convex or not.
"""

from dataclasses import dataclass

import numpy as np

from dcdescent._checks import check_flag, check_number
from dcdescent._types import Floats
from dcdescent.problem import Problem
from dcdescent.solvers._base import Solver
from dcdescent.solvers._paper import sampling
from dcdescent.solvers._paper.descent import BlockDescent, Iterate
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class RPCD(Solver):
    """Take v ∈ ∂h(x) once a pass, then set xᵢ ← Pᵢ(xᵢ, ∇ᵢf(x) − vᵢ, γᵢ) for every block in turn.

    Args:
        shuffle: Whether each pass has a new random order, or 1, …, m.
        step_scale: γᵢ/Lᵢ, at least 1.
    """

    shuffle: bool = True
    step_scale: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("RPCD's shuffle", self.shuffle)
        check_number("RPCD's step_scale", self.step_scale, at_least=1)

    @property
    def is_deterministic(self) -> bool:
        return not self.shuffle

    def _start(self, problem: Problem, x: Floats) -> Run:
        return _RPCDRun(self, problem, x)


class _RPCDRun(Run):
    def __init__(self, solver: RPCD, problem: Problem, x: Floats) -> None:
        super().__init__(problem, solver.seed)
        self.shuffle, self.descent = solver.shuffle, BlockDescent(problem, solver.step_scale)
        self.state = Iterate(x, self.f.predict(x))

    def step(self, deadline: float) -> None:
        x, z, m = self.state.x, self.state.z, self.descent.m
        order = sampling.permuted_blocks(self.rng, m) if self.shuffle else np.arange(m)
        self.descent.sweep(order, x, z, self.subgradient(x, z))
