"""The paper's two measures that need a subproblem solved. APCG solves it, to a proven accuracy."""

import math
from typing import NamedTuple

import numpy as np

from dcdescent._checks import check_count, check_number
from dcdescent._types import Floats
from dcdescent.kernels.proximal import FIXED_SUBGRADIENT, proximal_point
from dcdescent.objective import reciprocal, require_lipschitz
from dcdescent.problem import Problem
from dcdescent.solvers._paper.acpdc import dc_subproblem
from dcdescent.solvers._paper.acpp import proximal_point_subproblem
from dcdescent.solvers._paper.apcg import APCG
from dcdescent.solvers._paper.subproblems import Subproblem, SubproblemRun

_NO_RESTART = 2**62
_PASSES_BETWEEN_TESTS = 10


class Minimiser(NamedTuple):
    """The x̄ that a search on the subproblem at x reached. Its vectors are arranged."""

    move: Floats  # x̄ − x
    subgradient: Floats  # of the subproblem without its proximal term, at x̄
    norm: float  # ‖p‖, for ACPDC's subproblem
    error: float  # a bound on that norm's error
    is_accurate: bool


def dc_minimiser(problem: Problem, x: Floats, mu: float, rtol: float, passes: int) -> Minimiser:
    """The minimiser of ACPDC's subproblem at x."""
    require_lipschitz(problem.smooth, "prox_mapping_norm")
    return _minimise(problem, x, dc_subproblem(problem, mu), rtol, passes)


def proximal_minimiser(
    problem: Problem, x: Floats, mu: float | None, rtol: float, passes: int
) -> Minimiser:
    """The minimiser of ACPP's subproblem at x."""
    require_lipschitz(problem.smooth, "stationarity")
    return _minimise(problem, x, proximal_point_subproblem(problem, mu), rtol, passes)


def _minimise(
    problem: Problem, centre: Floats, sub: Subproblem, rtol: float, max_passes: int
) -> Minimiser:
    """Run APCG on one subproblem until strong convexity proves the answer close."""
    check_number("rtol", rtol, above=0)
    check_count("max_passes", max_passes, at_least=1)
    run = SubproblemRun(problem, centre.copy(), APCG(sub), _NO_RESTART, seed=0)
    f, blocks, centre = run.f, run.blocks, run.blocks.arranged(centre)
    proximal, weights = blocks.spread(sub.proximal), blocks.spread(sub.lipschitz)
    ridge = np.append(sub.ridge, np.zeros(len(centre) - len(sub.ridge)))
    steps = reciprocal(blocks.joint_lipschitz + proximal + ridge) * (weights > 0)
    # The subproblem's strong convexity on each coordinate is μ̃·L̃ᵢ, and p is √μ times x − x̄ in
    # the norm that it weights.
    convexity, root_mu = sub.convexity * weights, math.sqrt(sub.convexity / (1 - sub.convexity))

    def smooth_gradient(y: Floats) -> Floats:
        Ay = f.predict(blocks.restored(y))
        v = run.state.v if sub.h is FIXED_SUBGRADIENT else run.subgradient(y, Ay)
        return run.gradient(Ay) + ridge * y + proximal * (y - centre) - v

    for done in range(1, max_passes + 1):
        run.step(math.inf)
        if done % _PASSES_BETWEEN_TESTS and done < max_passes:
            continue
        y = run.x
        slope = smooth_gradient(y)
        x = proximal_point(sub.phi, y, slope, steps)
        residual = smooth_gradient(x) - slope + (y - x) * reciprocal(steps)
        norm = root_mu * math.sqrt(convexity @ (x - centre) ** 2)
        error = root_mu * math.sqrt(reciprocal(convexity) @ residual**2)
        rounding = 1e-13 * (f.gradient_scale + math.sqrt(reciprocal(steps) @ x**2)) * run.m
        if is_accurate := error <= rtol * norm + rounding:
            break
    return Minimiser(x - centre, residual - proximal * (x - centre), norm, error, is_accurate)
