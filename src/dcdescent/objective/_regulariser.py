"""A penalty as the solvers see it: with its weight, the columns' factors, a ridge and a sign."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.compiling import inlined
from dcdescent.kernels.proximal import ConvexTerm
from dcdescent.kernels.routines import (
    NO_ROUTINE,
    Routine,
    call,
    elementwise_routine,
    map_elements,
    prox_routine,
    tracking_routine,
)
from dcdescent.penalties import CoupledPenalty, Penalty, SeparablePenalty


class ConcaveTerm(NamedTuple):
    """How a kernel keeps the subgradient of h current. With neither routine, it stays fixed."""

    separable: Routine
    coupled: Routine
    scales: Floats  # weight·factorⱼ if separable, factorⱼ if coupled


FIXED_SUBGRADIENT = ConcaveTerm(NO_ROUTINE, NO_ROUTINE, np.empty(0))


@inlined
def refresh_subgradient(
    h: ConcaveTerm,
    x: Floats,
    v: Floats,
    memory: Floats,
    moved: tuple[int, int],
    wanted: tuple[int, int],
) -> None:
    """Make v current on the range `wanted`, after x changed on the range `moved`."""
    d = h.scales.size
    start, stop = min(wanted[0], d), min(wanted[1], d)  # h ignores the intercept
    if h.separable.address:
        map_elements(h.separable, x[start:], h.scales[start:], v[start:stop])
    elif h.coupled.address:
        arrays = (h.coupled.numbers, x, h.scales, v, memory)
        sizes = (d, memory.size, min(moved[0], d), min(moved[1], d), start, stop)
        call(h.coupled.address, arrays + sizes)


class Groups(NamedTuple):
    """A partition of the columns, for a penalty on the groups' norms."""

    labels: Indices  # each column's group, from 0 on
    weights: Floats  # each group's w
    l1_ratio: float  # the share of the penalty that stays on single coefficients


class Regulariser:
    """weight·Σⱼ cⱼ·ψ(xⱼ), or weight·ψ(c∘x) if coupled, plus (l2/2)·Σⱼ cⱼ·xⱼ², for factors c.

    Vectors may carry the intercept as one more entry, which is never penalised.
    """

    def __init__(self, penalty: Penalty, factors: Floats, l2: float, positive: bool) -> None:
        self.penalty, self.factors, self.l2, self.positive = penalty, factors, l2, positive
        self.scalar_penalty = penalty  # ψ, of a coefficient or of a group's norm
        self.groups: Groups | None = None
        self._routines: dict[str, Routine] = {}

    def __reduce__(self) -> tuple[type, tuple]:
        # The cached routines are addresses in this process.
        return Regulariser, (self.penalty, self.factors, self.l2, self.positive)

    @functools.cached_property
    def convex(self) -> ConvexTerm:
        """φ, for kernels."""
        routine, weight = self._routine(prox_routine, "prox"), float(self.penalty.weight)
        return ConvexTerm(routine, self.factors, weight, self.l2, self.positive)

    @functools.cached_property
    def concave(self) -> ConcaveTerm:
        """h, for kernels. It is FIXED_SUBGRADIENT for a coupled penalty without `track`."""
        penalty = self.penalty
        if isinstance(penalty, SeparablePenalty):
            routine = self._routine(elementwise_routine, "h_derivative")
            return ConcaveTerm(routine, NO_ROUTINE, penalty.weight * self.factors)
        assert isinstance(penalty, CoupledPenalty)
        if type(penalty).track is CoupledPenalty.track:
            return FIXED_SUBGRADIENT
        return ConcaveTerm(NO_ROUTINE, tracking_routine(penalty.track), self.factors)

    @functools.cached_property
    def thresholds(self) -> Floats:
        """The slope of each column's φ at zero."""
        return self.penalty.weight * self.penalty.slope * self.factors

    @property
    def kinks(self) -> NDArray[np.bool_]:
        """Which columns have a kink or a bound at zero."""
        return (self.thresholds > 0) | self.positive

    def value(self, x: Floats) -> float:
        """The whole term at x."""
        x = x[: len(self.factors)]
        if self.positive and x.min(initial=0.0) < 0:
            return np.inf
        if isinstance(self.penalty, CoupledPenalty):
            total = self.penalty.value(self.factors * x)
        else:
            terms = np.empty(len(x))
            map_elements(self._routine(elementwise_routine, "value"), x, self.factors, terms)
            total = float(terms.sum())
        ridge = 0.5 * self.l2 * float((self.factors * x) @ x) if self.l2 else 0.0
        return float(self.penalty.weight * total + ridge)

    def subgradient(self, x: Floats, gradient: Callable[[], Floats]) -> Floats:
        """v ∈ ∂h(x). gradient() gives ∇f(x), and is called only to break a tie."""
        d, v = len(self.factors), np.zeros(len(x))
        if isinstance(self.penalty, CoupledPenalty):
            chosen = self.penalty.h_subgradient(*self._in_scaled_units(x, gradient))
            np.multiply(chosen, self.factors, out=v[:d])
            v *= self.penalty.weight
        else:
            map_elements(self.concave.separable, x, self.concave.scales, v[:d])
        return v

    def start_tracking(self, x: Floats, gradient: Callable[[], Floats]) -> Floats:
        """The memory for `refresh_subgradient`."""
        if isinstance(self.penalty, CoupledPenalty):
            return self.penalty.start_tracking(*self._in_scaled_units(x, gradient))
        return np.empty(0)

    def has_ties(self, x: Floats) -> bool:
        """Whether the choice of a subgradient at x needs ∇f."""
        penalty, d = self.penalty, len(self.factors)
        return isinstance(penalty, CoupledPenalty) and penalty.has_ties(self.factors * x[:d])

    def with_penalty(self, penalty: Penalty) -> "Regulariser":
        """The same factors, ridge and sign under another penalty."""
        return Regulariser(penalty, self.factors, self.l2, self.positive)

    def restricted(self, columns: Indices) -> "Regulariser":
        """The same term over some columns, the others being zero."""
        part = Regulariser(self.penalty, self.factors[columns], self.l2, self.positive)
        part._routines = self._routines
        return part

    def _routine(self, build: Callable[[object], Routine], method: str) -> Routine:
        if method not in self._routines:
            self._routines[method] = build(getattr(self.penalty, method))
        return self._routines[method]

    def _in_scaled_units(
        self, x: Floats, gradient: Callable[[], Floats]
    ) -> tuple[Floats, Callable[[], Floats]]:
        d = len(self.factors)

        def scaled_gradient() -> Floats:
            usable = np.minimum(gradient()[:d], 0.0) if self.positive else gradient()[:d]
            return np.divide(usable, self.factors, out=np.zeros(d), where=self.factors > 0)

        return self.factors * x[:d], scaled_gradient
