"""Randomly permuted coordinate descent: Deng and Lan, Algorithm 2.

Minimises f + φ − h for a smooth f, convex or not.

    for k = 0, 1, …:
        take v ∈ ∂h(x), and a permutation π of the blocks
        for i = π₀, π₁, …, πₘ₋₁:
            xᵢ ← Pᵢ(xᵢ, ∇ᵢf(x) − vᵢ, γᵢ)
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dcdescent._checks import check_flag, check_number
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.problem import Problem
from dcdescent.solvers._paper import sampling
from dcdescent.solvers._paper.choices import for_each_block, freeze_numbers, refuse_blocks
from dcdescent.solvers._paper.coordinate import BlockState, CoordinateSolver


@dataclass(frozen=True, kw_only=True)
class RPCD(CoordinateSolver):
    """Take v ∈ ∂h(x) once a pass, then set xᵢ ← Pᵢ(xᵢ, ∇ᵢf(x) − vᵢ, γᵢ) for every block in turn.

    Parameters
    ----------
    shuffle
        Whether each pass has a new random order, or 0, …, m − 1.
    step_scale
        γᵢ/Lᵢ, at least 1.
    order
        Your own cycle, instead of `shuffle`: each block's number once, from 0 on. An intercept is
        the block after the others, and comes last if it is left out.
    gamma
        Your own γᵢ ≥ Lᵢ for each block, instead of `step_scale`.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> solvers.RPCD().solve(problem).x.round(3)
    array([3., 0.])
    """

    shuffle: bool = True
    step_scale: float = 1.0
    order: Sequence[int] | None = None
    gamma: Sequence[float] | None = None
    is_memoryless = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("RPCD's shuffle", self.shuffle)
        check_number("RPCD's step_scale", self.step_scale, at_least=1)
        freeze_numbers(self, "gamma")
        if self.gamma is not None and self.step_scale != 1:
            raise InputError("Give RPCD's gamma or its step_scale, not both.")
        freeze_numbers(self, "order")
        if self.order is not None:
            if missing := set(range(len(self.order))) - set(self.order):
                raise InputError(
                    f"RPCD's order must name each block once, from 0 on, but lacks {min(missing)}."
                )
            object.__setattr__(self, "order", tuple(map(int, self.order)))

    @property
    def is_deterministic(self) -> bool:
        return not self.shuffle or self.order is not None

    def passes(self, run: BlockState) -> Iterator[None]:
        run.set_gamma(self._gamma(run.problem))
        cycle = self._cycle(run.problem)
        while True:
            run.sweep(sampling.permuted_blocks(run.rng, run.n_blocks) if cycle is None else cycle)
            yield

    def _resolve(self, problem: Problem) -> dict[str, float]:
        self._gamma(problem)
        self._cycle(problem)
        return {}

    def _gamma(self, problem: Problem) -> Floats:
        L = problem.partition.lipschitz
        if self.gamma is None:
            return self.step_scale * L
        gamma = for_each_block("RPCD's gamma", self.gamma, problem)
        refuse_blocks("RPCD's gamma", gamma < L * (1 - 1e-9), gamma, "at least L", L)
        return gamma

    def _cycle(self, problem: Problem) -> Indices | None:
        """The order of every pass. None if each has its own."""
        if self.order is None:
            return None if self.shuffle else np.arange(problem.n_blocks + problem.fit_intercept)
        lacks_intercept = problem.fit_intercept and len(self.order) == problem.n_blocks
        order = [*self.order, problem.n_blocks] if lacks_intercept else self.order
        return for_each_block("RPCD's order", order, problem).astype(np.int64)
