"""The proximal DC algorithm of Gotoh, Takeda and Tono: the paper's first baseline.

Minimises f + φ − h for a smooth f, convex or not.

    for k = 0, 1, …:
        take v ∈ ∂h(x)
        x ← P(x, ∇f(x) − v, L)
"""

from dataclasses import dataclass

from dcdescent._types import Floats
from dcdescent.kernels.proximal import proximal_point
from dcdescent.objective import reciprocal
from dcdescent.problem import Problem
from dcdescent.solvers._paper.base import PaperSolver
from dcdescent.solvers._paper.descent import PlainState
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class PDCA(PaperSolver):
    """x ← P(x, ∇f(x) − v, L), with v ∈ ∂h(x) and L from the spectral norm of the whole matrix.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> solvers.PDCA().solve(problem).x.round(3)
    array([3., 0.])
    """

    @property
    def is_deterministic(self) -> bool:
        return True

    def _run(self, problem: Problem, x: Floats) -> Run:
        return _PDCARun(self, problem, x)


class _PDCARun(Run):
    def __init__(self, solver: PDCA, problem: Problem, x: Floats) -> None:
        super().__init__(problem, solver.seed)
        self.steps = reciprocal(problem.partition.joint_lipschitz)
        self.state = PlainState(x, self.f.predict(x))

    def step(self, deadline: float) -> None:
        state = self.state
        gradient = self.f.gradient(state.Ax)
        v = self.regulariser.subgradient(state.x, lambda: gradient)
        state.x = proximal_point(self.regulariser.convex, state.x, gradient - v, self.steps)
        state.Ax = self.f.predict(state.x)
