"""The loss alone."""

from dataclasses import dataclass

from dcdescent.penalties._base import SeparablePenalty


@dataclass(frozen=True)
class NoPenalty(SeparablePenalty):
    """ψ = φ = h = 0.

    Examples
    --------
    >>> from dcdescent import penalties
    >>> round(penalties.NoPenalty().value(4.0), 4)
    0.0
    """

    def value(self, x: float) -> float:
        return 0.0

    def h_derivative(self, x: float) -> float:
        return 0.0

    @property
    def slope(self) -> float:
        return 0.0

    @property
    def weak_convexity(self) -> float:
        return 0.0

    @property
    def smoothness(self) -> float:
        return 0.0
