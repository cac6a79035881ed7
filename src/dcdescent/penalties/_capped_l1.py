"""Zhang's capped L1 penalty."""

import math
from dataclasses import dataclass

from dcdescent._checks import check_number
from dcdescent.penalties._base import SeparablePenalty


@dataclass(frozen=True)
class CappedL1(SeparablePenalty):
    """ψ = λ·min(|x|, θ). φ = λ·|x|, and h = λ·(|x| − θ)₊ is not smooth.

    Parameters
    ----------
    lam
        λ, the penalty's strength.
    theta
        θ, the size from which a coefficient costs no more.

    Examples
    --------
    >>> from dcdescent import penalties
    >>> round(penalties.CappedL1(0.5).value(4.0), 4)
    0.5
    """

    lam: float = 1.0
    theta: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("CappedL1's theta", self.theta, above=0)

    def value(self, x: float) -> float:
        return self.lam * min(abs(x), self.theta)

    def h_derivative(self, x: float) -> float:
        return math.copysign(self.lam, x) if abs(x) >= self.theta else 0.0
