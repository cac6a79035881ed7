"""The lasso."""

from dataclasses import dataclass

from dcdescent.penalties._base import SeparablePenalty


@dataclass(frozen=True)
class L1(SeparablePenalty):
    """ψ = λ·|x|, with h = 0.

    Parameters
    ----------
    lam
        λ, the penalty's strength.

    Examples
    --------
    >>> from dcdescent import penalties
    >>> round(penalties.L1(0.5).value(4.0), 4)
    2.0
    """

    lam: float = 1.0

    def value(self, x: float) -> float:
        return self.lam * abs(x)

    def h_derivative(self, x: float) -> float:
        return 0.0

    @property
    def weak_convexity(self) -> float:
        return 0.0
