"""The accelerated coordinate proximal point method: Deng and Lan, Algorithm 6.

Minimises f + φ for a μ-weakly convex f. A smooth h moves into f, as does a smooth penalty.
"""

import math
from dataclasses import dataclass

from dcdescent._types import Floats
from dcdescent.problem import Problem
from dcdescent.solvers._paper.apcg import APCGRun
from dcdescent.solvers._paper.proximal_point import ProximalPointSolver
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class ACPP(ProximalPointSolver):
    """Take t steps of APCG on F(x) + μ·‖x − xᵏ‖².

    The last pass is a plain proximal one, which leaves exact zeros.

    Args:
        mu: μ, at least the problem's weak convexity, which is the default. For a convex problem
            the default is a thousandth of the largest block constant.
        t: Block steps for each subproblem. The theorem's t₀ is often thousands of passes, so the
            default is ⌈ln 4 · m/√μ̃⌉ or 10 passes, whichever is less.
        output: "last", or "random" for the theorem's rule: the closing pass of a run that spends
            its budget then starts from one of x², x³, …, drawn uniformly.
    """

    def _rate(self, problem: Problem, mu: float) -> float:
        lipschitz = self._lipschitz(problem, mu)
        return math.sqrt(mu / lipschitz.max()) / len(lipschitz)

    def _accuracy(self, ratio: float) -> float:
        return min(1 / 4, ratio**2, ratio / 2)

    def _start(self, problem: Problem, x: Floats) -> Run:
        t = self._t(problem, self._mu(problem))
        return APCGRun(problem, x, self._subproblem(problem), self.seed, t, self.output == "random")
