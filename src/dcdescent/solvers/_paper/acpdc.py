"""The accelerated coordinate proximal DC method: Deng and Lan, Algorithm 4.

Minimises f + φ − h for a convex f. A μ-weakly convex one gains (μ/2)·‖x‖², and so does h.
"""

import math
from dataclasses import dataclass

from dcdescent._checks import check_count, check_number
from dcdescent._types import Floats
from dcdescent.objective import FIXED_SUBGRADIENT
from dcdescent.problem import Problem
from dcdescent.solvers._base import Solver
from dcdescent.solvers._paper.apcg import APCGRun
from dcdescent.solvers._paper.descent import convexifying_shift
from dcdescent.solvers._paper.restarting import Subproblem
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class ACPDC(Solver):
    """Take v ∈ ∂h(xᵏ), then t steps of APCG on f + φ − ⟨v, x⟩ + (μ/2)·Σᵢ Lᵢ·‖xᵢ − xᵢᵏ‖².

    The last pass is a plain proximal one, which leaves exact zeros.

    Args:
        mu: μ, relative to the block constants.
        t: Block steps for each subproblem. By default the theorem's t₀ = ⌈ln 4 · m/√μ̃⌉, with
            μ̃ = μ/(1 + μ).
    """

    mu: float = 0.01
    t: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("ACPDC's mu", self.mu, above=0, at_most=1e12)
        if self.t is not None:
            check_count("ACPDC's t", self.t, at_least=1)

    def resolve(self, problem: Problem) -> dict[str, float]:
        m = problem.n_blocks + problem.fit_intercept
        t0 = math.ceil(math.log(4) * m / math.sqrt(self.mu / (1 + self.mu)))
        return {"mu": self.mu, "t": int(self.t or t0), "t0": t0}

    def _start(self, problem: Problem, x: Floats) -> Run:
        subproblem = dc_subproblem(problem, self.mu)
        return ACPDCRun(problem, x, subproblem, self.seed, int(self.resolve(problem)["t"]))


def dc_subproblem(problem: Problem, mu: float) -> Subproblem:
    """The paper's Fₖ for the DC method."""
    shift = convexifying_shift(problem)
    lipschitz = problem.partition.lipschitz + shift
    phi, pull = problem.regulariser.convex, mu * lipschitz + shift
    return Subproblem(phi, FIXED_SUBGRADIENT, 0.0, pull, (1 + mu) * lipschitz, mu / (1 + mu))


class ACPDCRun(APCGRun):
    """Linearises h anew for each subproblem."""

    def begin_subproblem(self) -> None:
        super().begin_subproblem()
        self.state.v = self.subgradient(self.state.w, self.state.z_w)
