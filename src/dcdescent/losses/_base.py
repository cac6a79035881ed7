"""What a loss provides."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.routines import NO_WEIGHTS, Routine, loss_routine, map_loss


@dataclass(frozen=True)
class Loss(ABC):
    """A pointwise function ℓ(y, z) of a target y and a prediction z.

    Subclasses are frozen dataclasses. numba compiles `value`, `derivative` and `curvature`: they
    take two floats, and may read numbers from `self` but not call its methods.
    """

    is_classification: ClassVar[bool] = False  # if so, y is −1 or +1

    @abstractmethod
    def value(self, y: float, z: float) -> float:
        """ℓ(y, z)."""

    @abstractmethod
    def derivative(self, y: float, z: float) -> float:
        """ℓ′ = ∂ℓ/∂z."""

    @abstractmethod
    def curvature(self, y: float, z: float) -> float:
        """ℓ″ = ∂²ℓ/∂z², from either side where it jumps."""

    @property
    @abstractmethod
    def curvature_bounds(self) -> tuple[float, float]:
        """The least and the greatest ℓ″. A negative least one makes the loss nonconvex."""

    def newton_curvatures(
        self, y: Floats, z: Floats, expected_slopes: Floats, damping: float
    ) -> Floats:
        """Positive curvatures for a Newton step from z, where the last step expected these ℓ′.

        At a damping of 1 the quadratic that they give must lie above the loss. An override is
        compiled for single numbers, so write it with NumPy's elementwise functions.
        """
        return np.maximum(evaluate(self.curvature, y, z), damping * self.curvature_bounds[1])

    def falls_forever(self, y: Floats, z: Floats) -> bool:
        """Whether scaling the predictions up lowers the loss without end."""
        return False


def evaluate(method: Any, y: Floats, z: Floats, weights: Floats = NO_WEIGHTS) -> Floats:
    """wᵢ·method(yᵢ, zᵢ) for one of a loss's three compiled methods."""
    out = np.empty(len(z))
    map_loss(compiled(method.__self__, method.__func__), y, z, weights, out)
    return out


@functools.lru_cache(maxsize=256)
def compiled(loss: Loss, function: Any) -> Routine:
    """The routine for one of a loss's three compiled methods."""
    return loss_routine(function.__get__(loss))
