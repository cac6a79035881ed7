"""The difference of norms of Yin, Lou, He and Xin."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dcdescent._types import Floats
from dcdescent.penalties._base import CoupledPenalty

# The memory for tracking: these four numbers, then the squares of the coordinates.
_TOTAL, _CHURN, _FAVOURITE, _SIGN, _SQUARES = range(5)


@dataclass(frozen=True)
class L1MinusL2(CoupledPenalty):
    """ψ = λ·(‖x‖₁ − ‖x‖₂).

    At x = 0, ∂h is a ball: v goes to the largest |∇ⱼf|, with vⱼ = −λ·sign(∇ⱼf).

    Parameters
    ----------
    lam
        λ, the penalty's strength.

    Examples
    --------
    >>> import numpy as np
    >>> from dcdescent import penalties
    >>> round(penalties.L1MinusL2(0.5).value(np.array([3.0, 4.0])), 4)
    1.0
    """

    lam: float = 1.0

    def value(self, x: Floats) -> float:
        return self.lam * max(float(np.abs(x).sum() - np.linalg.norm(x)), 0.0)

    def h_subgradient(self, x: Floats, gradient: Callable[[], Floats]) -> Floats:
        if not self.has_ties(x):
            return self.lam * (x / np.linalg.norm(x))
        v, (favourite, sign) = np.zeros(len(x)), _steepest(gradient())
        v[favourite] = self.lam * sign
        return v

    def has_ties(self, x: Floats) -> bool:
        return bool(x @ x == 0)

    def start_tracking(self, x: Floats, gradient: Callable[[], Floats]) -> Floats:
        favourite, sign = _steepest(gradient()) if self.has_ties(x) else (0, 0.0)
        return np.concatenate([[x @ x, 0.0, favourite, sign], x * x])

    def track(
        self,
        x: Floats,
        factors: Floats,
        v: Floats,
        memory: Floats,
        moved: tuple[int, int],
        wanted: tuple[int, int],
    ) -> None:
        squares = memory[_SQUARES:]
        for j in range(moved[0], moved[1]):
            square = (factors[j] * x[j]) ** 2
            memory[_CHURN] += memory[_TOTAL]
            memory[_TOTAL] += square - squares[j]
            squares[j] = square
        # The running total's rounding error is about 1e-16 of the churn.
        if memory[_CHURN] > (1e3 + x.size) * memory[_TOTAL]:
            memory[_TOTAL], memory[_CHURN] = squares.sum(), 0.0
        norm = math.sqrt(memory[_TOTAL])
        for j in range(wanted[0], wanted[1]):
            at_zero = memory[_SIGN] if j == memory[_FAVOURITE] else 0.0
            direction = factors[j] * x[j] / norm if norm > 0.0 else at_zero
            v[j] = self.weight * self.lam * factors[j] * direction


def _steepest(gradient: Floats) -> tuple[int, float]:
    j = int(np.argmax(np.abs(gradient)))
    return j, -float(np.sign(gradient[j]))
