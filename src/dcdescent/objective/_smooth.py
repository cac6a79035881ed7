"""Any smooth f, written in plain Python."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from dcdescent._types import Floats


class Smooth(ABC):
    """A differentiable f on all of ℝᵈ, for `Problem.from_smooth`. Nothing of it is compiled.

    The methods must take any range of coordinates start:stop, from a single one to all of them.
    `dcdescent.check_smooth` tests them against finite differences.

    Attributes
    ----------
    n_features
        d.
    weak_convexity
        A μ that makes f + (μ/2)·‖x‖² convex: 0 if f is.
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
