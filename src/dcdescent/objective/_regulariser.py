"""A penalty as the solvers see it: with its weight, the columns' factors, a ridge and bounds."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.bounds import Bounds
from dcdescent.kernels.proximal import FIXED_SUBGRADIENT, ConcaveTerm, ConvexTerm, GroupTerm
from dcdescent.kernels.routines import (
    NO_ROUTINE,
    Routine,
    elementwise_routine,
    map_elements,
    prox_routine,
    tracking_routine,
)
from dcdescent.objective._groups import Grouping, Groups, entries
from dcdescent.penalties import CoupledPenalty, Grouped, Penalty, SeparablePenalty

Gradient = Callable[[], Floats]


class Regulariser:
    """weight·[r·Ψ(x, c) + (1 − r)·Ψ(s, c∘w²)] + (l2/2)·Σⱼ cⱼ·xⱼ², for the columns' factors c.

    Ψ(u, c) is Σⱼ cⱼ·ψ(uⱼ), or ψ(c∘u) if ψ is coupled. s holds the groups' sizes ‖x_g‖/w_g, and r is
    their `l1_ratio`, or 1 without groups.

    With K outputs, entry j·K + o of a vector is column j's for output o, and a group spans all the
    outputs of its columns. Vectors may end with the intercepts, which are never penalised.
    """

    def __init__(
        self,
        penalty: Penalty,
        factors: Floats,
        l2: float,
        bounds: Bounds,
        n_outputs: int = 1,
        grouping: Grouping | None = None,  # the penalty's, if it is at hand
    ) -> None:
        self.penalty, self.factors, self.l2 = penalty, factors, l2
        self.bounds = Bounds.of(bounds) if isinstance(bounds, bool) else bounds  # an older pickle
        self.n_outputs, self.n_coefficients = n_outputs, n_outputs * len(factors)
        self.scalar_penalty = _without_groups(penalty)  # ψ, with the whole weight
        self.grouping = grouping or Grouping.of(penalty, factors, n_outputs)
        self.groups: Groups | None = None if self.grouping is None else self.grouping.groups
        self.l1_ratio = 1.0 if self.groups is None else self.groups.l1_ratio
        self._routines: dict[str, Routine] = {}

    def __reduce__(self) -> tuple[type, tuple]:
        # The cached routines are addresses in this process.
        settings = self.l2, self.bounds, self.n_outputs
        return Regulariser, (self.penalty, self.factors, *settings, self.grouping)

    @functools.cached_property
    def entry_factors(self) -> Floats:
        """The factor of each coefficient."""
        return self.factors if self.n_outputs == 1 else np.repeat(self.factors, self.n_outputs)

    @functools.cached_property
    def convex(self) -> ConvexTerm:
        """φ, for kernels."""
        routine, weight = self._routine(prox_routine, "prox"), float(self.scalar_penalty.weight)
        groups, factors = self._for_kernels
        bounds = self.bounds.at(groups.order) if groups and groups.order.size else self.bounds
        return ConvexTerm(routine, factors, weight, self.l2, bounds, bounds.can_bind, groups)

    @functools.cached_property
    def concave(self) -> ConcaveTerm:
        """h, for kernels. It is FIXED_SUBGRADIENT for a coupled penalty that cannot be tracked."""
        penalty, (groups, factors) = self.scalar_penalty, self._for_kernels
        if isinstance(penalty, SeparablePenalty):
            routine = self._routine(elementwise_routine, "h_derivative")
            return ConcaveTerm(routine, NO_ROUTINE, penalty.weight * factors, groups)
        assert isinstance(penalty, CoupledPenalty)
        if type(penalty).track is CoupledPenalty.track or groups is not None:
            return FIXED_SUBGRADIENT
        return ConcaveTerm(NO_ROUTINE, tracking_routine(penalty.track), factors)

    @property
    def sees_only_norms(self) -> bool:
        """Whether nothing but each group's norm counts."""
        return self.l1_ratio == 0 and not self.bounds.can_bind

    @property
    def smooth_curvatures(self) -> Floats:
        """For a smooth ψ, the curvature of φ along each coefficient, without the ridge term."""
        penalty, shares = self.scalar_penalty, np.ones(self.n_coefficients)
        if self.grouping:
            shares[self.grouping.groups.weights[self.grouping.entry_labels] == 0] = self.l1_ratio
        return penalty.weight * (penalty.smoothness or 0.0) * self.entry_factors * shares

    def value(self, x: Floats) -> float:
        """The whole term at x."""
        x, r = x[: self.n_coefficients], self.l1_ratio
        if self.bounds.exclude(x):
            return np.inf
        total = r * self._total(x, self.entry_factors) if r else 0.0
        if self.grouping and r < 1:
            total += (1 - r) * self._total(self.grouping.sizes(x), self.grouping.size_factors)
        ridge = 0.5 * self.l2 * float((self.entry_factors * x) @ x) if self.l2 else 0.0
        return float(self.scalar_penalty.weight * total + ridge)

    def subgradient(self, x: Floats, gradient: Gradient) -> Floats:
        """v ∈ ∂h(x). gradient() gives ∇f(x), and is called only to break a tie."""
        v, r, usable = np.zeros(len(x)), self.l1_ratio, self._usable(gradient)
        x, head = x[: self.n_coefficients], v[: self.n_coefficients]
        if r:
            self._differentiate(x, self.entry_factors, usable, head)
        if self.grouping and r < 1:
            head *= r
            head += (1 - r) * self._of_groups(self.grouping, x, usable)
        return v

    def start_tracking(self, x: Floats, gradient: Gradient) -> Floats:
        """The memory for `refresh_subgradient`."""
        penalty, factors = self.scalar_penalty, self.factors
        if not isinstance(penalty, CoupledPenalty) or self.grouping:
            return np.empty(0)
        scaled_gradient = _per_unit(self._usable(gradient), factors)
        return penalty.start_tracking(factors * x[: len(factors)], scaled_gradient)

    def has_ties(self, x: Floats) -> bool:
        """Whether the choice of a subgradient at x needs ∇f."""
        penalty, x, grouping = self.scalar_penalty, x[: self.n_coefficients], self.grouping
        if not isinstance(penalty, CoupledPenalty):
            return False
        if self.l1_ratio and penalty.has_ties(self.entry_factors * x):
            return True
        if grouping is None or self.l1_ratio == 1:
            return False
        return penalty.has_ties(grouping.size_factors * grouping.sizes(x))

    def with_penalty(self, penalty: Penalty, l2: float | None = None) -> "Regulariser":
        """The same factors and bounds under another penalty, and perhaps another ridge."""
        if isinstance(penalty, Grouped):
            has_same_groups = penalty.has_same_groups(self.penalty)
        else:
            has_same_groups = not isinstance(self.penalty, Grouped)
        grouping = self.grouping if has_same_groups else None
        l2 = self.l2 if l2 is None else l2
        return Regulariser(penalty, self.factors, l2, self.bounds, self.n_outputs, grouping)

    def restricted(self, columns: Indices) -> "Regulariser":
        """The same term over some columns, in their order, the others being zero.

        They must be whole groups. `penalty` keeps the labels of all columns: read `groups`.
        """
        settings = self.l2, self.bounds_of(columns), self.n_outputs
        grouping = self.grouping and self.grouping.restricted(columns)
        part = Regulariser(self.penalty, self.factors[columns], *settings, grouping)
        part._routines = self._routines
        return part

    def bounds_of(self, columns: Indices) -> Bounds:
        """The bounds on these columns' coefficients."""
        return self.bounds.at(entries(columns, self.n_outputs)) if self.bounds.vary else self.bounds

    @functools.cached_property
    def _for_kernels(self) -> tuple[GroupTerm | None, Floats]:
        """The groups, and the coefficients' factors in the groups' order."""
        if self.grouping is None:
            return None, self.factors
        smoothness = float(self.scalar_penalty.smoothness or 0.0)
        groups = self.grouping.for_kernels._replace(smoothness=smoothness)
        return groups, self.entry_factors[groups.order] if groups.order.size else self.entry_factors

    def _routine(self, build: Callable[[object], Routine], method: str) -> Routine:
        if method not in self._routines:
            self._routines[method] = build(getattr(self.scalar_penalty, method))
        return self._routines[method]

    def _total(self, u: Floats, factors: Floats) -> float:
        """Ψ(u, factors)."""
        if isinstance(self.scalar_penalty, CoupledPenalty):
            return self.scalar_penalty.value(factors * u)
        terms = np.empty(len(u))
        map_elements(self._routine(elementwise_routine, "value"), u, factors, terms)
        return float(terms.sum())

    def _differentiate(self, u: Floats, factors: Floats, gradient: Gradient, out: Floats) -> None:
        """Write a subgradient of the h in weight·Ψ(u, factors). gradient() gives ∂f/∂u."""
        penalty = self.scalar_penalty
        if isinstance(penalty, CoupledPenalty):
            chosen = penalty.h_subgradient(factors * u, _per_unit(gradient, factors))
            np.multiply(chosen, factors, out=out)
        else:
            map_elements(self._routine(elementwise_routine, "h_derivative"), u, factors, out)
        out *= penalty.weight

    def _of_groups(self, grouping: Grouping, x: Floats, gradient: Gradient) -> Floats:
        """The subgradient through the groups' sizes. A group at zero would grow along −∇f."""
        sizes, slopes = grouping.sizes(x), np.empty(grouping.n_groups)
        gradient, labels = functools.cache(gradient), grouping.entry_labels

        def size_gradient() -> Floats:
            return -grouping.groups.weights * grouping.norms(gradient())

        self._differentiate(sizes, grouping.size_factors, size_gradient, slopes)
        entering = (sizes == 0) & (slopes != 0)
        outwards = np.where(entering[labels], -gradient(), x) if entering.any() else x
        return (slopes * grouping.inverse_weights)[labels] * grouping.directions(outwards)

    def _usable(self, gradient: Gradient) -> Gradient:
        """∇f on the coefficients, without the entries that the bounds keep at zero."""

        return lambda: self.bounds.usable(gradient()[: self.n_coefficients])


def _without_groups(penalty: Penalty) -> Penalty:
    if not isinstance(penalty, Grouped):
        return penalty
    inner = penalty.penalty
    if penalty.weight == 1:
        return inner
    return dataclasses.replace(inner, weight=inner.weight * penalty.weight)


def _per_unit(gradient: Gradient, factors: Floats) -> Gradient:
    """The gradient with respect to factors∘u."""
    return lambda: np.divide(gradient(), factors, out=np.zeros(len(factors)), where=factors > 0)
