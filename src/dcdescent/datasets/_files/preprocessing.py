"""How a file's columns become features. It is learnt from one file, and repeated on others."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from dcdescent._checks import as_columns
from dcdescent.datasets._files.columns import MissingWords
from dcdescent.datasets._files.options import OFFSET_ROLES, MissingRule, target_roles
from dcdescent.datasets._files.table import Layout


@dataclass(frozen=True)
class Column:
    """A numeric column, which is one feature, or a text column with its `levels`."""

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
        named = [f"{self.name}={level or '(missing)'}" for level in self.encoded_levels]
        return named or [self.name]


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
            from dcdescent.datasets._files.on_disk_features import OnDiskPreprocessing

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

    def feature_name(self, j: int) -> str:
        """Its name, or else its index as the training file counts."""
        if self.feature_names:
            return self.feature_names[j]
        return f"feature {j + (self.layout.index_base or 0)}"

    def columns_behind(self, features: np.ndarray) -> list[tuple[Column, np.ndarray]]:
        """The columns that rising `features` come from, each with its own features among them."""
        assert self.columns is not None
        starts = np.cumsum([0, *(len(one.fill) for one in self.columns)])
        owners = np.searchsorted(starts, features, side="right") - 1
        used, firsts = np.unique(owners, return_index=True)
        parts = np.split(features, firsts[1:])
        return [(self.columns[k], part - starts[k]) for k, part in zip(used, parts, strict=False)]

    def read(
        self, data: Any, features: np.ndarray, keep: Sequence[str] = (), **options: Any
    ) -> NewRows:
        """These features of a file, a `Dataset`, a data frame or a matrix.

        The option `offset` is a column's name, one number, or a number for each row.
        """
        if isinstance(offset := options.get("offset"), str | None):
            return self._read(data, features, keep, **options)
        rows = self.without_offset()._read(data, features, keep, **options | {"offset": None})
        n_rows = len(rows.usable)
        values: Any = np.full(n_rows, offset) if np.ndim(offset) == 0 else offset
        return replace(rows, offset=as_columns("offset", values, n_rows, "rows"))

    def _read(
        self, data: Any, features: np.ndarray, keep: Sequence[str], **options: Any
    ) -> NewRows:
        from dcdescent.datasets._files import applying

        if data is None or isinstance(data, str | os.PathLike):
            return applying.rows_of_file(self, features, tuple(keep), path=data, **options)
        return applying.rows_in_memory(self, features, data, **options)

    def without_offset(self) -> Self:
        roles = {role: name for role, name in self.roles.items() if role not in OFFSET_ROLES}
        return replace(self, roles=roles)


def _from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Of how its file was read, format 1 kept only the index base."""
    fields = dict(stored)
    target, layout = fields.pop("target"), {"index_base": fields.pop("index_base")}
    return fields | {"roles": {"target": target} if target else {}, "units": {}, "layout": layout}
