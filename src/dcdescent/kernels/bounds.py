"""Bounds on the coefficients. This is the only place that knows which moves they allow."""

import math
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.compiling import inlined


class Bounds(NamedTuple):
    """lower ≤ xⱼ ≤ upper for every coefficient. Each is 0 or infinite, so neither has units."""

    lower: float = -math.inf
    upper: float = math.inf

    @classmethod
    def of(cls, positive: bool) -> "Bounds":
        """What the public argument `positive` stands for."""
        return cls(0.0) if positive else cls()

    @property
    def can_bind(self) -> bool:
        """Whether they exclude anything."""
        return math.isfinite(self.lower) or math.isfinite(self.upper)

    def exclude(self, x: Floats) -> bool:
        """Whether some entry lies outside."""
        return self.can_bind and bool((x < self.lower).any() or (x > self.upper).any())

    def project(self, x: Floats) -> None:
        """Move each entry to the nearest value inside."""
        if self.can_bind:
            np.clip(x, self.lower, self.upper, out=x)

    def usable(self, gradient: Floats) -> Floats:
        """A gradient at zero, without the entries whose descent would leave the bounds."""
        return np.clip(gradient, -self.upper, -self.lower) if self.can_bind else gradient


@inlined
def clip(x: float, lower: float, upper: float) -> float:
    """The nearest value inside. NaN stays NaN."""
    return lower if x < lower else upper if x > upper else x


@inlined
def steepness(slope: float, lower: float, upper: float) -> float:
    """How fast a function with this slope at zero falls, the best way that is allowed."""
    return -slope if lower == 0.0 else slope if upper == 0.0 else abs(slope)


@inlined
def can_bind(lower: float, upper: float) -> bool:
    """As `Bounds.can_bind`."""
    return (lower > -math.inf) | (upper < math.inf)
