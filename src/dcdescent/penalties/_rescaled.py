"""SCAD and MCP as ψ(c·x)/c, which suits a loss of curvature c as ψ suits one of curvature 1.

λ stays the slope at zero. Estimators use them where the loss's curvature has the target's units.
"""

import math
from dataclasses import dataclass

from dcdescent.penalties._mcp import MCP
from dcdescent.penalties._scad import SCAD


@dataclass(frozen=True)
class RescaledSCAD(SCAD):
    """SCAD(c·x)/c, for the `curvature` c."""

    curvature: float = 1.0

    def value(self, x: float) -> float:
        size = min(abs(x) * self.curvature, self.theta * self.lam)
        excess = max(size - self.lam, 0.0)
        return (self.lam * size - excess * excess / (2.0 * (self.theta - 1.0))) / self.curvature

    def h_derivative(self, x: float) -> float:
        excess = max(abs(x) * self.curvature - self.lam, 0.0)
        return math.copysign(min(excess / (self.theta - 1.0), self.lam), x)

    @property
    def weak_convexity(self) -> float:
        return self.curvature * super().weak_convexity


@dataclass(frozen=True)
class RescaledMCP(MCP):
    """MCP(c·x)/c, for the `curvature` c."""

    curvature: float = 1.0

    def value(self, x: float) -> float:
        size = min(abs(x) * self.curvature, self.theta * self.lam)
        return size * (self.lam - 0.5 * size / self.theta) / self.curvature

    def h_derivative(self, x: float) -> float:
        return math.copysign(min(abs(x) * self.curvature / self.theta, self.lam), x)

    @property
    def weak_convexity(self) -> float:
        return self.curvature * super().weak_convexity


def rescaled(penalty: SCAD | MCP, curvature: float) -> SCAD | MCP:
    """The penalty for a loss of this curvature."""
    kind = RescaledSCAD if isinstance(penalty, SCAD) else RescaledMCP
    return kind(penalty.lam, penalty.theta, curvature, weight=penalty.weight)
