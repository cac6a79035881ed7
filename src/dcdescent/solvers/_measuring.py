"""The objective and the composite subgradient at a point."""

import math
from typing import NamedTuple

import numpy as np

from dcdescent._datafit import reciprocal
from dcdescent._types import Floats
from dcdescent.kernels.proximal import proximal_point
from dcdescent.problem import Problem


class Measurement(NamedTuple):
    """A point, with the intercept last if there is one, and how good it is."""

    x: Floats
    objective: float
    optimality: float
    subgradient_norm: float

    @property
    def is_finite(self) -> bool:
        """Whether nothing has overflowed."""
        return math.isfinite(self.objective + self.optimality + self.subgradient_norm)


def violations(problem: Problem, x: Floats, direction: Floats) -> Floats:
    """|gⱼ|/√Lⱼ for each coordinate, in the unit of `optimality`. `direction` is ∇f − v."""
    f = problem._f
    moves = proximal_point(problem._regulariser.convex, x, direction, f.steps)
    moves -= x
    moves *= f.lipschitz
    moves *= f.root_steps
    np.abs(moves, out=moves)
    moves *= 1 / f.gradient_scale
    return moves


def block_constants(problem: Problem) -> Floats:
    """Lᵢ of each coordinate's block."""
    f, m = problem._f, problem.n_blocks
    return np.repeat(f.block_lipschitz(m), np.diff(f.block_bounds(m)))


def dual_norm_of_subgradient(
    problem: Problem, x: Floats, direction: Floats, s: float = 1.0, gamma: float = 1.0
) -> float:
    """‖g‖ = (Σᵢ Lᵢ⁻ˢ·‖gᵢ‖²)^½, for gᵢ = γLᵢ·(xᵢ − Pᵢ(xᵢ, ∇ᵢf − vᵢ, γLᵢ))."""
    constants = block_constants(problem)
    steps = reciprocal(gamma * constants)
    moves = proximal_point(problem._regulariser.convex, x, direction, steps) - x
    return gamma * math.sqrt((constants if s == 1 else constants ** (2 - s)) @ (moves * moves))


def measure(problem: Problem, x: Floats, s: float = 1.0) -> Measurement:
    """Measure x from the data, trusting nothing that a solver keeps up to date."""
    z = problem._f.predict(x)
    gradient = problem._f.gradient(z)
    direction = gradient - problem._regulariser.subgradient(x, lambda: gradient)
    return Measurement(
        x,
        problem._f.value(z) + problem._regulariser.value(x),
        float(violations(problem, x, direction).max()),
        dual_norm_of_subgradient(problem, x, direction, s),
    )


def has_no_minimiser(problem: Problem, x: Floats) -> bool:
    """Whether the loss falls for ever along the ray through x, while the penalty stays level."""
    f, penalty = problem._f, problem._regulariser.value
    if not f.loss.is_classification or penalty(2 * x) > penalty(x) * (1 + 1e-12):
        return False
    return f.loss.falls_forever(f.y[f.counted], f.predict(x)[f.counted])
