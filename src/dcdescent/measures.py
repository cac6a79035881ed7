"""The paper's three measures of how far a point is from critical.

Each takes the coefficients and intercept of a `Result`, and uses the problem's blocks.
"""

import warnings
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from dcdescent._checks import as_coefficients, as_intercept, check_number
from dcdescent._types import Floats
from dcdescent.objective import dual_norm_of_subgradient
from dcdescent.problem import Problem
from dcdescent.solvers import dc_minimiser, proximal_minimiser

__all__ = ["Stationarity", "prox_mapping_norm", "stationarity", "subgradient_norm"]


class Stationarity(NamedTuple):
    """Some x̄ has dist(0, ∂F(x̄))² ≤ epsilon and ‖x − x̄‖² ≤ delta.

    Attributes
    ----------
    epsilon
        ε.
    delta
        δ.

    Examples
    --------
    >>> from dcdescent import Problem, losses, measures, penalties
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> epsilon, delta = measures.stationarity(problem, [0, 0])
    >>> epsilon > 0 and delta > 0  # zero is not critical
    True
    """

    epsilon: float
    delta: float


def subgradient_norm(
    problem: Problem, x: ArrayLike, intercept: Any = 0.0, *, s: float = 1.0, gamma: float = 1.0
) -> float:
    """‖g‖ in the dual s-norm, for the composite subgradient with γᵢ = gamma·Lᵢ.

    Parameters
    ----------
    problem
        The `Problem`.
    x, intercept
        The point.
    s
        The norm's exponent, from 0 to 1.
    gamma
        γᵢ/Lᵢ.

    Examples
    --------
    >>> from dcdescent import Problem, losses, measures, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.L1(0.5))
    >>> round(measures.subgradient_norm(problem, [2, 0]), 6)
    0.0
    """
    check_number("s", s, at_least=0, at_most=1)
    check_number("gamma", gamma, above=0)
    point = _point(problem, x, intercept)
    gradient = problem.smooth.gradient(problem.smooth.predict(point))
    direction = gradient - problem.regulariser.subgradient(point, lambda: gradient)
    return dual_norm_of_subgradient(problem, point, direction, s, gamma)


def prox_mapping_norm(
    problem: Problem,
    x: ArrayLike,
    intercept: Any = 0.0,
    *,
    mu: float = 0.01,
    rtol: float = 1e-3,
    max_passes: int = 2000,
) -> float:
    """‖p‖ = μ·‖x − x̄‖ in the norm weighted by Lᵢ, where x̄ minimises ACPDC's subproblem at x.

    The relative error is at most `rtol`. If `max_passes` cannot prove that, a RuntimeWarning says
    what it could.

    Parameters
    ----------
    problem
        The `Problem`.
    x, intercept
        The point.
    mu
        μ, relative to the block constants.
    rtol, max_passes
        The accuracy and the budget of the subproblem.

    Examples
    --------
    >>> from dcdescent import Problem, losses, measures, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.L1(0.5))
    >>> round(measures.prox_mapping_norm(problem, [0, 0]), 3)
    0.014
    """
    check_number("mu", mu, above=0)
    found = dc_minimiser(problem, _point(problem, x, intercept), mu, rtol, max_passes)
    if not found.is_accurate:
        message = f"‖p‖ = {found.norm:.3g} is known only to within {found.error:.3g}."
        warnings.warn(f"{message} Raise max_passes.", RuntimeWarning, stacklevel=2)
    return found.norm


def stationarity(
    problem: Problem,
    x: ArrayLike,
    intercept: Any = 0.0,
    *,
    mu: float | None = None,
    rtol: float = 1e-3,
    max_passes: int = 200,
) -> Stationarity:
    """ACPP's pair (ε, δ), for the x̄ that minimises F + μ·‖· − x‖². It needs a smooth h.

    μ defaults as in `ACPP`. The pair is a true certificate even if `max_passes` ends the search for
    x̄ before `rtol` is met: ε is the squared norm of a subgradient at the x̄ that was reached.

    Parameters
    ----------
    problem
        The `Problem`.
    x, intercept
        The point.
    mu
        μ.
    rtol, max_passes
        The accuracy and the budget of the subproblem.

    Examples
    --------
    >>> from dcdescent import Problem, losses, measures, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> round(measures.stationarity(problem, [3, 0]).delta, 6)
    0.0
    """
    found = proximal_minimiser(problem, _point(problem, x, intercept), mu, rtol, max_passes)
    return Stationarity(
        float(found.subgradient @ found.subgradient), float(found.move @ found.move)
    )


def _point(problem: Problem, x: ArrayLike, intercept: Any) -> Floats:
    f = problem.smooth
    coefficients = as_coefficients("x", x, f.d, f.n_outputs)
    return f.extend(coefficients, as_intercept(intercept, f.n_outputs))
