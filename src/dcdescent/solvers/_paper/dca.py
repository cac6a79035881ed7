"""The classical DC algorithm: Deng and Lan, Algorithm 3.

Minimises f + φ − h for a convex f. A nonconvex one gains (shift/2)·‖x‖², and so does h.

    for k = 0, 1, …:
        take v ∈ ∂h(xᵏ)
        xᵏ⁺¹ = argminₓ f(x) + φ(x) − ⟨v, x⟩
"""

from dataclasses import dataclass

import numpy as np

from dcdescent._checks import check_number
from dcdescent._types import Floats
from dcdescent.problem import Problem
from dcdescent.solvers._paper import sampling
from dcdescent.solvers._paper.base import PaperSolver
from dcdescent.solvers._paper.descent import BlockRun, PlainState
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class DCA(PaperSolver):
    """Take v ∈ ∂h(xᵏ), and let xᵏ⁺¹ minimise f + φ − ⟨v, x⟩, by shuffled passes over the blocks.

    Parameters
    ----------
    inner_tol
        A subproblem is solved once its composite subgradient stays below this through a whole pass,
        in the unit of `optimality`.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> solvers.DCA().solve(problem).x.round(3)
    array([3., 0.])
    """

    inner_tol: float = 1e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("DCA's inner_tol", self.inner_tol, above=0)

    def _run(self, problem: Problem, x: Floats) -> Run:
        return _DCARun(self, problem, x)


@dataclass
class _State(PlainState):
    v: Floats  # the subgradient of h, with the shift's
    is_solved: bool = True  # whether the next pass begins a subproblem


class _DCARun(BlockRun):
    def __init__(self, solver: DCA, problem: Problem, x: Floats) -> None:
        blocks = problem.partition
        gamma = blocks.lipschitz + blocks.shifts
        super().__init__(problem, solver.seed, gamma, blocks.shifts)
        self.shift, self.inner_tol = blocks.spread(blocks.shifts), solver.inner_tol
        root_steps = blocks.arranged(self.f.root_steps)
        self.move_to_violation = blocks.spread(gamma) * root_steps / self.f.gradient_scale
        start = self.start_at(x)
        self.state = _State(start.x, start.Ax, np.zeros(len(x)))

    def step(self, deadline: float) -> None:
        state, before = self.state, self.state.x.copy()
        if state.is_solved:
            state.v = self.subgradient(state.x, state.Ax) + self.shift * state.x
        self.sweep(sampling.permuted_blocks(self.rng, self.m), state.x, state.Ax, state.v)
        violation = np.max(np.abs(state.x - before) * self.move_to_violation)
        state.is_solved = bool(violation <= self.inner_tol)
