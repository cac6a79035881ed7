"""What the paper's solvers ask of a problem."""

from abc import abstractmethod
from dataclasses import dataclass

from dcdescent._types import Floats
from dcdescent.objective import require_lipschitz
from dcdescent.problem import Problem
from dcdescent.solvers._base import Solver
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class PaperSolver(Solver):
    """A method whose step sizes come from the Lipschitz constants of ∇f."""

    def resolve(self, problem: Problem) -> dict[str, float]:
        require_lipschitz(problem.smooth, type(self).__name__)
        return self._resolve(problem)

    def _start(self, problem: Problem, x: Floats) -> Run:
        require_lipschitz(problem.smooth, type(self).__name__)
        return self._run(problem, x)

    def _resolve(self, problem: Problem) -> dict[str, float]:
        """`resolve`, for a problem that has those constants."""
        return {}

    @abstractmethod
    def _run(self, problem: Problem, x: Floats) -> Run:
        """`_start`, for a problem that has those constants."""
