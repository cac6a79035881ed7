"""ACPP for smooth problems: Deng and Lan, Algorithm 7.

Minimises a smooth, μ-weakly convex F: any loss, with a smooth penalty or none.
"""

from dataclasses import dataclass

from dcdescent._checks import check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.problem import Problem
from dcdescent.solvers._paper.acd import ACDRun, schedule
from dcdescent.solvers._paper.proximal_point import ProximalPointSolver
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class SmoothACPP(ProximalPointSolver):
    """Take t steps of non-uniform ACD on F(x) + μ·‖x − xᵏ‖².

    `mu`, `t` and `output` are as for `ACPP`, and so is the plain last pass.

    Args:
        s: Blocks are drawn with pᵢ ∝ L̃ᵢ^((1−s)/2). The best rate is at 0.
        option: "II", or "I" to follow each step with a plain one on the same block. A pass is m
            steps under both, so it costs twice as much under "I".
    """

    s: float = 0.0
    option: str = "II"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("SmoothACPP's s", self.s, at_least=0, at_most=1)
        if self.option not in ("I", "II"):
            raise InputError(f"SmoothACPP's option must be 'I' or 'II', not {self.option!r}.")

    def _mu(self, problem: Problem) -> float:
        if problem.penalty.smoothness is None or problem.regulariser.positive:
            kink = (
                "positive=True" if problem.regulariser.positive else type(problem.penalty).__name__
            )
            raise InputError(
                f"SmoothACPP needs a smooth objective, and {kink} has a kink at zero. Use the "
                "GemanMcClure penalty or none, or ACPDC (algorithm=acpdc)."
            )
        return super()._mu(problem)

    def _ridge(self, problem: Problem) -> float:
        return super()._ridge(problem) + problem.regulariser.l2

    def _rate(self, problem: Problem, mu: float) -> float:
        return schedule(self._lipschitz(problem, mu), mu, self.s).alpha

    def _accuracy(self, ratio: float) -> float:
        return min(1 / 8, ratio / 4, ratio**2)

    def _start(self, problem: Problem, x: Floats) -> Run:
        mu, subproblem = self._mu(problem), self._subproblem(problem)
        restarts = self.seed, self._t(problem, mu), self.output == "random"
        constants = schedule(subproblem.lipschitz, mu, self.s)
        run = ACDRun(problem, x, subproblem, *restarts, constants, self.option == "I")
        run.norm_exponent = self.s
        return run
