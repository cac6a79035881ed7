"""A robust loss that is not convex."""

import math
from dataclasses import dataclass

import numpy as np

from dcdescent._checks import check_number
from dcdescent._types import Floats
from dcdescent.losses._base import Loss


@dataclass(frozen=True)
class Cauchy(Loss):
    """ℓ = (δ²/2)·log(1 + r²/δ²), with r = z − y.

    Parameters
    ----------
    delta
        δ, the residual beyond which a row counts less and less.

    Examples
    --------
    >>> from dcdescent import losses
    >>> round(losses.Cauchy().value(1.0, 3.0), 4)  # at y and z
    0.8047
    """

    delta: float = 1.0

    def __post_init__(self) -> None:
        check_number("Cauchy's delta", self.delta, above=0)

    def value(self, y: float, z: float) -> float:
        return 0.5 * self.delta**2 * math.log1p(((z - y) / self.delta) ** 2)

    def derivative(self, y: float, z: float) -> float:
        return (z - y) / (1.0 + ((z - y) / self.delta) ** 2)

    def curvature(self, y: float, z: float) -> float:
        damping = 1.0 / (1.0 + ((z - y) / self.delta) ** 2)
        return damping * (2.0 * damping - 1.0)

    def newton_curvatures(
        self, y: Floats, z: Floats, expected_slopes: Floats, damping: float
    ) -> Floats:
        """Damped towards ℓ′/r, the weight of iteratively reweighted least squares."""
        secants = 1.0 / (1.0 + ((z - y) / self.delta) ** 2)
        return secants * np.maximum(2.0 * secants - 1.0, damping)

    @property
    def curvature_bounds(self) -> tuple[float, float]:
        return -0.125, 1.0
