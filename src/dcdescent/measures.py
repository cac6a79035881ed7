"""The paper's three measures of how far a point is from critical.

Each takes the coefficients and intercept of a `Result`, and uses the problem's blocks.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._checks import as_vector, check_count, check_number
from dcdescent._types import Floats
from dcdescent.kernels.proximal import proximal_point
from dcdescent.objective import dual_norm_of_subgradient, reciprocal
from dcdescent.problem import Problem
from dcdescent.solvers import ACPP
from dcdescent.solvers._paper.acpdc import ACPDCRun, dc_subproblem
from dcdescent.solvers._paper.apcg import APCGRun

__all__ = ["Stationarity", "prox_mapping_norm", "stationarity", "subgradient_norm"]

_NO_RESTART = 2**62
_PASSES_BETWEEN_TESTS = 10


class Stationarity(NamedTuple):
    """Some x̄ has dist(0, ∂F(x̄))² ≤ epsilon and ‖x − x̄‖² ≤ delta."""

    epsilon: float
    delta: float


def subgradient_norm(
    problem: Problem, x: ArrayLike, intercept: float = 0.0, *, s: float = 1.0, gamma: float = 1.0
) -> float:
    """‖g‖ in the dual s-norm, for the composite subgradient with γᵢ = gamma·Lᵢ."""
    check_number("s", s, at_least=0, at_most=1)
    check_number("gamma", gamma, above=0)
    point = _point(problem, x, intercept)
    gradient = problem.smooth.gradient(problem.smooth.predict(point))
    direction = gradient - problem.regulariser.subgradient(point, lambda: gradient)
    return dual_norm_of_subgradient(problem, point, direction, s, gamma)


def prox_mapping_norm(
    problem: Problem,
    x: ArrayLike,
    intercept: float = 0.0,
    *,
    mu: float = 0.01,
    rtol: float = 1e-3,
    max_passes: int = 2000,
) -> float:
    """‖p‖ = μ·‖x − x̄‖ in the norm weighted by Lᵢ, where x̄ minimises ACPDC's subproblem at x.

    The relative error is at most `rtol`. If `max_passes` cannot prove that, a RuntimeWarning says
    what it could.
    """
    check_number("mu", mu, above=0)
    point, subproblem = _point(problem, x, intercept), dc_subproblem(problem, mu)
    run = ACPDCRun(problem, point.copy(), subproblem, 0, _NO_RESTART)
    found = _minimise(run, rtol, max_passes)
    if not found.is_accurate:
        message = f"‖p‖ = {found.norm:.3g} is known only to within {found.error:.3g}."
        warnings.warn(f"{message} Raise max_passes.", RuntimeWarning, stacklevel=2)
    return found.norm


def stationarity(
    problem: Problem,
    x: ArrayLike,
    intercept: float = 0.0,
    *,
    mu: float | None = None,
    rtol: float = 1e-3,
    max_passes: int = 200,
) -> Stationarity:
    """ACPP's pair (ε, δ), for the x̄ that minimises F + μ·‖· − x‖². It needs a smooth h.

    μ defaults as in `ACPP`. The pair is a true certificate even if `max_passes` ends the search for
    x̄ before `rtol` is met: ε is the squared norm of a subgradient at the x̄ that was reached.
    """
    point, subproblem = _point(problem, x, intercept), ACPP(mu=mu)._subproblem(problem)
    found = _minimise(APCGRun(problem, point.copy(), subproblem, 0, _NO_RESTART), rtol, max_passes)
    offset = found.x - point
    subgradient = found.residual - subproblem.pull[0] * offset
    return Stationarity(float(subgradient @ subgradient), float(offset @ offset))


def _point(problem: Problem, x: ArrayLike, intercept: float) -> Floats:
    check_number("intercept", intercept)
    return problem.smooth.extend(as_vector("x", x, problem.n_features, "columns"), intercept)


class _Minimiser(NamedTuple):
    x: Floats
    residual: Floats  # a subgradient of the subproblem at x
    norm: float  # of x − anchor, weighted by the subproblem's strong convexity
    error: float  # a bound on that norm's error
    is_accurate: bool


def _minimise(run: APCGRun, rtol: float, max_passes: int) -> _Minimiser:
    """Run APCG on one subproblem until strong convexity proves the answer close."""
    check_number("rtol", rtol, above=0)
    check_count("max_passes", max_passes, at_least=1)
    f, sub, widths = run.f, run.subproblem, np.diff(run.descent.bounds)
    pull, weights = np.repeat(sub.pull, widths), np.repeat(sub.lipschitz, widths)
    ridge = f.extend(sub.ridge * run.regulariser.factors, 0.0)
    steps = reciprocal(run.problem.partition.joint_lipschitz + pull + ridge) * (weights > 0)
    # The subproblem's strong convexity on each coordinate is μ̃·L̃ᵢ, and p is √μ times x − x̄ in
    # the norm that it weights.
    convexity, root_mu = sub.convexity * weights, math.sqrt(sub.convexity / (1 - sub.convexity))

    def smooth_gradient(y: Floats) -> Floats:
        v = run.regulariser.subgradient(y, lambda: y) if sub.h.separable.address else run.state.v
        return f.gradient(f.predict(y)) + ridge * y + pull * (y - run.state.anchor) - v

    for done in range(1, max_passes + 1):
        run.step(math.inf)
        if done % _PASSES_BETWEEN_TESTS and done < max_passes:
            continue
        y = run.iterate()
        slope = smooth_gradient(y)
        x = proximal_point(sub.phi, y, slope, steps)
        residual = smooth_gradient(x) - slope + (y - x) * reciprocal(steps)
        norm = root_mu * math.sqrt(convexity @ (x - run.state.anchor) ** 2)
        error = root_mu * math.sqrt(reciprocal(convexity) @ residual**2)
        rounding = 1e-13 * (f.gradient_scale + math.sqrt(reciprocal(steps) @ x**2)) * len(widths)
        if is_accurate := error <= rtol * norm + rounding:
            break
    return _Minimiser(x, residual, norm, error, is_accurate)
