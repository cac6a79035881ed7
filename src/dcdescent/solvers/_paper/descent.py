"""The plain proximal block step, which RCSD, RPCD, DCA and the closing passes share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.proximal import (
    FIXED_SUBGRADIENT,
    ConcaveTerm,
)
from dcdescent.objective import reciprocal
from dcdescent.problem import Problem
from dcdescent.solvers._paper.sweep import plain_sweep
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
        self.steps = reciprocal(blocks.lipschitz if gamma is None else gamma)
        self._shifts = np.zeros(self.m) if shifts is None else shifts
        # A kernel of `sweep_with`, the numbers that its rule reads, and the rule's own arguments.
        self.rule: tuple[Any, tuple[float, ...], tuple[Any, ...]] = plain_sweep, (0.0,), ()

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
        constants = self.regulariser.convex, h, self.blocks.bounds, self.steps, self._shifts
        kernel, numbers, arguments = self.rule
        self.run_kernel(
            kernel, *constants, order, x, Ax, v, memory, self.scratch, numbers, arguments
        )
