"""The objective and the composite subgradient at a point."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.proximal import proximal_point
from dcdescent.objective._blocks import Blocks
from dcdescent.objective._datafit import Datafit, reciprocal
from dcdescent.objective._regulariser import Regulariser

STIFF_RIDGE = 100.0


class Objective(Protocol):
    """The parts of a `Problem` that a measurement needs."""

    smooth: Datafit
    regulariser: Regulariser

    @property
    def partition(self) -> Blocks: ...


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


def violations(regulariser: Regulariser, x: Floats, direction: Floats, lipschitz: Floats) -> Floats:
    """|gⱼ|/√Lⱼ for each coordinate. `direction` is ∇f − v.

    Each member of a group gets ‖g_g‖/√L_g, where L_g is the largest Lⱼ in the group. `optimality`
    is the largest of these, over the smooth part's `gradient_scale`.

    A ridge ρ shortens g by Lⱼ/(Lⱼ + ρ), so a stiff one would let any point pass. Beyond
    STIFF_RIDGE·Lⱼ that is made up for.
    """
    grouping, end = regulariser.grouping, regulariser.n_coefficients
    if grouping:
        lipschitz = np.append(grouping.largest(lipschitz[:end]), lipschitz[end:])
    moves = proximal_point(regulariser.convex, x, direction, reciprocal(lipschitz))
    moves -= x
    moves *= np.sqrt(lipschitz)
    if regulariser.l2 or regulariser.scalar_penalty.smoothness:
        ridges = regulariser.l2 * regulariser.entry_factors + regulariser.smooth_curvatures
        moves[:end] *= np.maximum(ridges * reciprocal(lipschitz[:end]) / STIFF_RIDGE, 1.0)
    if grouping:
        moves[:end] = grouping.norms(moves[:end])[grouping.entry_labels]
    return np.abs(moves, out=moves)


def block_constants(problem: Objective) -> Floats:
    """Lᵢ of each coordinate's block."""
    blocks = problem.partition
    return blocks.restored(blocks.spread(blocks.lipschitz))


def dual_norm_of_subgradient(
    problem: Objective, x: Floats, direction: Floats, s: float = 1.0, gamma: float = 1.0
) -> float:
    """‖g‖ = (Σᵢ Lᵢ⁻ˢ·‖gᵢ‖²)^½, for gᵢ = γLᵢ·(xᵢ − Pᵢ(xᵢ, ∇ᵢf − vᵢ, γLᵢ))."""
    constants = block_constants(problem)
    steps = reciprocal(gamma * constants)
    moves = proximal_point(problem.regulariser.convex, x, direction, steps) - x
    return gamma * math.sqrt((constants if s == 1 else constants ** (2 - s)) @ (moves * moves))


def measure(problem: Objective, x: Floats, s: float = 1.0) -> Measurement:
    """Measure x from the data, trusting nothing that a solver keeps up to date."""
    f = problem.smooth
    z = f.predict(x)
    gradient = f.gradient(z)
    direction = gradient - problem.regulariser.subgradient(x, lambda: gradient)
    return Measurement(
        x,
        f.value(z) + problem.regulariser.value(x),
        float(violations(problem.regulariser, x, direction, f.lipschitz).max()) / f.gradient_scale,
        dual_norm_of_subgradient(problem, x, direction, s),
    )


def has_no_minimiser(problem: Objective, x: Floats) -> bool:
    """Whether the loss falls for ever as x or one coefficient grows, at a level penalty."""
    f, penalty = problem.smooth, problem.regulariser.value
    if not isinstance(f, Datafit) or not f.bound.can_fall_forever:
        return False
    level = penalty(x) * (1 + 1e-12)
    bounds, coefficients = problem.regulariser.bounds, x[: problem.regulariser.n_coefficients]
    is_free = not bounds.stop_growth(coefficients)
    if is_free and penalty(2 * x) <= level and f.falls_forever(f.predict(x)):
        return True
    for j in f.runaway_columns(x):
        further = x.copy()
        further[j] *= 2
        if penalty(further) <= level and not bounds.at([j]).stop_growth(x[[j]]):
            return True
    return False
