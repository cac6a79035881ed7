"""Randomised coordinate subgradient descent: Deng and Lan, Algorithm 1.

Minimises f + φ − h for a smooth f, convex or not.

    for k = 0, 1, …:
        draw the block i with probability pᵢ
        take v ∈ ∂h(x)
        xᵢ ← Pᵢ(xᵢ, ∇ᵢf(x) − vᵢ, γᵢ)
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dcdescent._checks import check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.problem import Problem
from dcdescent.solvers._paper import sampling
from dcdescent.solvers._paper.choices import for_each_block, freeze_numbers, refuse_blocks
from dcdescent.solvers._paper.coordinate import BlockState, CoordinateSolver
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class RCSD(CoordinateSolver):
    """Draw a block i, and set xᵢ ← Pᵢ(xᵢ, ∇ᵢf(x) − vᵢ, γᵢ) with v ∈ ∂h at the current x.

    Parameters
    ----------
    s
        Blocks are drawn with pᵢ ∝ Lᵢ^(1−s), so 1 is uniform. ‖g‖ is reported in its norm.
    step_scale
        γᵢ/Lᵢ, above 1/2. Smaller means longer steps.
    probabilities
        Your own pᵢ > 0 for each block, up to a common factor.
    gamma
        Your own γᵢ > Lᵢ/2 for each block, instead of `step_scale`.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> solvers.RCSD().solve(problem).x.round(3)
    array([3., 0.])
    """

    s: float = 1.0
    step_scale: float = 1.0
    probabilities: Sequence[float] | None = None
    gamma: Sequence[float] | None = None
    is_memoryless = tracks_subgradient = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("RCSD's s", self.s, at_least=0, at_most=1)
        check_number("RCSD's step_scale", self.step_scale, above=0.5)
        freeze_numbers(self, "probabilities")
        freeze_numbers(self, "gamma")
        if self.gamma is not None and self.step_scale != 1:
            raise InputError("Give RCSD's gamma or its step_scale, not both.")

    def passes(self, run: BlockState) -> Iterator[None]:
        run.set_gamma(self._gamma(run.problem))
        weights = self._weights(run.problem)
        while True:
            if weights is None:
                run.sweep(sampling.uniform_blocks(run.rng, run.n_blocks))
            else:
                run.sweep(sampling.weighted_blocks(run.rng, weights))
            yield

    def _resolve(self, problem: Problem) -> dict[str, float]:
        self._gamma(problem)
        self._weights(problem)
        return {}

    def _run(self, problem: Problem, x: Floats) -> Run:
        run = super()._run(problem, x)
        run.norm_exponent = self.s
        return run

    def _gamma(self, problem: Problem) -> Floats:
        L = problem.partition.lipschitz
        if self.gamma is None:
            return self.step_scale * L
        gamma = for_each_block("RCSD's gamma", self.gamma, problem)
        refuse_blocks("RCSD's gamma", (gamma <= L / 2) & (L > 0), gamma, "above L/2", L)
        return gamma

    def _weights(self, problem: Problem) -> Floats | None:
        """What pᵢ is proportional to. None for uniform draws."""
        L, name = problem.partition.lipschitz, "RCSD's probabilities"
        if self.probabilities is None:
            return None if self.s == 1 else L ** (1 - self.s)
        weights = for_each_block(name, self.probabilities, problem)
        refuse_blocks(name, (weights == 0) & (L > 0), weights, "positive", L)
        return weights
