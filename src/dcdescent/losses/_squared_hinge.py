"""The loss of a smooth support vector machine."""

from dataclasses import dataclass
from typing import ClassVar

from dcdescent.losses._base import Loss


@dataclass(frozen=True)
class SquaredHinge(Loss):
    """ℓ = max(1 − y·z, 0)², for y = ±1.

    Examples
    --------
    >>> from dcdescent import losses
    >>> round(losses.SquaredHinge().value(1.0, 0.5), 4)  # at y and z
    0.25
    """

    is_classification: ClassVar[bool] = True

    def value(self, y: float, z: float) -> float:
        return 0.0 if y * z >= 1.0 else (1.0 - y * z) ** 2

    def derivative(self, y: float, z: float) -> float:
        return 0.0 if y * z >= 1.0 else 2.0 * (z - y)

    def curvature(self, y: float, z: float) -> float:
        return 0.0 if y * z >= 1.0 else 2.0

    @property
    def curvature_bounds(self) -> tuple[float, float]:
        return 0.0, 2.0
