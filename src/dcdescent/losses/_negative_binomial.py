"""Counts that vary more than Poisson's."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dcdescent._checks import check_number
from dcdescent._types import Floats
from dcdescent.kernels.logarithms import bounded_exp, log_ratio
from dcdescent.losses._base import BoundPointwise
from dcdescent.losses._log_link import BoundLogLink, LogLinkLoss


@dataclass(frozen=True)
class NegativeBinomial(LogLinkLoss):
    """ℓ = y·log(y/μ) − (y + 1/a)·log((1 + a·y)/(1 + a·μ)), with μ = eᶻ: half the deviance.

    The variance is μ + a·μ², for the `dispersion` a ≥ 0. That is 1/θ in R's MASS, and 0 is Poisson.

    Parameters
    ----------
    dispersion
        a.

    Examples
    --------
    >>> from dcdescent import losses
    >>> round(losses.NegativeBinomial(0.5).value(2.0, 0.0), 4)  # at y and z
    0.2356
    """

    power: ClassVar[float] = 1.0  # its targets are Poisson's
    dispersion: float = 1.0

    def __post_init__(self) -> None:
        check_number("NegativeBinomial's dispersion", self.dispersion, at_least=0)

    def value(self, y: float, z: float) -> float:
        a, mean = max(self.dispersion, 1e-100), bounded_exp(z)
        own = (
            y * log_ratio(y * (1.0 + a * mean), mean * (1.0 + a * y), y - mean) if y > 0.0 else 0.0
        )
        own += 0.0 * z  # which keeps a NaN
        return own - log_ratio(1.0 + a * y, 1.0 + a * mean, a * (y - mean)) / a

    def derivative(self, y: float, z: float) -> float:
        mean = bounded_exp(z)
        return (mean - y) / (1.0 + self.dispersion * mean)

    def curvature(self, y: float, z: float) -> float:
        mean = bounded_exp(z)
        spread = 1.0 + self.dispersion * mean
        return mean / spread * ((1.0 + self.dispersion * y) / spread)

    def bind(self, y: Floats, weights: Floats | None = None) -> "_Bound":
        return _Bound(self, y, weights)


class _Bound(BoundLogLink):
    loss: NegativeBinomial

    def best_intercepts(self, z: Floats) -> Floats:
        """There is no closed form, but Poisson's is near."""
        near = super().best_intercepts(z)
        return near + BoundPointwise.best_intercepts(self, z + np.repeat(near, self.n))

    def _first_guess(self, y: Floats, z: Floats) -> tuple[float, float]:
        return 0.0, 1.0

    def curvature_scale(self, null_z: Floats) -> float:
        mean = super().curvature_scale(null_z)
        return mean / (1 + self.loss.dispersion * mean)
