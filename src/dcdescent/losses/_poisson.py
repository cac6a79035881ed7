"""Counts and rates."""

from dataclasses import dataclass
from typing import ClassVar

from dcdescent.kernels.logarithms import bounded_exp, log_of_positive
from dcdescent.losses._log_link import LogLinkLoss


@dataclass(frozen=True)
class Poisson(LogLinkLoss):
    """ℓ = μ − y − y·log(μ/y), with μ = eᶻ: half the deviance. y ≥ 0 need not be whole.

    Examples
    --------
    >>> from dcdescent import losses
    >>> round(losses.Poisson().value(2.0, 0.0), 4)  # at y and z
    0.3863
    """

    power: ClassVar[float] = 1.0

    def value(self, y: float, z: float) -> float:
        return (bounded_exp(z) - y) - y * (z - log_of_positive(y))

    def derivative(self, y: float, z: float) -> float:
        return bounded_exp(z) - y

    def curvature(self, y: float, z: float) -> float:
        return bounded_exp(z)
