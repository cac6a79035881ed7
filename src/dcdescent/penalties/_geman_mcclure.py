"""A smooth, bounded penalty."""

from dataclasses import dataclass

from dcdescent._checks import check_number
from dcdescent._types import Floats
from dcdescent.penalties._base import SeparablePenalty


@dataclass(frozen=True)
class GemanMcClure(SeparablePenalty):
    """ψ = λ·x²/(θ² + x²), with ψ″ in [−λ/(2θ²), 2λ/θ²]. φ = λ·x²/θ². It gives no exact zeros.

    Parameters
    ----------
    lam
        λ, the penalty's strength.
    theta
        θ, the size at which a coefficient costs λ/2.

    Examples
    --------
    >>> from dcdescent import penalties
    >>> round(penalties.GemanMcClure(0.5).value(4.0), 4)
    0.4706
    """

    lam: float = 1.0
    theta: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("GemanMcClure's theta", self.theta, above=0)

    def value(self, x: float) -> float:
        return self.lam * x * x / (self.theta**2 + x * x)

    def prox(self, block: Floats, steps: Floats) -> None:
        for j in range(block.size):
            block[j] /= 1.0 + steps[j] * self.smoothness

    def h_derivative(self, x: float) -> float:
        damping = self.theta**2 / (self.theta**2 + x * x)
        return self.smoothness * x * (1.0 - damping * damping)

    @property
    def slope(self) -> float:
        return 0.0

    @property
    def weak_convexity(self) -> float:
        return 0.5 * self.lam / self.theta**2

    @property
    def smoothness(self) -> float:
        return 2.0 * self.lam / self.theta**2
