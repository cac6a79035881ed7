"""The plain proximal block step, which RCSD, RPCD, DCA and the closing passes share."""

from dataclasses import dataclass

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.blocks import SmoothTerm, block_gradient, move, prefetch_block
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.proximal import (
    FIXED_SUBGRADIENT,
    ConcaveTerm,
    ConvexTerm,
    prox,
    refresh_subgradient,
)
from dcdescent.objective import reciprocal
from dcdescent.problem import Problem
from dcdescent.solvers._run import Run

_NO_MEMORY = np.empty(0)


@dataclass
class PlainState:
    """A point and its predictions."""

    x: Floats
    Ax: Floats


class BlockRun(Run):
    """A run that can step xᵢ ← Pᵢ(xᵢ, ∇ᵢf(x) + shiftᵢ·xᵢ − vᵢ, γᵢ), by default with γᵢ = Lᵢ.

    Its vectors and its regulariser are arranged block by block. `iterate` undoes that.
    """

    def __init__(
        self, problem: Problem, seed: int, gamma: Floats | None = None, shifts: Floats | None = None
    ) -> None:
        super().__init__(problem, seed)
        self.blocks = blocks = problem.partition
        self.regulariser, self.m = problem.arranged_regulariser, len(blocks.lipschitz)
        self.run_kernel = blocks.for_kernels()
        self.scratch = np.empty((3, np.diff(blocks.bounds).max()))
        self._steps = reciprocal(blocks.lipschitz if gamma is None else gamma)
        self._shifts = np.zeros(self.m) if shifts is None else shifts

    def start_at(self, x: Floats) -> PlainState:
        """A point in the columns' own order, arranged."""
        return PlainState(self.blocks.arranged(x), self.f.predict(x))

    def iterate(self) -> Floats:
        return self.blocks.restored(self.state.x.copy())

    def gradient(self, Ax: Floats) -> Floats:
        """∇f."""
        return self.blocks.arranged(self.f.gradient(Ax))

    def subgradient(self, x: Floats, Ax: Floats) -> Floats:
        """v ∈ ∂h(x)."""
        return self.regulariser.subgradient(x, lambda: self.gradient(Ax))

    def sweep(
        self,
        order: Indices,
        x: Floats,
        Ax: Floats,
        v: Floats,
        h: ConcaveTerm = FIXED_SUBGRADIENT,
        memory: Floats = _NO_MEMORY,
    ) -> None:
        """Step on these blocks in turn, updating x and Ax, and v too if h is given."""
        constants = self.regulariser.convex, h, self.blocks.bounds, self._steps, self._shifts
        self.run_kernel(_sweep, *constants, order, x, Ax, v, memory, self.scratch)


@kernel
def _sweep(
    f: SmoothTerm,
    phi: ConvexTerm,
    h: ConcaveTerm,
    bounds: Indices,
    steps: Floats,
    shifts: Floats,
    order: Indices,
    x: Floats,
    Ax: Floats,
    v: Floats,
    memory: Floats,
    scratch: Floats,
) -> None:
    known, moved = False, (0, 0)
    for turn, i in enumerate(order):
        start, stop, step = bounds[i], bounds[i + 1], steps[i]
        if step == 0.0:  # an empty block
            continue
        refresh_subgradient(h, x, v, memory, moved, (start, stop))
        x_i, v_i = x[start:stop], v[start:stop]
        block, block_steps = scratch[0, : stop - start], scratch[1]
        known = block_gradient(f, start, stop, Ax, Ax[:0], 0.0, known, block)
        following = order[min(turn + 1, order.size - 1)]
        prefetch_block(f, bounds[following], bounds[following + 1])
        for j in range(block.size):
            block[j] = x_i[j] - step * (block[j] + shifts[i] * x_i[j] - v_i[j])
            block_steps[j] = step
        prox(phi, start, block, block_steps)
        n_changed, moved = 0, (0, 0)
        for j in range(block.size):
            n_changed += block[j] != x_i[j]
            x_i[j], block[j] = block[j], block[j] - x_i[j]
        if n_changed:
            move(f, start, block, Ax)
            known, moved = False, (start, stop)
    refresh_subgradient(h, x, v, memory, moved, (0, 0))
