"""The outer loop of the accelerated methods: t steps on a convex subproblem, then the next."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.blocks import LossTerm, block_gradient
from dcdescent.kernels.compiling import inlined
from dcdescent.kernels.proximal import ConvexTerm
from dcdescent.objective import ConcaveTerm, refresh_subgradient
from dcdescent.problem import Problem
from dcdescent.solvers._paper.descent import BlockDescent
from dcdescent.solvers._run import Run


class Subproblem(NamedTuple):
    """What stays the same from one subproblem to the next."""

    phi: ConvexTerm
    h: ConcaveTerm  # differentiated at every step, unless it is FIXED_SUBGRADIENT
    ridge: float  # ridge·factorⱼ·xⱼ²/2 joins the smooth part: the φ of a smooth penalty
    pull: Floats
    lipschitz: Floats  # L̃ᵢ
    convexity: float  # μ̃


@dataclass
class Momentum:
    """The iterate w + s·u. A step shrinks the number s, and changes w and u on one block only."""

    w: Floats
    u: Floats
    z_w: Floats  # A·w
    z_u: Floats  # A·u
    anchor: Floats  # xᵏ, the centre of the subproblem
    v: Floats  # the subgradient of h
    drawn: Floats  # one of x², x³, …, drawn uniformly, if that output is asked for
    s: float = 1.0
    steps_left: int = 0  # in this subproblem
    subproblems_done: int = 0


@inlined
def fold(s: float, u: Floats, z_u: Floats) -> float:
    """Move the scale into u long before it underflows, and return what is left of it."""
    if s > 1e-60:
        return s
    for vector in (u, z_u):
        for j in range(vector.size):
            # What has decayed this far would soon be subnormal, and slow.
            vector[j] = vector[j] * s if abs(vector[j]) > 1e-140 else 0.0
    return 1.0


@inlined
def subproblem_gradient(
    f: LossTerm,
    subproblem: Subproblem,
    i: int,
    start: int,
    stop: int,
    vectors: tuple[Floats, ...],
    s: float,
    out: Floats,
) -> None:
    """The gradient of the subproblem's smooth part on block i, at y = w + s·u."""
    w, u, z_w, z_u, anchor, v, y = vectors
    w_i, u_i, y_i, v_i, anchor_i = w[start:], u[start:], y[start:], v[start:], anchor[start:]
    for j in range(out.size):
        y_i[j] = w_i[j] + s * u_i[j]
    refresh_subgradient(subproblem.h, y, v, v[:0], (0, 0), (start, stop))
    block_gradient(f, start, stop, z_w, z_u, s, False, out)
    pull = subproblem.pull[i]
    for j in range(out.size):
        out[j] += pull * (y_i[j] - anchor_i[j]) - v_i[j]
    if subproblem.ridge:
        factors = subproblem.phi.factors[start:stop]
        for j in range(factors.size):
            out[j] += subproblem.ridge * factors[j] * y_i[j]


class RestartingRun(Run):
    """Runs subproblems back to back, a pass at a time."""

    averages = True
    state: Momentum

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        subproblem: Subproblem,
        seed: int,
        t: int,
        draws_output: bool = False,
    ) -> None:
        super().__init__(problem, seed)
        self.seed, self.t, self.draws_output = seed, t, draws_output
        self.descent = BlockDescent(problem)
        z, zeros = self.f.predict(x), np.zeros(len(x))
        self.state = Momentum(x, zeros, z, np.zeros(len(z)), x.copy(), zeros.copy(), np.empty(0))
        self.subproblem, self.y = subproblem, np.empty(len(x))

    @property
    def vectors(self) -> tuple[Floats, ...]:
        """The state as kernels take it, and room for the point y of a gradient."""
        state = self.state
        return state.w, state.u, state.z_w, state.z_u, state.anchor, state.v, self.y

    @abstractmethod
    def draw_blocks(self) -> Indices:
        """The blocks of one pass."""

    @abstractmethod
    def accelerate(self, order: Indices) -> None:
        """Step on these blocks of the current subproblem."""

    def begin_subproblem(self) -> None:
        """Centre the next subproblem on the current point."""
        self.state.anchor[:] = self.state.w

    def step(self, deadline: float) -> None:
        state, order = self.state, self.draw_blocks()
        while len(order):
            if state.steps_left == 0:
                self.begin_subproblem()
                state.steps_left = self.t
            now, order = order[: state.steps_left], order[state.steps_left :]
            self.accelerate(now)
            state.steps_left -= len(now)
            if state.steps_left == 0:
                self._settle()
                self._offer_as_output()

    def polish(self, is_last: bool) -> None:
        state = self.state
        self._settle()
        if is_last and state.drawn.size:
            state.w, state.z_w = state.drawn.copy(), self.f.predict(state.drawn)
        v = self.subgradient(state.w, state.z_w)
        self.descent.sweep(np.arange(self.descent.m), state.w, state.z_w, v)

    def iterate(self) -> Floats:
        x = self.state.w + self.state.s * self.state.u
        if self.regulariser.positive:  # an average of feasible points, but for rounding
            np.maximum(x[: self.f.d], 0.0, out=x[: self.f.d])
        return x

    def _settle(self) -> None:
        """End the subproblem: w becomes the iterate, and the momentum is dropped."""
        state = self.state
        state.w, state.z_w = self.iterate(), state.z_w + state.s * state.z_u
        state.u[:], state.z_u[:], state.s, state.steps_left = 0.0, 0.0, 1.0, 0

    def _offer_as_output(self) -> None:
        # Reservoir sampling, on a stream of its own so that the iterates stay the same.
        self.state.subproblems_done += 1
        k = self.state.subproblems_done
        if (
            self.draws_output
            and k >= 2
            and np.random.default_rng([self.seed, k]).integers(k - 1) == 0
        ):
            self.state.drawn = self.state.w.copy()
