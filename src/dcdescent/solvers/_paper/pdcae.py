"""The proximal DC algorithm with extrapolation, of Wen, Chen and Pong: the second baseline.

Minimises f + φ − h for a convex f. A nonconvex one gains (shift/2)·‖x‖², and so does h.

    for k = 0, 1, …:
        take v ∈ ∂h(x)
        y = x + β·(x − x_previous),  with β = (θ_previous − 1)/θ
        x ← P(y, ∇f(y) − v, L)
        θ ← (1 + √(1 + 4θ²))/2,  or both θ are 1 again at a restart
"""

import math
from dataclasses import dataclass

from dcdescent._checks import check_count
from dcdescent._types import Floats
from dcdescent.kernels.proximal import proximal_point
from dcdescent.objective import reciprocal
from dcdescent.problem import Problem
from dcdescent.solvers._paper.base import PaperSolver
from dcdescent.solvers._paper.descent import PlainState
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class PDCAe(PaperSolver):
    """y = x + β·(x − x_previous) with FISTA's β, then x ← P(y, ∇f(y) − v, L) with v ∈ ∂h(x).

    Parameters
    ----------
    restart_every
        β restarts after this many steps, and whenever ⟨y − x_new, x_new − x⟩ > 0.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> solvers.PDCAe().solve(problem).x.round(3)
    array([3., 0.])
    """

    restart_every: int = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("PDCAe's restart_every", self.restart_every, at_least=1)

    @property
    def is_deterministic(self) -> bool:
        return True

    def _run(self, problem: Problem, x: Floats) -> Run:
        return _PDCAeRun(self, problem, x)


@dataclass
class _State(PlainState):
    x_previous: Floats
    Ax_previous: Floats  # so that y's predictions cost no product with A
    theta: float = 1.0  # FISTA's sequence
    theta_previous: float = 1.0
    steps_done: int = 0


class _PDCAeRun(Run):
    def __init__(self, solver: PDCAe, problem: Problem, x: Floats) -> None:
        super().__init__(problem, solver.seed)
        self.restart_every, blocks = solver.restart_every, problem.partition
        self.shift = blocks.spread(blocks.shifts)
        self.is_shifted = self.shift.any()
        self.steps = reciprocal(blocks.joint_lipschitz + self.shift)
        Ax = self.f.predict(x)
        self.state = _State(x, Ax, x, Ax)

    def step(self, deadline: float) -> None:
        state = self.state
        x, Ax = state.x, state.Ax
        beta = (state.theta_previous - 1) / state.theta
        y = x + beta * (x - state.x_previous)
        gradient = self.f.gradient(Ax + beta * (Ax - state.Ax_previous))
        v = self.regulariser.subgradient(x, lambda: self.f.gradient(Ax) if beta else gradient)
        if self.is_shifted:
            v -= self.shift * (y - x)
        x_new = proximal_point(self.regulariser.convex, y, gradient - v, self.steps)
        state.x_previous, state.Ax_previous = x, Ax
        state.x, state.Ax = x_new, self.f.predict(x_new)
        state.steps_done += 1
        if state.steps_done % self.restart_every == 0 or (y - x_new) @ (x_new - x) > 0:
            state.theta_previous = state.theta = 1.0
        else:
            state.theta_previous = state.theta
            state.theta = (1 + math.sqrt(1 + 4 * state.theta**2)) / 2
