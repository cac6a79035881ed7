"""A user's file, and how to read it."""

import codecs
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, get_args

from dcdescent._checks import check_count
from dcdescent.errors import InputError

MissingRule = Literal["error", "drop", "fill", "mark"]
RepeatedRule = Literal["number", "mean", "first"]

# The keys that name a column which is no feature. A model remembers the column of each.
ROLES = ("target", "event", "strata", "offset", "exposure", "weights", "entry")
OFFSET_ROLES = ("offset", "exposure")

COLUMN_LISTS = ("columns", "ignore", "categorical", "numeric", "covariates")  # which take patterns
_LISTS = (*COLUMN_LISTS, "missing_values", "not_missing", "event_value")
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass
class DataFile:
    """The keys of `dataset=file`. What is left as None is found from the file's content."""

    path: Path
    target: str | tuple[str, ...] | None = None
    target_path: Path | None = None
    ignore: Sequence[str] = ()
    categorical: Sequence[str] = ()
    numeric: Sequence[str] = ()
    max_levels: int = 50
    missing: MissingRule | None = None
    missing_values: Sequence[str] = ()
    skip_rows: Sequence[int] = ()
    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    sheet: str | None = None
    index_base: int | None = None
    transpose: bool | None = None
    repeated: RepeatedRule | None = None
    not_missing: Sequence[str] = ()
    covariates: Sequence[str] = ()
    event: str | None = None
    event_value: Sequence[str] = ()
    strata: str | None = None
    offset: str | None = None
    exposure: str | None = None
    weights: str | None = None
    columns: Sequence[str] = ()
    entry: str | None = None

    def __post_init__(self) -> None:
        self.path = _as_path("path", self.path)
        if self.target_path is not None:
            self.target_path = _as_path("target_path", self.target_path)
        for key in (*ROLES, "sheet"):
            names = tuple(map(str, _as_list(getattr(self, key))))
            if len(names) > 1 and key != "target":
                raise InputError(f"dataset.{key} takes one name, not {len(names)} values.")
            setattr(self, key, names if len(names) > 1 else next(iter(names), None))
        if self.offset and self.exposure:
            raise InputError("Give dataset.offset or dataset.exposure, which is e to the offset.")
        for key in _LISTS:
            setattr(self, key, tuple(map(str, _as_list(getattr(self, key)))))
        self.skip_rows = _as_list(self.skip_rows)
        for row in self.skip_rows:
            check_count("dataset.skip_rows", row, at_least=1)
        check_count("dataset.max_levels", self.max_levels, at_least=2)
        if self.header is not None:
            self.header = None if self.header is True else self.header or 0
            check_count("dataset.header", self.header or 0, at_least=0)
        check_choice("missing", self.missing, get_args(MissingRule))
        check_choice("repeated", self.repeated, get_args(RepeatedRule))
        check_choice("transpose", self.transpose, (True, False))
        check_choice("index_base", self.index_base, (0, 1))
        check_choice("decimal", self.decimal, tuple(_DECIMAL_MARKS))
        self.decimal = self.decimal and _DECIMAL_MARKS[self.decimal]
        if self.separator is not None:
            if not (isinstance(self.separator, str) and len(self.separator) == 1):
                check_choice("separator", self.separator, tuple(_SEPARATORS))
            self.separator = _SEPARATORS.get(self.separator, self.separator)
        if self.encoding is not None:
            try:
                self.encoding = codecs.lookup(str(self.encoding)).name
                "".encode(self.encoding)  # which refuses codecs such as hex
            except LookupError:
                raise InputError(f"dataset.encoding={self.encoding} is not an encoding.") from None

    @classmethod
    def of(cls, **options: Any) -> "DataFile":
        known = [field.name for field in fields(cls)]
        for key in options.keys() - known:
            raise InputError(f"Unknown key 'dataset.{key}'. The keys are: {', '.join(known)}.")
        return cls(**options)

    @property
    def roles(self) -> dict[str, str]:
        """The column of each role that was given one."""
        others = {role: getattr(self, role) for role in ROLES[1:] if getattr(self, role)}
        return as_target_roles(_as_list(self.target or None)) | others


def as_target_roles(targets: Iterable[Any]) -> dict[str, Any]:
    """Several targets have the roles target, target#2, target#3 and so on."""
    return {f"target#{k + 1}" if k else "target": one for k, one in enumerate(targets)}


def target_roles(roles: Iterable[str]) -> list[str]:
    """Those that are targets, in the order of the model's outputs."""
    return list(as_target_roles(role for role in roles if key_of(role) == "target"))


def key_of(role: str) -> str:
    return role.partition("#")[0]


def _as_path(key: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise InputError(f"Name the file, as in dataset.{key}=data.csv.")
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path's own raises on "~draft.csv")


def _as_list(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def check_choice(key: str, value: object, choices: tuple[object, ...]) -> None:
    if value is not None and value not in choices:
        shown = ", ".join(str(choice) for choice in choices if str(choice).isalnum())
        raise InputError(f"dataset.{key}={value}: the choices are {shown}.")
