"""What the Poisson and Tweedie losses share: the mean is eᶻ, and the variance a power of it."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.kernels.logarithms import LARGEST_EXPONENT
from dcdescent.losses._base import BoundPointwise, Loss

_LARGEST_LOG = math.log(1e100)  # of y, and of the power of y that the loss grows with


@dataclass(frozen=True)
class LogLinkLoss(Loss):
    """Half the deviance of a family whose variance is the mean to the `power`."""

    why_unbounded: ClassVar[str] = "A feature singles out rows in which y is always zero,"

    @property
    def curvature_bounds(self) -> tuple[float, float]:
        return (0.0 if _power(self) <= 2 else -math.inf), math.inf

    def inverse_link(self, z: Floats) -> Floats:
        """The mean eᶻ, which stays finite."""
        return np.exp(np.minimum(z, 709.0))

    def falls_forever(self, y: Floats, z: Floats) -> bool:
        """Whether z lowers the means of some zeros, raises none, and leaves all others alone."""
        noise = 1e-10 * np.abs(z).max()
        return bool(z.min() < -noise and z.max() <= noise and (z[y > 0] >= -noise).all())

    def bind(self, y: Floats, weights: Floats | None = None) -> "BoundLogLink":
        return BoundLogLink(self, y, weights)


class BoundLogLink(BoundPointwise):
    """A log-link loss on a target that lies in its family's range."""

    def __init__(self, loss: LogLinkLoss, y: Floats, weights: Floats | None) -> None:
        super().__init__(loss, y, weights)
        self.power, seen = _power(loss), self.counted_part(self.y)
        least = float(seen.min())
        if least < 0 or (least == 0 and self.power >= 2):
            is_least = (self.y == least).reshape(-1, self.n).any(axis=0) & (self.row_weights > 0)
            where = f"row {np.argmax(is_least)} has {least:g}"
            if self.power < 2:
                raise InputError(f"The {self.name} loss needs y ≥ 0, but {where}.")
            raise InputError(
                f"The {self.name} loss with power {self.power:g} needs y > 0, but {where}. "
                "A power below 2 allows zeros."
            )
        for extreme in (float(seen.max()), least if self.power >= 2 else 0.0):
            if extreme and abs(math.log(extreme)) * max(1, self.power - 1) > _LARGEST_LOG:
                raise InputError(f"The loss overflows: y reaches {extreme:g}. Rescale it.")

    @property
    def target_size(self) -> float:
        return 1 + abs(math.log(super().target_size or 1.0))

    @property
    def can_fall_forever(self) -> bool:
        return not self.counted_part(self.y).all()

    def probe(self) -> Floats | None:
        """Such a column is constant where y > 0."""
        return self.contrast((self.y > 0) & (self.row_weights > 0)) if self.n_outputs == 1 else None

    def check_intercept(self) -> None:
        is_empty = ~self.counted_part(self.y).any(axis=1)
        if is_empty.any():
            which = "y" if self.n_outputs == 1 else f"Column {np.argmax(is_empty)} of y"
            raise InputError(
                f"{which} is zero in every row, so the {self.name} loss has no minimiser: the "
                "intercept would fall without end."
            )

    def best_intercepts(self, z: Floats) -> Floats:
        """eᵇ = Σ w·y·e^((1−p)z) / Σ w·e^((2−p)z)."""
        y, z = self.counted_part(self.y), self.counted_part(z)
        weights, power = self.row_weights[self.counted], self.power
        return _log_sum((1 - power) * z, weights * y) - _log_sum((2 - power) * z, weights)

    def curvature_scale(self, null_z: Floats) -> float:
        """The mean Fisher information, which is μ^(2−p)."""
        z = self.counted_part(null_z)
        exponents = (2 - self.power) * z
        largest = max(exponents.max(), (1 - self.power) * z.min())
        if largest > LARGEST_EXPONENT or exponents.max() < -LARGEST_EXPONENT:
            raise InputError(
                f"The offset is too large for the {self.name} loss: the null model's log mean "
                f"reaches {z.flat[np.argmax(abs(z))]:g}. Give the logarithm of the exposure."
            )
        return float((np.exp(exponents) @ self.shares[self.counted]).mean())


def _power(loss: Any) -> float:
    return float(loss.power)


def _log_sum(exponents: Floats, factors: Floats) -> Floats:
    """log Σᵢ factorᵢ·exp(exponentᵢ) for each output."""
    exponents = np.where(factors > 0, exponents, -np.inf)
    top = exponents.max(axis=1)
    return top + np.log((factors * np.exp(exponents - top[:, None])).sum(axis=1))
