"""The accelerated coordinate proximal point method: Deng and Lan, Algorithm 6.

Minimises F = f + φ for a μ-weakly convex f.

    for k = 0, 1, …, K:
        F̃(x) = F(x) + μ·‖x − xᵏ‖²
        xᵏ⁺¹ = t steps of APCG on F̃, from xᵏ
    return one of x², …, xᴷ⁺¹, drawn uniformly

F̃ has the block constants L̃ᵢ = Lᵢ + 2μ, and the strong convexity μ̃ = μ/max L̃ᵢ in their norm. APCG
holds x as w + σ·u, and starts each subproblem at w = xᵏ, u = 0.

The listing has no h. So a smooth h is counted as a part of f, and differentiated at every step, and
so is all of a smooth penalty.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from dcdescent._checks import check_count, check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.objective import Regulariser
from dcdescent.penalties import SeparablePenalty
from dcdescent.problem import Problem
from dcdescent.solvers._paper.apcg import APCG
from dcdescent.solvers._paper.base import PaperSolver
from dcdescent.solvers._paper.subproblems import InnerMethod, Subproblem, SubproblemRun
from dcdescent.solvers._run import Run

_CONVEX_MU = 1e-3  # of the largest Lᵢ, where F is convex and any μ > 0 is valid
_LONGEST_DEFAULT_PASSES = 10


@dataclass(frozen=True, kw_only=True)
class ProximalPointSolver(PaperSolver):
    """The outer loop, which ACPP shares with its smooth form."""

    mu: float | None = None
    t: int | None = None
    output: str = "last"

    def __post_init__(self) -> None:
        super().__post_init__()
        name = type(self).__name__
        if self.mu is not None:
            check_number(f"{name}'s mu", self.mu, above=0)
        if self.t is not None:
            check_count(f"{name}'s t", self.t, at_least=1)
        if self.output not in ("last", "random"):
            raise InputError(f"{name}'s output must be 'last' or 'random', not {self.output!r}.")

    def _resolve(self, problem: Problem) -> dict[str, float]:
        mu = self._mu(problem)
        subproblem = self._subproblem(problem, mu)
        # The Lipschitz constant of the whole smooth part, whose curvature is at least −μ.
        L = float(problem.partition.joint_lipschitz.max() + subproblem.ridge.max(initial=0.0))
        t0 = math.ceil(-math.log(self._accuracy(mu / max(L, mu))) / self._rate(subproblem, mu))
        return {"mu": mu, "t": self._t(subproblem, mu), "t0": t0}

    def _run(self, problem: Problem, x: Floats) -> Run:
        mu = self._mu(problem)
        subproblem = self._subproblem(problem, mu)
        method, t = self._method(subproblem, mu), self._t(subproblem, mu)
        return SubproblemRun(problem, x, method, t, self.seed, self.output == "random")

    @abstractmethod
    def _method(self, subproblem: Subproblem, mu: float) -> InnerMethod:
        """What solves F̃."""

    @abstractmethod
    def _rate(self, subproblem: Subproblem, mu: float) -> float:
        """η: a step shrinks the expected gap of F̃ by 1 − η."""

    @abstractmethod
    def _accuracy(self, ratio: float) -> float:
        """λ̃, to which the theorem's t₀ steps shrink that gap, from μ/L."""

    def _subproblem(self, problem: Problem, mu: float) -> Subproblem:
        """F̃."""
        regulariser = problem.arranged_regulariser
        phi, ridge = regulariser.convex, np.empty(0)
        if regulariser.scalar_penalty.smoothness is not None:
            phi, ridge = phi._replace(weight=0.0), self._ridge(regulariser)
        lipschitz = problem.partition.lipschitz + 2 * mu
        lipschitz[: problem.n_blocks] += ridge.max(initial=0.0)
        proximal, convexity = np.full(len(lipschitz), 2 * mu), mu / float(lipschitz.max())
        return Subproblem(phi, regulariser.concave, ridge, proximal, lipschitz, convexity)

    def _ridge(self, regulariser: Regulariser) -> Floats:
        """For each coefficient, the curvature of what moves from φ into f."""
        return regulariser.smooth_curvatures

    def _t(self, subproblem: Subproblem, mu: float) -> int:
        """By default the steps that shrink the gap fourfold, but at most 10 passes."""
        longest = _LONGEST_DEFAULT_PASSES * len(subproblem.lipschitz)
        return int(self.t or min(math.ceil(math.log(4) / self._rate(subproblem, mu)), longest))

    def _mu(self, problem: Problem) -> float:
        penalty, name = problem.regulariser.scalar_penalty, type(self).__name__
        if not isinstance(penalty, SeparablePenalty) or math.isinf(penalty.weak_convexity):
            raise InputError(
                f"{name} needs a smooth, separable h, which {type(penalty).__name__} does not "
                "have. Use ACPDC (algorithm=acpdc) for this penalty."
            )
        of_penalty = penalty.weight * penalty.weak_convexity * problem.regulariser.factors.max()
        least = float(of_penalty + problem.partition.shifts.max())
        if self.mu is None:
            return least or _CONVEX_MU * float(problem.partition.lipschitz.max()) or 1.0
        if self.mu < least * (1 - 1e-12):
            raise InputError(
                f"{name}'s mu must be at least {least:.6g}, this problem's weak convexity, "
                f"not {self.mu:g}."
            )
        return float(self.mu)


@dataclass(frozen=True, kw_only=True)
class ACPP(ProximalPointSolver):
    """Take t steps of APCG on F(x) + μ·‖x − xᵏ‖².

    The last pass is a plain proximal one, which leaves exact zeros.

    Parameters
    ----------
    mu
        μ, at least the problem's weak convexity, which is the default. For a convex problem the
        default is a thousandth of the largest block constant.
    t
        Block steps for each subproblem. The theorem's t₀ is often thousands of passes, so the
        default is ⌈ln 4 · m/√μ̃⌉ or 10 passes, whichever is less.
    output
        "last", or "random" for the theorem's rule: the closing pass of a run that spends its budget
        then starts from one of x², x³, …, drawn uniformly.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> solvers.ACPP().solve(problem).x.round(3)
    array([3., 0.])
    """

    def _method(self, subproblem: Subproblem, mu: float) -> InnerMethod:
        return APCG(subproblem)

    def _rate(self, subproblem: Subproblem, mu: float) -> float:
        return math.sqrt(subproblem.convexity) / len(subproblem.lipschitz)

    def _accuracy(self, ratio: float) -> float:
        return min(1 / 4, ratio**2, ratio / 2)


def proximal_point_subproblem(problem: Problem, mu: float | None) -> Subproblem:
    """ACPP's F̃, with its default for μ."""
    solver = ACPP(mu=mu)
    return solver._subproblem(problem, solver._mu(problem))
