"""How far to go along a Newton step."""

from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats
from dcdescent.objective import Datafit, Regulariser

ROUNDING = 1e-14


class Line(NamedTuple):
    """F along x + t·dx, whose predictions are z + t·dz."""

    f: Datafit
    regulariser: Regulariser
    x: Floats
    dx: Floats
    z: Floats
    dz: Floats

    def at(self, t: float) -> float:
        """F at t."""
        return self.f.value(self.z + t * self.dz) + self.regulariser.value(self.x + t * self.dx)

    def shorten(self, start: float, promise: float, noise: float) -> float:
        """The first t of 1, 1/2, … that gains a little of `promise` on `start`, or 0."""
        t = 1.0
        while t > 1e-4:
            if self.at(t) <= start - 1e-4 * t * promise + noise:
                return t
            t /= 2
        return 0.0

    def lengthen(self) -> float:
        """The last t of 0, 1, 3, 7, … that F falls to, before any coordinate passes a kink."""
        nearing = (self.x * self.dx < 0) & self.regulariser.kinks
        limit = float(np.min(-self.x[nearing] / self.dx[nearing], initial=1e6))
        t, best = 0.0, self.at(0.0)
        while t < limit:
            further = min(2 * t + 1, limit)
            reached = self.at(further)
            if not reached < best - ROUNDING * abs(best):
                break
            t, best = further, reached
        return t
