"""`penalty.groups` and `penalty.l1_ratio`, which lift any penalty to groups of features."""

import inspect
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from dcdescent._checks import check_number
from dcdescent.datasets import Dataset, FeatureGroups, feature_groups
from dcdescent.errors import InputError
from dcdescent.penalties import Grouped, Penalty

from .components import find_target

_KEYS = ("groups", "l1_ratio")
# The jobs of a sweep share their data set, and so read its groups once.
_read: WeakKeyDictionary[Dataset, dict[str, FeatureGroups]] = WeakKeyDictionary()


@dataclass(frozen=True)
class GroupKeys:
    groups: str | None = None  # "columns", or a file's path
    l1_ratio: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.groups, str | None) or self.groups == "":
            raise InputError(
                f"penalty.groups={self.groups}: give columns, or a file of feature and group."
            )
        if self.l1_ratio is not None:
            check_number("penalty.l1_ratio", self.l1_ratio, at_least=0, at_most=1)
        if self.l1_ratio and self.groups is None:
            raise InputError("penalty.l1_ratio thins out groups, so it needs penalty.groups.")

    @classmethod
    def taken_from(cls, option: dict[str, Any]) -> "GroupKeys":
        """Remove the keys from a penalty's option, unless its class has arguments so named."""
        own = inspect.signature(find_target("penalty", option)).parameters
        return cls(**{key: option.pop(key, None) for key in _KEYS if key not in own})

    @property
    def settings(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def of(self, dataset: Dataset) -> FeatureGroups | None:
        if self.groups is None:
            return None
        known = _read.setdefault(dataset, {})
        if self.groups not in known:
            try:
                known[self.groups] = feature_groups(dataset, self.groups)
            except InputError as error:
                error.args = (f"penalty.groups: {error}",)
                raise
        return known[self.groups]

    def lifted(self, penalty: Penalty, dataset: Dataset) -> Penalty:
        groups = self.of(dataset)
        return Grouped(penalty, groups.codes, None, self.l1_ratio or 0.0) if groups else penalty

    def content(self, dataset: Dataset) -> dict[str, str]:
        """What tells a job from one whose file of groups has been edited since."""
        groups = self.of(dataset)
        return {"groups": groups.digest} if groups else {}
