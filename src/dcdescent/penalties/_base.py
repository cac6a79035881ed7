"""What a penalty provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dcdescent._checks import check_number
from dcdescent._types import Floats


@dataclass(frozen=True)
class Penalty:
    """weight·ψ(x), with ψ = φ − h, both convex, and ψ least at ψ(0) = 0.

    Subclass `SeparablePenalty` or `CoupledPenalty`, as a frozen dataclass. Their methods describe
    ψ without its weight. Those marked "compiled" go through numba: they may read numbers from
    `self`, but not call its methods or allocate arrays.

    Parameters
    ----------
    weight
        A factor on the whole penalty.
    """

    weight: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        name = type(self).__name__
        check_number(f"{name}'s weight", self.weight, at_least=0)
        if hasattr(self, "lam"):
            check_number(f"{name}'s lam", self.lam, at_least=0)

    @property
    def slope(self) -> float:
        """The slope of φ just right of zero: `lam`, unless overridden."""
        return self.lam  # type: ignore[attr-defined]

    def prox(self, block: Floats, steps: Floats) -> None:
        """Replace a block by argminᵤ φ(u) + Σⱼ (uⱼ − blockⱼ)²/(2·stepⱼ). Compiled.

        Unless overridden, φ = slope·‖x‖₁.
        """
        for j in range(block.size):
            excess = abs(block[j]) - self.slope * steps[j]
            block[j] = 0.0 if excess <= 0.0 else math.copysign(excess, block[j])

    @property
    def weak_convexity(self) -> float:
        """The Lipschitz constant of ∇h, or any smaller μ with ψ″ ≥ −μ if ψ is smooth.

        Infinite if h is not smooth.
        """
        return math.inf

    @property
    def smoothness(self) -> float | None:
        """For a smooth ψ, the c ≥ ψ″ with φ = (c/2)·‖x‖². None if ψ has a kink."""
        return None


@dataclass(frozen=True)
class SeparablePenalty(Penalty, ABC):
    """A sum over coordinates, Σⱼ ψ(xⱼ)."""

    @abstractmethod
    def value(self, x: float) -> float:
        """ψ(x). Compiled."""

    @abstractmethod
    def h_derivative(self, x: float) -> float:
        """A subgradient of h at x. Compiled."""


@dataclass(frozen=True)
class CoupledPenalty(Penalty, ABC):
    """A penalty whose h ties the coordinates together.

    It must treat them alike, and not mind zeros being left out: x may be some of the columns only.
    """

    @abstractmethod
    def value(self, x: Floats) -> float:
        """ψ(x)."""

    @abstractmethod
    def h_subgradient(self, x: Floats, gradient: Callable[[], Floats]) -> Floats:
        """A subgradient of h at x. Where there is a choice, gradient() gives ∇f(x) to make it."""

    def has_ties(self, x: Floats) -> bool:
        """Whether `start_tracking` would consult the gradient, and so is due again each pass."""
        return False

    def start_tracking(self, x: Floats, gradient: Callable[[], Floats]) -> Floats:
        """The memory that `track` starts from, at x."""
        return np.empty(0)

    def track(
        self,
        x: Floats,
        factors: Floats,
        v: Floats,
        memory: Floats,
        moved: tuple[int, int],
        wanted: tuple[int, int],
    ) -> None:
        """Write a subgradient of weight·h(factors∘x) to v, on the range `wanted`. Compiled.

        Since the last call x has changed only on the range `moved`. This is optional: it spares
        RCSD a call of `h_subgradient` at every step.
        """
        raise NotImplementedError
