"""The largest-k penalty of Gotoh, Takeda and Tono."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dcdescent._checks import check_count
from dcdescent._types import Floats
from dcdescent.kernels.heaps import build_heaps, is_among_largest, largest, set_key, unpack
from dcdescent.penalties._base import CoupledPenalty


@dataclass(frozen=True)
class TopK(CoupledPenalty):
    """ψ = λ·(‖x‖₁ − |||x|||ₖ), where |||x|||ₖ sums the k largest magnitudes.

    It is zero exactly where x has at most k non-zeros. With fewer than k, ∂h is not one point: the
    free places go to the zeros with the largest |∇ⱼf|, with vⱼ = −λ·sign(∇ⱼf).

    Parameters
    ----------
    lam
        λ, the penalty's strength.
    k
        The number of coefficients that are free.

    Examples
    --------
    >>> import numpy as np
    >>> from dcdescent import penalties
    >>> round(penalties.TopK(0.5, k=1).value(np.array([3.0, 4.0])), 4)
    1.5
    """

    lam: float = 1.0
    k: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("TopK's k", self.k, at_least=0)

    def value(self, x: Floats) -> float:
        sizes = np.abs(x[x != 0])
        n_rest = len(sizes) - self.k
        if n_rest <= 0:
            return 0.0
        return self.lam * float(np.partition(sizes, n_rest - 1)[:n_rest].sum())

    def h_subgradient(self, x: Floats, gradient: Callable[[], Floats]) -> Floats:
        v = np.zeros(len(x))
        chosen = largest(np.abs(x), self.k)
        v[chosen] = self.lam * np.sign(x[chosen])
        if len(chosen) < min(self.k, len(x)):
            pull = np.where(x == 0, -gradient(), 0.0)
            free = largest(np.abs(pull), self.k - len(chosen))
            v[free] = self.lam * np.sign(pull[free])
        return v

    def has_ties(self, x: Floats) -> bool:
        return int(np.count_nonzero(x != 0)) < min(self.k, len(x))

    def start_tracking(self, x: Floats, gradient: Callable[[], Floats]) -> Floats:
        keys, signs = np.where(x == 0, -np.inf, np.abs(x)), np.zeros(len(x))
        if self.has_ties(x):
            # Zeros rank below every non-zero, and among themselves by |∇ⱼf|.
            pull = np.where(x == 0, -gradient(), 0.0)
            waiting = largest(np.abs(pull), self.k)
            keys[waiting], signs[waiting] = -1 / np.abs(pull[waiting]), np.sign(pull[waiting])
        return np.concatenate([signs, build_heaps(keys, min(self.k, len(x)))])

    def track(
        self,
        x: Floats,
        factors: Floats,
        v: Floats,
        memory: Floats,
        moved: tuple[int, int],
        wanted: tuple[int, int],
    ) -> None:
        signs, heaps = memory[: x.size], unpack(memory[x.size :], int(min(self.k, x.size)))
        for j in range(np.uint64(moved[0]), np.uint64(moved[1])):
            size = abs(factors[j] * x[j])
            if size != max(heaps.keys[j], 0.0):
                set_key(heaps, j, size if size > 0.0 else -np.inf)
        n_largest = 0  # most blocks hold none, and this loop vectorises
        for j in range(np.uint64(wanted[0]), np.uint64(wanted[1])):
            v[j] = 0.0
            n_largest += is_among_largest(heaps, j)
        for j in range(wanted[0], wanted[1] if n_largest else 0):
            if is_among_largest(heaps, j) and heaps.keys[j] > -np.inf:
                sign = signs[j] if x[j] == 0.0 else math.copysign(1.0, x[j])
                v[j] = self.weight * self.lam * factors[j] * sign
