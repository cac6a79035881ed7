"""Logistic regression."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.elementary import exp_of_negative, log1p_of_fraction, sigmoid_of_negative
from dcdescent.losses._base import Loss


@dataclass(frozen=True)
class Logistic(Loss):
    """ℓ = log(1 + exp(−y·z)), for y = ±1.

    Examples
    --------
    >>> from dcdescent import losses
    >>> round(losses.Logistic().value(1.0, 0.0), 4)  # at y and z
    0.6931
    """

    is_classification: ClassVar[bool] = True

    def value(self, y: float, z: float) -> float:
        margin = y * z
        return log1p_of_fraction(exp_of_negative(-abs(margin))) - (margin if margin < 0 else 0.0)

    def derivative(self, y: float, z: float) -> float:
        return -y * sigmoid_of_negative(y * z)

    def curvature(self, y: float, z: float) -> float:
        odds = exp_of_negative(-abs(y * z))
        return odds / ((1.0 + odds) * (1.0 + odds))

    @property
    def curvature_bounds(self) -> tuple[float, float]:
        return 0.0, 0.25

    def falls_forever(self, y: Floats, z: Floats) -> bool:
        return bool((y * z > 0).all())

    def inverse_link(self, z: Floats) -> Floats:
        """The probability of y = +1."""
        return np.exp(-np.logaddexp(0.0, -z))
