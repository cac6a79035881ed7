"""Paths and column names as people type them, put in the inner quotes that Hydra asks for."""

import os
import re

from hydra.core.override_parser.types import Quote, QuotedString

from dcdescent.datasets import ROLES

_PATHS = (
    "dataset.path",
    "dataset.target_path",
    "penalty.groups",
    "model",
    "output",
    "hydra.run.dir",
    "hydra.sweep.dir",
)
_ROLES = tuple(f"dataset.{role}" for role in ROLES)
_NAMES = (*_ROLES, "dataset.sheet", "tracking.experiment", "tracking.run_name")
_SIGNS = ("dataset.separator", "dataset.decimal")
_LISTS = (
    "dataset.ignore",
    "dataset.categorical",
    "dataset.numeric",
    "dataset.missing_values",
    "dataset.not_missing",
    "dataset.event_value",
    "pipeline.keep",
)
_SEVERAL = re.compile(r"\[[^\]]*,.*\]")  # [Na] may be a column's name
_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_ITEM = re.compile(rf"\s*({_QUOTED}(?=\s*(?:,|$))|[^,]+)")


def with_inner_quotes(arguments: list[str]) -> list[str]:
    is_sweep = any(word in ("-m", "--multirun", "hydra.mode=MULTIRUN") for word in arguments)
    is_sweep |= any(re.match(r"experiment=(?!null$)", word) for word in arguments)
    return [_requoted(argument, is_sweep) for argument in arguments]


def without_needless_quotes(argument: str) -> str:
    """An override as a person would type it, if `with_inner_quotes` gives it back."""
    plain = argument.replace("'", "")
    return plain if with_inner_quotes([plain]) == [argument] else argument


def _requoted(argument: str, is_sweep: bool) -> str:
    written_key, _, value = argument.partition("=")
    key = written_key.lstrip("+")
    if key not in (*_PATHS, *_NAMES, *_SIGNS, *_LISTS) or value in ("", "null"):
        return argument
    if key in _LISTS or (key == "dataset.target" and _SEVERAL.fullmatch(value)):
        inner = value[1:-1] if value[0] + value[-1] == "[]" else value
        if is_sweep and re.fullmatch(r"\[.*\],\[.*\]", value):
            return argument
        return f"{written_key}=[{_items(inner)}]"
    if key in _PATHS and os.path.lexists(os.path.expanduser(value)):  # noqa: PTH111
        # Whatever else it may look like, it is this file.
        return f"{written_key}=" + _quoted(value.replace("${", "\\${"))
    if re.fullmatch(_QUOTED, value) or (is_sweep and value.startswith("choice(")):
        return argument
    if is_sweep and key not in _SIGNS:
        return f"{written_key}={_items(value, bare='null')}"
    return f"{written_key}={_quoted(value)}"


def _items(text: str, bare: str | None = None) -> str:
    items = (item.strip() for item in _ITEM.findall(text))
    return ",".join(
        item if item == bare or re.fullmatch(_QUOTED, item) else _quoted(item)
        for item in items
        if item
    )


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
