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

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties
    >>> penalty = penalties.L1(lam=0.5, weight=10)
    >>> penalty.value(4.0)
    2.0
    >>> Problem([[0]], [0], losses.Squared(), penalty).objective([4])
    20.0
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

        Unless overridden, φ = slope·‖x‖₁. Any φ must be even and a sum over coordinates: `Problem`
        refuses a prox that couples them. For groups, wrap the penalty in `Grouped`.
        """
        for j in range(block.size):
            excess = abs(block[j]) - self.slope * steps[j]
            block[j] = 0.0 if excess <= 0.0 else math.copysign(excess, block[j])

    @property
    def weak_convexity(self) -> float:
        """The Lipschitz constant of ∇h, or any smaller μ with ψ″ ≥ −μ if ψ is smooth.

        Infinite if h is not smooth. `ACPP` and `measures.stationarity` need a finite one.
        """
        return math.inf

    @property
    def smoothness(self) -> float | None:
        """For a smooth ψ, the c ≥ ψ″ with φ = (c/2)·‖x‖². None if ψ has a kink.

        `SmoothACPP` needs it. With it, give that φ's `prox` and a `slope` of 0.
        """
        return None


@dataclass(frozen=True)
class SeparablePenalty(Penalty, ABC):
    """A sum over coordinates, Σⱼ ψ(xⱼ).

    A subclass writes `value` and `h_derivative`. If its φ is not λ·|x|, it also writes `prox`.

    Parameters
    ----------
    weight
        A factor on the whole penalty.

    Examples
    --------
    The reversed Huber penalty is convex, so it is all φ. It is λ·|x| up to |x| = θ, and
    λ·(x² + θ²)/(2θ) beyond.

    >>> import math
    >>> from dataclasses import dataclass
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> @dataclass(frozen=True)
    ... class Berhu(penalties.SeparablePenalty):
    ...     lam: float = 1.0
    ...     theta: float = 1.0
    ...
    ...     def value(self, x):
    ...         excess = max(abs(x) - self.theta, 0.0)
    ...         return self.lam * (abs(x) + excess**2 / (2 * self.theta))
    ...
    ...     def h_derivative(self, x):
    ...         return 0.0
    ...
    ...     def prox(self, block, steps):
    ...         for j in range(block.size):
    ...             size, cut = abs(block[j]), self.lam * steps[j]
    ...             size = min(max(size - cut, 0.0), size / (1 + cut / self.theta))
    ...             block[j] = math.copysign(size, block[j])
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), Berhu(lam=0.5))
    >>> solvers.RPCD().solve(problem).x.round(3).tolist()
    [1.5, 0.0]
    """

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
    A subclass writes `value` and `h_subgradient`, in plain NumPy. `TopK` and `L1MinusL2` also have
    the optional methods.

    Parameters
    ----------
    weight
        A factor on the whole penalty.

    Examples
    --------
    ψ = λ·(‖x‖₁ − ‖x‖ₚ) leaves a lone non-zero unpenalised.

    >>> from dataclasses import dataclass
    >>> import numpy as np
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> @dataclass(frozen=True)
    ... class L1MinusLp(penalties.CoupledPenalty):
    ...     lam: float = 1.0
    ...     p: float = 3.0
    ...
    ...     def value(self, x):
    ...         return self.lam * (np.abs(x).sum() - np.linalg.norm(x, self.p))
    ...
    ...     def h_subgradient(self, x, gradient):
    ...         shares = np.abs(x) / (np.linalg.norm(x, self.p) or 1.0)
    ...         return self.lam * np.sign(x) * shares ** (self.p - 1)
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), L1MinusLp(lam=0.5))
    >>> solvers.RPCD().solve(problem).x.round(3).tolist()
    [3.0, 0.0]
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
