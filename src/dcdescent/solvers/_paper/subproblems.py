"""What the accelerated methods share: their subproblem, their state, and the cutting into passes.

ACPDC, ACPP and its smooth form each repeat "t steps of APCG or ACD on a subproblem at xᵏ". Their
files state the subproblem, and those of APCG and ACD the step. This one has no listing.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.blocks import SmoothTerm, block_gradient
from dcdescent.kernels.compiling import inlined
from dcdescent.kernels.proximal import (
    FIXED_SUBGRADIENT,
    ConcaveTerm,
    ConvexTerm,
    refresh_subgradient,
)
from dcdescent.problem import Problem
from dcdescent.solvers._paper.descent import BlockRun


class Subproblem(NamedTuple):
    """F̃ = f̃ + φ, with f̃(x) = f(x) − h(x) + ½·Σⱼ ridgeⱼ·xⱼ² + ½·Σᵢ proximalᵢ·‖xᵢ − xᵢᵏ‖²."""

    phi: ConvexTerm
    h: ConcaveTerm  # FIXED_SUBGRADIENT puts its tangent at xᵏ in the place of h
    ridge: Floats  # for each coefficient, the curvature of a smooth φ that is part of f̃; or empty
    proximal: Floats  # for each block
    lipschitz: Floats  # L̃ᵢ, the block constants of f̃
    convexity: float  # μ̃, the strong convexity of f̃ in the norm weighted by L̃ᵢ


@dataclass
class Momentum:
    """x = w + σ·u. A step shrinks the number σ, and changes w and u on one block only."""

    w: Floats
    u: Floats
    Aw: Floats
    Au: Floats
    scale: Floats  # σ, as an array of one, so that a kernel that is cut short leaves it right
    centre: Floats
    v: Floats
    drawn: Floats  # one of x², x³, …, drawn uniformly, if that output is asked for
    steps_left: int = 0  # in this subproblem
    subproblems_done: int = 0


class Vectors(NamedTuple):
    """`Momentum` as kernels take it."""

    w: Floats
    u: Floats
    Aw: Floats
    Au: Floats
    scale: Floats
    centre: Floats
    v: Floats
    y: Floats  # scratch for the point of a gradient


class InnerMethod(Protocol):
    """APCG or ACD on one kind of subproblem."""

    subproblem: Subproblem

    def draw_blocks(self, rng: np.random.Generator) -> Indices:
        """The blocks of one pass."""

    def steps(self, run: BlockRun, order: Indices, vectors: Vectors) -> None:
        """Step on these blocks."""


@inlined
def shrink_scale(vectors: Vectors, factor: float) -> float:
    """σ ← factor·σ, which is returned. Long before σ underflows, it is moved into u."""
    scale = vectors.scale[0] * factor
    if scale <= 1e-60:
        for vector in (vectors.u, vectors.Au):
            for j in range(vector.size):
                # What has decayed this far would soon be subnormal, and slow.
                vector[j] = vector[j] * scale if abs(vector[j]) > 1e-140 else 0.0
        scale = 1.0
    vectors.scale[0] = scale
    return scale


@inlined
def subproblem_gradient(
    f: SmoothTerm,
    subproblem: Subproblem,
    i: int,
    start: int,
    stop: int,
    vectors: Vectors,
    out: Floats,
) -> None:
    """∇ᵢf̃ at w + σ·u."""
    w_i, u_i, y_i, scale = vectors.w[start:], vectors.u[start:], vectors.y[start:], vectors.scale[0]
    for j in range(out.size):
        y_i[j] = w_i[j] + scale * u_i[j]
    refresh_subgradient(subproblem.h, vectors.y, vectors.v, vectors.v[:0], (0, 0), (start, stop))
    block_gradient(f, start, stop, vectors.Aw, vectors.Au, scale, False, out)
    v_i, centre_i, proximal = vectors.v[start:], vectors.centre[start:], subproblem.proximal[i]
    for j in range(out.size):
        out[j] += proximal * (y_i[j] - centre_i[j]) - v_i[j]
    ridge = subproblem.ridge[start:stop]
    for j in range(ridge.size):
        out[j] += ridge[j] * y_i[j]


class SubproblemRun(BlockRun):
    """Takes t steps of the inner method on each subproblem in turn, a pass at a time."""

    averages = True
    state: Momentum

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        method: InnerMethod,
        t: int,
        seed: int,
        draws_output: bool = False,
    ) -> None:
        super().__init__(problem, seed)
        self.method, self.t, self.seed, self.draws_output = method, t, seed, draws_output
        start, self._y = self.start_at(x), np.empty(len(x))
        self.state = Momentum(
            w=start.x,
            u=np.zeros(len(x)),
            Aw=start.Ax,
            Au=np.zeros(len(start.Ax)),
            scale=np.ones(1),
            centre=start.x.copy(),
            v=np.zeros(len(x)),
            drawn=np.empty(0),
        )

    @property
    def algorithm(self) -> str:
        is_dc = self.method.subproblem.h is FIXED_SUBGRADIENT
        return f"{type(self.method).__name__} on {'DC' if is_dc else 'proximal'} subproblems"

    @property
    def x(self) -> Floats:
        """w + σ·u, arranged."""
        x = self.state.w + self.state.scale * self.state.u
        # It is an average of feasible points, but for rounding.
        self.regulariser.bounds.project(x[: self.regulariser.n_coefficients])
        return x

    def iterate(self) -> Floats:
        return self.blocks.restored(self.x)

    def step(self, deadline: float) -> None:
        state, order = self.state, self.method.draw_blocks(self.rng)
        while len(order):
            if state.steps_left == 0:
                self._begin_subproblem()
            now, order = order[: state.steps_left], order[state.steps_left :]
            moving = state.w, state.u, state.Aw, state.Au, state.scale
            self.method.steps(self, now, Vectors(*moving, state.centre, state.v, self._y))
            state.steps_left -= len(now)
            if state.steps_left == 0:
                self._end_subproblem()
                self._offer_as_output()

    def polish(self, is_last: bool) -> None:
        state = self.state
        self._end_subproblem()
        if is_last and state.drawn.size:
            state.w = state.drawn.copy()
            state.Aw = self.f.predict(self.blocks.restored(state.drawn))
        self.sweep(np.arange(self.m), state.w, state.Aw, self.subgradient(state.w, state.Aw))

    def _begin_subproblem(self) -> None:
        state = self.state
        state.centre[:], state.steps_left = state.w, self.t
        if self.method.subproblem.h is FIXED_SUBGRADIENT:
            state.v = self.subgradient(state.w, state.Aw)

    def _end_subproblem(self) -> None:
        """w becomes the iterate, and the momentum is dropped."""
        state = self.state
        state.w, state.Aw = self.x, state.Aw + state.scale * state.Au
        state.u[:], state.Au[:], state.scale[:], state.steps_left = 0.0, 0.0, 1.0, 0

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
