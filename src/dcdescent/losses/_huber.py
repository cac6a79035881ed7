"""The paper's smoothed absolute error."""

from dataclasses import dataclass

import numpy as np

from dcdescent._checks import check_number
from dcdescent._types import Floats
from dcdescent.losses._base import Loss


@dataclass(frozen=True)
class Huber(Loss):
    """ℓ = r²/(2δ) for |r| ≤ δ, else |r| − δ/2, with r = z − y: the usual Huber loss over δ.

    Parameters
    ----------
    delta
        δ, the residual up to which the loss is quadratic.

    Examples
    --------
    >>> from dcdescent import losses
    >>> round(losses.Huber(delta=1).value(1.0, 3.0), 4)  # at y and z
    1.5
    """

    delta: float = 1e-2

    def __post_init__(self) -> None:
        check_number("Huber's delta", self.delta, above=0)

    def value(self, y: float, z: float) -> float:
        size = abs(z - y)
        return 0.5 * size * size / self.delta if size <= self.delta else size - 0.5 * self.delta

    def derivative(self, y: float, z: float) -> float:
        slope = (z - y) / self.delta
        slope = 1.0 if slope > 1.0 else slope
        return -1.0 if slope < -1.0 else slope

    def curvature(self, y: float, z: float) -> float:
        return 1.0 / self.delta if abs(z - y) <= self.delta else 0.0

    def newton_curvatures(
        self, y: Floats, z: Floats, expected_slopes: Floats, damping: float
    ) -> Floats:
        """Newton's method on max(δ, |r|)·u = r, with the slope u as an unknown of its own.

        ℓ″ is zero on most rows when δ is small, and a step that trusts it overshoots. Here a row
        keeps curvature until u settles at ±1, and the number of steps hardly depends on δ.
        """
        r = z - y
        size = np.maximum(np.abs(r), self.delta)
        settled = np.minimum(np.maximum(expected_slopes * np.sign(r), -1.0), 1.0)
        return np.maximum(1.0 - settled * (size > self.delta), damping) / size

    @property
    def curvature_bounds(self) -> tuple[float, float]:
        return 0.0, 1.0 / self.delta
