"""How a file's columns become features. It is learnt from one file, and repeated on others."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self, cast

import numpy as np

from dcdescent._variant import Variant
from dcdescent.io.options import OFFSET_ROLES, MissingRule, target_roles
from dcdescent.io.tables.columns import MissingWords
from dcdescent.io.tables.table import Layout

_GAP = "(missing)"


@dataclass(frozen=True)
class Column:
    """A text column with its `levels`, or a numeric one. A second feature of that marks gaps."""

    name: str
    fill: tuple[float, ...]  # the features of a missing value: the median, or each level's share
    levels: tuple[str, ...] | None = None  # "" is the level of missing values

    @property
    def encoded_levels(self) -> tuple[str, ...]:
        """Of two levels one is enough: the other's feature would be its mirror image."""
        levels = self.levels or ()
        return levels[1:] if len(levels) == 2 else levels

    @property
    def feature_names(self) -> list[str]:
        if self.levels:
            return [f"{self.name}={level or _GAP}" for level in self.encoded_levels]
        return [self.name, f"{self.name}={_GAP}"][: len(self.fill)]


class VariantColumn(Column):
    """Its gaps are filled under every rule, as in a .bed file."""


@dataclass(frozen=True)
class NewRows:
    """Rows that are prepared for one model."""

    X: Any  # a column for each feature that the model uses, with gaps filled
    usable: np.ndarray  # false for the rows that the rule for missing values drops
    roles: dict[str, np.ndarray] = field(default_factory=dict)  # the cells of those present
    kept: dict[str, np.ndarray] = field(default_factory=dict)  # the text of columns to copy
    offset: np.ndarray | None = None

    @property
    def targets(self) -> list[np.ndarray]:
        """The cells of each target. If any is absent, there are fewer."""
        return [self.roles[role] for role in target_roles(self.roles) if role in self.roles]


@dataclass(frozen=True)
class Preprocessing:
    """With `columns`, features are found by name. Without, by their position in a matrix."""

    n_features: int
    columns: tuple[Column, ...] | None = field(default=None, repr=False)
    roles: dict[str, str] = field(default_factory=dict)  # the column of each key in ROLES
    target_is_text: bool = False
    missing: MissingRule = "error"
    missing_values: tuple[str, ...] = ()
    not_missing: tuple[str, ...] = ()
    units: dict[str, str | None] = field(default_factory=dict)  # of each column of amounts
    fills: tuple[float, ...] = field(default=(), repr=False)  # of a dense matrix; else zeros
    layout: Layout = field(default_factory=Layout)
    event_codes: dict[str, bool] = field(default_factory=dict)  # whether each value is an event
    strata: tuple[str, ...] = ()  # their names, which a survival target's third column indexes
    marked: tuple[int, ...] = ()  # a matrix's columns with gaps, whose marks are the last features

    @classmethod
    def of_plain_features(cls, n_features: int, names: Sequence[Any] | None) -> Self:
        columns = None if names is None else tuple(Column(str(name), (0.0,)) for name in names)
        return cls(n_features, columns)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any], version: int) -> Self:
        """`version` is that of the model file."""
        stored = _from_format_1(stored) if version == 1 else stored
        described = stored["columns"] and tuple(
            Column(one["name"], tuple(one["fill"]), one["levels"] and tuple(one["levels"]))
            for one in stored["columns"]
        )
        lists = {key: tuple(value) for key, value in stored.items() if isinstance(value, list)}
        restored: dict[str, Any] = stored | lists | {"columns": described}
        restored["layout"] = Layout(**stored["layout"])
        if "n_stored" in restored:
            restored["columns"] = described or ()
            return cast(Self, OnDiskPreprocessing(**restored))
        return cls(**restored)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "layout" not in state:  # pickled by a release that wrote format 1
            state = _from_format_1(state)
            state |= {"layout": Layout(**state["layout"]), "event_codes": {}}
        self.__dict__.update(state)

    @property
    def targets(self) -> list[str]:
        return [self.roles[role] for role in target_roles(self.roles)]

    @cached_property
    def missing_words(self) -> MissingWords:
        return MissingWords(self.missing_values, self.not_missing)

    @cached_property
    def feature_names(self) -> tuple[str, ...] | None:
        return tuple(name for one in self.columns or () for name in one.feature_names) or None

    @cached_property
    def starts(self) -> np.ndarray:
        """Each column's first feature, and last the number of their features."""
        return np.cumsum([0, *(len(one.fill) for one in self.columns or ())])

    def feature_name(self, j: int) -> str:
        """Its name, or else its index as the training file counts."""
        if self.feature_names:
            return self.feature_names[j]
        if (k := j - self.n_features + len(self.marked)) >= 0:
            return f"{self.feature_name(self.marked[k])}={_GAP}"
        return f"feature {j + (self.layout.index_base or 0)}"

    def columns_behind(self, features: np.ndarray) -> list[tuple[Column, np.ndarray]]:
        """The columns that rising `features` come from, each with its own features among them."""
        assert self.columns is not None
        owners = np.searchsorted(self.starts, features, side="right") - 1
        used, firsts = np.unique(owners, return_index=True)
        own, spans = features - self.starts[owners], pairwise([*firsts.tolist(), len(features)])
        return [(self.columns[k], own[a:b]) for k, (a, b) in zip(used, spans, strict=True)]

    def by_name(self, features: np.ndarray) -> "tuple[Preprocessing, np.ndarray] | None":
        """How these features are read from a table, and which they are there, if they can be."""
        return (self, features) if self.columns else None

    def without_offset(self) -> Self:
        roles = {role: name for role, name in self.roles.items() if role not in OFFSET_ROLES}
        return replace(self, roles=roles)


@dataclass(frozen=True)
class OnDiskPreprocessing(Preprocessing):
    """`columns` are the covariates. The matrix's columns follow them, and are found by position.

    They are found by name if it had `stored_names`, or genotypes, of which `variants` are in use.
    """

    n_stored: int = 0
    variants: tuple[Variant, ...] | None = field(default=None, repr=False)
    stored_names: tuple[str, ...] = field(default=(), repr=False)
    unpacks: bool = False  # whether Zarr's scale_factor applies. Before format 3 it did not

    def __post_init__(self) -> None:
        if self.variants is not None:  # JSON gives dictionaries
            given: Any = self.variants
            variants = (Variant.of(**one) if isinstance(one, dict) else one for one in given)
            object.__setattr__(self, "variants", tuple(variants))

    def to_json(self) -> dict[str, Any]:
        variants = self.variants and [one._asdict() | vars(one) for one in self.variants]
        return super().to_json() | {"variants": variants}

    @property
    def n_covariates(self) -> int:
        """The number of features in front of the matrix."""
        return self.n_features - self.n_stored

    def feature_name(self, j: int) -> str:
        if (k := j - self.n_covariates) < 0:
            return super().feature_name(j)
        if k in self._variant_at:
            return self._variant_at[k].label
        return self.stored_names[k] if self.stored_names else f"feature {k}"

    def by_name(self, features: np.ndarray) -> tuple[Preprocessing, np.ndarray] | None:
        if self.variants is None and not self.stored_names:
            return None
        own, stored = np.split(features, [features.searchsorted(self.n_covariates)])
        described = list(self.columns or ())
        for j in stored.tolist():
            one, name = self._variant_at.get(j - self.n_covariates), self.feature_name(j)
            described.append(VariantColumn(name, (one.mean,)) if one else Column(name, (0.0,)))
        width = self.n_covariates + len(stored)
        shared: Any = {one.name: getattr(self, one.name) for one in fields(Preprocessing)}
        table = Preprocessing(**shared | {"n_features": width, "columns": tuple(described)})
        return table, np.append(own, np.arange(self.n_covariates, width))

    @cached_property
    def _variant_at(self) -> dict[int, Variant]:
        return {one.column: one for one in self.variants or ()}


def with_variants(learnt: Preprocessing, variants: Sequence[Variant]) -> Preprocessing:
    """For a model that selected these."""
    if isinstance(learnt, OnDiskPreprocessing):
        return replace(learnt, variants=tuple(variants))
    d = learnt.n_features
    return OnDiskPreprocessing(d, (), n_stored=d, variants=tuple(variants))


def _from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Of how its file was read, format 1 kept only the index base."""
    rest = dict(stored)
    target, layout = rest.pop("target"), {"index_base": rest.pop("index_base")}
    return rest | {"roles": {"target": target} if target else {}, "units": {}, "layout": layout}
