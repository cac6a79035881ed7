"""A penalty on the norms of groups of columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from dcdescent._checks import check_number
from dcdescent.errors import InputError
from dcdescent.penalties._base import CoupledPenalty, Penalty, SeparablePenalty
from dcdescent.penalties._labels import GroupWeights, Labels


@dataclass(frozen=True)
class Grouped(Penalty):
    """r·Σⱼ ψ(xⱼ) + (1 − r)·Σ_g w_g²·ψ(‖x_g‖/w_g), which keeps or drops each group as a whole.

    For L1, MCP and SCAD a group has the usual λ_g = w_g·λ. A coupled ψ is applied to the vector of
    all w_g·‖x_g‖, so `TopK(k=3)` allows three groups.

    Parameters
    ----------
    penalty
        ψ.
    groups
        A label for each column. Groups may be unequal and scattered, but cannot overlap.
    group_weights
        w, in the order of the sorted labels or as a mapping from label to weight. By default the
        square root of each group's size. At 0 a group's norm is not penalised.
    l1_ratio
        r, the share that stays on single coefficients, and thins out a group.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties
    >>> both = penalties.Grouped(penalties.L1(1), [0, 0], group_weights=[1])
    >>> Problem([[0, 0]], [0], losses.Squared(), both).objective([3, 4])
    5.0
    """

    penalty: Penalty
    groups: ArrayLike | Sequence[Any]
    group_weights: ArrayLike | Sequence[float] | Mapping[Any, float] | None = None
    l1_ratio: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        inner = self.penalty
        if not isinstance(inner, SeparablePenalty | CoupledPenalty):
            raise InputError(
                f"Grouped takes a penalty on single columns, such as L1(0.1), not {inner!r}."
            )
        check_number("Grouped's l1_ratio", self.l1_ratio, at_least=0, at_most=1)
        has_own_prox = type(inner).prox is not Penalty.prox
        if 0 < self.l1_ratio < 1 and has_own_prox and inner.smoothness is None:
            raise InputError(
                f"{type(inner).__name__} has a prox of its own, which cannot be combined with that "
                "of a group. Use l1_ratio=0."
            )
        # Both are kept as given if they come from another Grouped, so `replace` costs nothing.
        labels = self.groups if isinstance(self.groups, Labels) else Labels(self.groups)
        object.__setattr__(self, "groups", labels)
        if self.group_weights is not None:
            object.__setattr__(self, "group_weights", GroupWeights.of(self.group_weights, labels))

    @property
    def labels(self) -> Labels:
        """`groups`, encoded: see `Labels.names` and `Labels.codes`."""
        assert isinstance(self.groups, Labels)
        return self.groups

    def has_same_groups(self, other: Penalty) -> bool:
        """Whether another penalty differs from this one only in ψ and its weight."""
        return isinstance(other, Grouped) and self._grouping == other._grouping

    @property
    def _grouping(self) -> tuple[object, object, float]:
        return self.groups, self.group_weights, self.l1_ratio

    @property
    def slope(self) -> float:
        return self.penalty.weight * self.penalty.slope

    @property
    def weak_convexity(self) -> float:
        return self.penalty.weight * self.penalty.weak_convexity if self.penalty.weight else 0.0

    @property
    def smoothness(self) -> float | None:
        inner = self.penalty.smoothness
        return None if inner is None else self.penalty.weight * inner
