"""Quantile regression, smoothed."""

from dataclasses import dataclass

import numpy as np

from dcdescent._checks import check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.losses._base import Loss


@dataclass(frozen=True)
class Quantile(Loss):
    """The pinball loss |r|/2 + (1/2 − τ)·r of r = z − y, averaged over r ± δ.

    Inside ±δ that puts (r² + δ²)/(2δ) in place of |r|. The window is even, so the quantile τ is
    biased only by O(δ²).

    Parameters
    ----------
    quantile
        τ, between 0 and 1.
    delta
        δ, half the width of the smoothing.

    Examples
    --------
    >>> from dcdescent import losses
    >>> round(losses.Quantile(0.9).value(3.0, 1.0), 4)  # at y and z
    1.8
    """

    quantile: float = 0.5
    delta: float = 1e-2

    def __post_init__(self) -> None:
        check_number("Quantile's quantile", self.quantile, above=0)
        if self.quantile >= 1:
            raise InputError(f"Quantile's quantile must be less than 1, not {self.quantile:g}.")
        check_number("Quantile's delta", self.delta, above=0)

    def value(self, y: float, z: float) -> float:
        size = abs(z - y)
        size = 0.5 * (size * size / self.delta + self.delta) if size <= self.delta else size
        return 0.5 * size + (0.5 - self.quantile) * (z - y)

    def derivative(self, y: float, z: float) -> float:
        sign = (z - y) / self.delta
        sign = 1.0 if sign > 1.0 else sign
        return 0.5 * (-1.0 if sign < -1.0 else sign) + (0.5 - self.quantile)

    def curvature(self, y: float, z: float) -> float:
        return 0.5 / self.delta if abs(z - y) <= self.delta else 0.0

    def newton_curvatures(
        self, y: Floats, z: Floats, expected_slopes: Floats, damping: float
    ) -> Floats:
        """Half of Huber's, since this loss is half of that one plus a linear term."""
        r, expected = z - y, 2.0 * (expected_slopes + self.quantile) - 1.0
        size = np.maximum(np.abs(r), self.delta)
        settled = np.minimum(np.maximum(expected * np.sign(r), -1.0), 1.0)
        return 0.5 * np.maximum(1.0 - settled * (size > self.delta), damping) / size

    @property
    def curvature_bounds(self) -> tuple[float, float]:
        return 0.0, 0.5 / self.delta
