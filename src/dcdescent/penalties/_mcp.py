"""Zhang's minimax concave penalty."""

import math
from dataclasses import dataclass

from dcdescent._checks import check_number
from dcdescent.penalties._base import SeparablePenalty


@dataclass(frozen=True)
class MCP(SeparablePenalty):
    """ψ = λ·|x| − x²/(2θ) up to |x| = θλ, and constant beyond. φ = λ·|x|.

    Parameters
    ----------
    lam
        λ, the penalty's strength.
    theta
        θ > 0. The larger it is, the more this is like the lasso.

    Examples
    --------
    >>> from dcdescent import penalties
    >>> round(penalties.MCP(0.5).value(4.0), 4)
    0.375
    """

    lam: float = 1.0
    theta: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("MCP's theta", self.theta, above=0)

    def value(self, x: float) -> float:
        size = min(abs(x), self.theta * self.lam)
        return size * (self.lam - 0.5 * size / self.theta)

    def h_derivative(self, x: float) -> float:
        return math.copysign(min(abs(x) / self.theta, self.lam), x)

    @property
    def weak_convexity(self) -> float:
        return 1.0 / self.theta
