"""Any smooth f, written in plain Python."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from dcdescent._types import Floats


class Smooth(ABC):
    """A differentiable f on all of ℝᵈ, for `Problem.from_smooth`. Nothing of it is compiled.

    The methods must take any range of coordinates start:stop, from a single one to all of them.
    A block of scattered groups asks for the shortest range that holds it. Each call gets its own
    copy of x. `dcdescent.check_smooth` tests them against finite differences.

    An exception in a method ends the solve and reaches you unchanged. A wrong shape, a NaN or an
    infinity raises an `InputError` that names the call.

    Attributes
    ----------
    n_features
        d.
    weak_convexity
        A μ that makes f + (μ/2)·‖x‖² convex: 0 if f is. For a quadratic that is not, it is minus
        the least eigenvalue.

    Examples
    --------
    >>> from dcdescent import Problem, Smooth, penalties, solvers
    >>> class Bowl(Smooth):
    ...     n_features = 2
    ...     def value(self, x):
    ...         return (x - 3) @ (x - 3) / 2
    ...     def block_gradient(self, x, start, stop):
    ...         return x[start:stop] - 3
    ...     def block_lipschitz(self, start, stop):
    ...         return 1.0
    >>> solvers.RPCD().solve(Problem.from_smooth(Bowl(), penalties.L1(1))).x.tolist()
    [2.0, 2.0]
    """

    n_features: int
    weak_convexity: float = 0.0

    @abstractmethod
    def value(self, x: Floats) -> float:
        """f(x)."""

    @abstractmethod
    def block_gradient(self, x: Floats, start: int, stop: int) -> ArrayLike:
        """The stop − start numbers ∇f(x)[start:stop]."""

    @abstractmethod
    def block_lipschitz(self, start: int, stop: int) -> float:
        """A bound, for all x, on the spectral norm of ∇²f(x)[start:stop, start:stop]."""
