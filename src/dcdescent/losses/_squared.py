"""Least squares."""

from dataclasses import dataclass

from dcdescent.losses._base import Loss


@dataclass(frozen=True)
class Squared(Loss):
    """ℓ = r²/2, with r = z − y.

    Examples
    --------
    >>> from dcdescent import losses
    >>> round(losses.Squared().value(1.0, 3.0), 4)  # at y and z
    2.0
    """

    def value(self, y: float, z: float) -> float:
        return 0.5 * (z - y) * (z - y)

    def derivative(self, y: float, z: float) -> float:
        return z - y

    def curvature(self, y: float, z: float) -> float:
        return 1.0

    @property
    def curvature_bounds(self) -> tuple[float, float]:
        return 1.0, 1.0
