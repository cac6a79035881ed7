"""ACPP for smooth problems: Deng and Lan, Algorithm 7.

Minimises a smooth, μ-weakly convex F: any loss, with a smooth penalty or none.

    for k = 0, 1, …, K:
        F̃(x) = F(x) + μ·‖x − xᵏ‖²
        xᵏ⁺¹ = t steps of ACD on F̃, from xᵏ
    return one of x², …, xᴷ⁺¹, drawn uniformly

This is ACPP with ACD in the place of APCG. F̃ has the block constants L̃ᵢ = Lᵢ + 2μ, and the strong
convexity μₛ = μ/max L̃ᵢˢ in the norm weighted by L̃ᵢˢ. ACD holds x as w + σ·u, and starts each
subproblem at w = xᵏ, u = 0.
"""

from dataclasses import dataclass

from dcdescent._checks import check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.objective import Regulariser
from dcdescent.problem import Problem
from dcdescent.solvers._paper.acd import ACD, schedule
from dcdescent.solvers._paper.acpp import ProximalPointSolver
from dcdescent.solvers._paper.subproblems import InnerMethod, Subproblem
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class SmoothACPP(ProximalPointSolver):
    """Take t steps of non-uniform ACD on F(x) + μ·‖x − xᵏ‖².

    `mu`, `t` and `output` are as for `ACPP`, and so is the plain last pass.

    Parameters
    ----------
    s
        Blocks are drawn with pᵢ ∝ L̃ᵢ^((1−s)/2). The best rate is at 0.
    option
        "II", or "I" to follow each step with a plain one on the same block. A pass is m steps under
        both, so it costs twice as much under "I".

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.NoPenalty())
    >>> solvers.SmoothACPP().solve(problem).x.round(3)
    array([3. , 0.1])
    """

    s: float = 0.0
    option: str = "II"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("SmoothACPP's s", self.s, at_least=0, at_most=1)
        if self.option not in ("I", "II"):
            raise InputError(f"SmoothACPP's option must be 'I' or 'II', not {self.option!r}.")

    def _run(self, problem: Problem, x: Floats) -> Run:
        run = super()._run(problem, x)
        run.norm_exponent = self.s
        return run

    def _method(self, subproblem: Subproblem, mu: float) -> InnerMethod:
        return ACD(subproblem, schedule(subproblem.lipschitz, mu, self.s), self.option == "I")

    def _rate(self, subproblem: Subproblem, mu: float) -> float:
        return schedule(subproblem.lipschitz, mu, self.s).alpha

    def _accuracy(self, ratio: float) -> float:
        return min(1 / 8, ratio / 4, ratio**2)

    def _ridge(self, regulariser: Regulariser) -> Floats:
        # ACD has no prox, so the problem's own ridge term moves into f as well.
        return super()._ridge(regulariser) + regulariser.l2 * regulariser.entry_factors

    def _mu(self, problem: Problem) -> float:
        penalty, bounds = problem.regulariser.scalar_penalty, problem.regulariser.bounds
        if penalty.smoothness is None or bounds.can_bind:
            kink = "positive=True" if bounds.is_positive else "a problem with bounds"
            kink = kink if bounds.can_bind else type(penalty).__name__
            raise InputError(
                f"SmoothACPP needs a smooth objective, and {kink} has a kink. Use the "
                "GemanMcClure penalty or none, or ACPDC (algorithm=acpdc)."
            )
        return super()._mu(problem)
