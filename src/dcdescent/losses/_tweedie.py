"""Amounts whose variance is a power of their mean."""

from dataclasses import dataclass

from dcdescent._checks import check_number
from dcdescent.kernels.logarithms import bounded_exp, log_of_positive
from dcdescent.losses._log_link import LogLinkLoss


@dataclass(frozen=True)
class Tweedie(LogLinkLoss):
    """ℓ = ∫ (t − y)/tᵖ dt from y to μ = eᶻ: half the deviance, for the power p ≥ 1.

    p = 1 is Poisson's loss and p = 2 the Gamma loss. Below 2 it needs y ≥ 0, and from there y > 0.
    Above 2 it is not convex.

    Parameters
    ----------
    power
        p.

    Examples
    --------
    >>> from dcdescent import losses
    >>> round(losses.Tweedie(2.0).value(2.0, 0.0), 4)  # at y and z
    0.3069
    """

    power: float = 1.5

    def __post_init__(self) -> None:
        check_number("Tweedie's power", self.power, at_least=1)

    def value(self, y: float, z: float) -> float:
        a, b, log_y = 2.0 - self.power, 1.0 - self.power, log_of_positive(y)
        at_y = bounded_exp(a * log_y) if y > 0.0 else 0.0
        rising = (bounded_exp(a * z) - at_y) * (1.0 / a) if a != 0.0 else z - log_y
        falling = (y * bounded_exp(b * z) - at_y) * (1.0 / b) if b != 0.0 else y * (z - log_y)
        return rising - falling

    def derivative(self, y: float, z: float) -> float:
        return bounded_exp((2.0 - self.power) * z) - y * bounded_exp((1.0 - self.power) * z)

    def curvature(self, y: float, z: float) -> float:
        a, b = 2.0 - self.power, 1.0 - self.power
        return a * bounded_exp(a * z) - b * y * bounded_exp(b * z)
