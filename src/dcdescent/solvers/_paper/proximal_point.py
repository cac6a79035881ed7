"""What ACPP and its smooth variant share: the subproblem F(x) + μ·‖x − xᵏ‖² and its constants."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from dcdescent._checks import check_count, check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.penalties import SeparablePenalty
from dcdescent.problem import Problem
from dcdescent.solvers._base import Solver
from dcdescent.solvers._paper.descent import convexifying_shift
from dcdescent.solvers._paper.restarting import Subproblem

_CONVEX_MU = 1e-3  # of the largest Lᵢ, where F is convex and any μ > 0 is valid
_LONGEST_DEFAULT_PASSES = 10


@dataclass(frozen=True, kw_only=True)
class ProximalPointSolver(Solver):
    """The settings of a proximal point method."""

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

    def resolve(self, problem: Problem) -> dict[str, float]:
        mu = self._mu(problem)
        # The Lipschitz constant of the whole smooth part, whose curvature is at least −μ.
        whole = max(
            float(problem.partition.joint_lipschitz.max()) + self._added_curvature(problem), mu
        )
        t0 = math.ceil(-math.log(self._accuracy(mu / whole)) / self._rate(problem, mu))
        return {"mu": mu, "t": self._t(problem, mu), "t0": t0}

    @abstractmethod
    def _rate(self, problem: Problem, mu: float) -> float:
        """η: a step shrinks the subproblem's expected gap by 1 − η."""

    @abstractmethod
    def _accuracy(self, ratio: float) -> float:
        """λ̃, to which the theorem shrinks that gap, from μ/L."""

    def _t(self, problem: Problem, mu: float) -> int:
        """By default the steps that shrink the gap fourfold, but at most 10 passes."""
        longest = _LONGEST_DEFAULT_PASSES * (problem.n_blocks + problem.fit_intercept)
        return int(self.t or min(math.ceil(math.log(4) / self._rate(problem, mu)), longest))

    def _ridge(self, problem: Problem) -> float:
        """The curvature of what moves from φ into f."""
        return float(problem.penalty.weight * (problem.penalty.smoothness or 0.0))

    def _added_curvature(self, problem: Problem) -> float:
        return self._ridge(problem) * float(problem.regulariser.factors.max())

    def _subproblem(self, problem: Problem) -> Subproblem:
        mu, phi, h = self._mu(problem), problem.regulariser.convex, problem.regulariser.concave
        if problem.penalty.smoothness is not None:
            phi = phi._replace(weight=0.0)
        lipschitz = self._lipschitz(problem, mu)
        pull, convexity = np.full(len(lipschitz), 2 * mu), mu / float(lipschitz.max())
        return Subproblem(phi, h, self._ridge(problem), pull, lipschitz, convexity)

    def _lipschitz(self, problem: Problem, mu: float) -> Floats:
        """L̃ᵢ = Lᵢ + 2μ."""
        constants = problem.partition.lipschitz + 2 * mu
        constants[: problem.n_blocks] += self._added_curvature(problem)
        return constants

    def _mu(self, problem: Problem) -> float:
        penalty, name = problem.penalty, type(self).__name__
        if not isinstance(penalty, SeparablePenalty) or math.isinf(penalty.weak_convexity):
            raise InputError(
                f"{name} needs a smooth, separable h, which {type(penalty).__name__} does not "
                "have. Use ACPDC (algorithm=acpdc) for this penalty."
            )
        of_penalty = penalty.weight * penalty.weak_convexity * problem.regulariser.factors.max()
        least = float(of_penalty + convexifying_shift(problem).max())
        if self.mu is None:
            largest = float(np.max(problem.partition.lipschitz))
            return least or _CONVEX_MU * largest or 1.0
        if self.mu < least * (1 - 1e-12):
            raise InputError(
                f"{name}'s mu must be at least {least:.6g}, this problem's weak convexity, "
                f"not {self.mu:g}."
            )
        return float(self.mu)
