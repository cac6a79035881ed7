"""The log-sum penalty of Candès, Wakin and Boyd."""

import math
from dataclasses import dataclass

from dcdescent._checks import check_number
from dcdescent.penalties._base import SeparablePenalty


@dataclass(frozen=True)
class LogSum(SeparablePenalty):
    """ψ = λ·log(1 + |x|/θ). φ = (λ/θ)·|x|.

    Parameters
    ----------
    lam
        λ, the penalty's strength.
    theta
        θ, the size up to which the penalty is nearly linear.

    Examples
    --------
    >>> from dcdescent import penalties
    >>> round(penalties.LogSum(0.5).value(4.0), 4)
    0.8047
    """

    lam: float = 1.0
    theta: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("LogSum's theta", self.theta, above=0)

    def value(self, x: float) -> float:
        return 0.0 if x == 0.0 else self.lam * math.log1p(abs(x) / self.theta)

    def h_derivative(self, x: float) -> float:
        return self.slope * x / (self.theta + abs(x))

    @property
    def slope(self) -> float:
        return self.lam / self.theta

    @property
    def weak_convexity(self) -> float:
        return self.lam / self.theta**2
