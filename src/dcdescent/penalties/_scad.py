"""The smoothly clipped absolute deviation of Fan and Li."""

import math
from dataclasses import dataclass

from dcdescent._checks import check_number
from dcdescent.penalties._base import SeparablePenalty


@dataclass(frozen=True)
class SCAD(SeparablePenalty):
    """ψ = λ·|x| − (|x| − λ)₊²/(2(θ − 1)) up to |x| = θλ, and constant beyond. φ = λ·|x|.

    Parameters
    ----------
    lam
        λ, the penalty's strength.
    theta
        θ > 1. The larger it is, the more this is like the lasso.

    Examples
    --------
    >>> from dcdescent import penalties
    >>> round(penalties.SCAD(0.5).value(4.0), 4)
    0.5875
    """

    lam: float = 1.0
    theta: float = 3.7

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("SCAD's theta", self.theta, above=1)

    def value(self, x: float) -> float:
        size = min(abs(x), self.theta * self.lam)
        excess = max(size - self.lam, 0.0)
        return self.lam * size - excess * excess / (2.0 * (self.theta - 1.0))

    def h_derivative(self, x: float) -> float:
        return math.copysign(min(max(abs(x) - self.lam, 0.0) / (self.theta - 1.0), self.lam), x)

    @property
    def weak_convexity(self) -> float:
        return 1.0 / (self.theta - 1.0)
