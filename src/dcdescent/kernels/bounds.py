"""Bounds on the coefficients. This is the only place that knows which moves they allow."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from dcdescent._types import Floats
from dcdescent.kernels.compiling import INLINED_OVERLOAD, inlined


class Bounds(NamedTuple):
    """lowerⱼ ≤ xⱼ ≤ upperⱼ, with lowerⱼ ≤ 0 ≤ upperⱼ.

    Both have a number for each coefficient. Or both are one number for all, which is 0 or infinite.
    """

    lower: Any = -math.inf
    upper: Any = math.inf

    @classmethod
    def of(cls, positive: bool) -> "Bounds":
        """What the public argument `positive` stands for."""
        return cls(0.0) if positive else cls()

    @property
    def vary(self) -> bool:
        """Whether each coefficient has its own."""
        return isinstance(self.lower, np.ndarray)

    @property
    def can_bind(self) -> bool:
        """Whether they exclude anything."""
        return self.vary or math.isfinite(self.lower) or math.isfinite(self.upper)

    @property
    def is_positive(self) -> bool:
        """Whether they are those of `positive`."""
        return not self.vary and self.lower == 0 and self.upper == math.inf

    @property
    def limit_sizes(self) -> bool:
        """Whether they say more than which signs are allowed."""
        return self.vary and any((np.isfinite(side) & (side != 0)).any() for side in self)

    @property
    def fingerprint(self) -> Any:
        """For the digest of a problem. Stored checkpoints have a flag for `positive` there."""
        return self.can_bind if self.is_positive or not self.can_bind else np.array(self).tobytes()

    def at(self, entries: Any) -> "Bounds":
        """Those of some coefficients."""
        if not self.vary:
            return self
        return Bounds(*(np.ascontiguousarray(side[entries]) for side in self))

    def exclude(self, x: Floats) -> bool:
        """Whether some entry lies outside."""
        return self.can_bind and bool((x < self.lower).any() or (x > self.upper).any())

    def stop_growth(self, x: Floats) -> bool:
        """Whether some multiple of x lies outside."""
        return self.vary and bool(
            np.isfinite(np.where(x > 0, self.upper, self.lower)[x != 0]).any()
        )

    def project(self, x: Floats) -> None:
        """Move each entry to the nearest value inside."""
        if self.can_bind:
            np.clip(x, self.lower, self.upper, out=x)

    def usable(self, gradient: Floats) -> Floats:
        """A gradient at zero, without the entries whose descent would leave the bounds."""
        if not self.can_bind:
            return gradient
        return np.where(np.where(gradient > 0, self.lower, self.upper) == 0, 0.0, gradient)


def entry(side: Any, j: int) -> float:
    """One side of `Bounds`, for coefficient j."""
    return side[j] if isinstance(side, np.ndarray) else side


@overload(entry, **INLINED_OVERLOAD)
def _entry(side: Any, j: Any) -> Any:
    def of_array(side: Any, j: Any) -> Any:
        return side[j]

    def of_number(side: Any, j: Any) -> Any:
        return side

    return of_array if isinstance(side, types.Array) else of_number


@inlined
def clip(x: float, lower: float, upper: float) -> float:
    """The nearest value inside. NaN stays NaN."""
    return lower if x < lower else upper if x > upper else x


@inlined
def clip_sign(x: float, lower: float, upper: float) -> float:
    """x, or 0 if its sign is not allowed."""
    return 0.0 if ((x < 0.0) & (lower == 0.0)) | ((x > 0.0) & (upper == 0.0)) else x


@inlined
def steepness(slope: float, lower: float, upper: float) -> float:
    """How fast a function with this slope at zero falls, the best way that is allowed."""
    is_barred = ((slope > 0.0) & (lower == 0.0)) | ((slope < 0.0) & (upper == 0.0))
    return -abs(slope) if is_barred else abs(slope)
