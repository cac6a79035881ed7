"""The accelerated coordinate proximal DC method: Deng and Lan, Algorithm 4.

Minimises f + φ − h for a convex f.

    for k = 0, 1, …:
        take v ∈ ∂h(xᵏ)
        F̃(x) = f(x) + φ(x) − ⟨v, x⟩ + (μ/2)·Σᵢ Lᵢ·‖xᵢ − xᵢᵏ‖²
        xᵏ⁺¹ = t steps of APCG on F̃, from xᵏ

F̃ has the block constants L̃ᵢ = (1 + μ)·Lᵢ, and the strong convexity μ̃ = μ/(1 + μ) in their norm.
APCG holds x as w + σ·u, and starts each subproblem at w = xᵏ, u = 0.

A nonconvex f gains (shift/2)·‖x‖², and so does h. That adds the shift to Lᵢ, and, with h's tangent
taken away, (shift/2)·‖x − xᵏ‖² to F̃.
"""

import math
from dataclasses import dataclass

import numpy as np

from dcdescent._checks import check_count, check_number
from dcdescent._types import Floats
from dcdescent.kernels.proximal import FIXED_SUBGRADIENT
from dcdescent.problem import Problem
from dcdescent.solvers._paper.apcg import APCG
from dcdescent.solvers._paper.base import PaperSolver
from dcdescent.solvers._paper.subproblems import Subproblem, SubproblemRun
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class ACPDC(PaperSolver):
    """Take v ∈ ∂h(xᵏ), then t steps of APCG on f + φ − ⟨v, x⟩ + (μ/2)·Σᵢ Lᵢ·‖xᵢ − xᵢᵏ‖².

    The last pass is a plain proximal one, which leaves exact zeros.

    Parameters
    ----------
    mu
        μ, relative to the block constants.
    t
        Block steps for each subproblem. By default the theorem's t₀ = ⌈ln 4 · m/√μ̃⌉, with μ̃ =
        μ/(1 + μ).

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> solvers.ACPDC().solve(problem).x.round(3)
    array([3., 0.])
    """

    mu: float = 0.01
    t: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("ACPDC's mu", self.mu, above=0, at_most=1e12)
        if self.t is not None:
            check_count("ACPDC's t", self.t, at_least=1)

    def _resolve(self, problem: Problem) -> dict[str, float]:
        m = len(problem.partition.lipschitz)
        t0 = math.ceil(math.log(4) * m / math.sqrt(self.mu / (1 + self.mu)))
        return {"mu": self.mu, "t": int(self.t or t0), "t0": t0}

    def _run(self, problem: Problem, x: Floats) -> Run:
        method, t = APCG(dc_subproblem(problem, self.mu)), int(self._resolve(problem)["t"])
        return SubproblemRun(problem, x, method, t, self.seed)


def dc_subproblem(problem: Problem, mu: float) -> Subproblem:
    """F̃."""
    shifts = problem.partition.shifts
    lipschitz = problem.partition.lipschitz + shifts
    return Subproblem(
        phi=problem.arranged_regulariser.convex,
        h=FIXED_SUBGRADIENT,
        ridge=np.empty(0),
        proximal=mu * lipschitz + shifts,
        lipschitz=(1 + mu) * lipschitz,
        convexity=mu / (1 + mu),
    )
