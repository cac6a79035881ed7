"""Paths and column names as people type them, put in the inner quotes that Hydra asks for."""

import os
import re
from contextlib import suppress
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from dcdescent.datasets import ROLES

_PATHS = (
    "dataset.path",
    "dataset.target_path",
    "penalty.groups",
    "model",
    "output",
    "x0",
    "checkpoint.dir",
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
_ITEM = re.compile(rf"\s*({_QUOTED}(?=\s*(?:,|$))|(?:(?<!\\)\$\{{[^}}]*\}}|[^,])+)")
_TAG = re.compile(r"tracking\.tags\.[^=]+")
_MISSING = "???"  # which OmegaConf has no escape for
_MISSING_AS_TEXT = "?${oc.select:_,?}?"


def with_inner_quotes(arguments: list[str], is_sweep: bool = False) -> list[str]:
    is_sweep = is_sweep or "-m" in arguments
    return [_requoted(_adding_tags(argument), is_sweep) for argument in arguments]


def without_needless_quotes(argument: str) -> str:
    """An override as a person would type it, if `with_inner_quotes` gives it back."""
    plain = argument.replace("'", "")
    return plain if with_inner_quotes([plain]) == [argument] else argument


def as_text(value: Any) -> Any:
    """Plain values, spelt so that OmegaConf gives each text back as it is."""
    if isinstance(value, dict):
        return {key: as_text(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(as_text, value))
    if not isinstance(value, str):
        return value
    return _MISSING_AS_TEXT if value == _MISSING else re.sub(r"(\\*)\$\{", r"\1\1\\${", value)


def is_a_file(text: str) -> bool:
    return os.path.lexists(os.path.expanduser(text))  # noqa: PTH111 (Path's own raises on "~x")


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _adding_tags(argument: str) -> str:
    """Any name is a tag's, so it needs no `+`."""
    return f"++{argument}" if re.match(r"tracking\.tags(\.|=\{)", argument) else argument


def _requoted(argument: str, is_sweep: bool) -> str:
    written_key, _, value = argument.partition("=")
    key = written_key.lstrip("+")
    is_known = key in (*_PATHS, *_NAMES, *_SIGNS, *_LISTS) or _TAG.fullmatch(key)
    if not is_known or value in ("", "null"):
        return argument
    if key in _PATHS and is_a_file(value):  # whatever else it may look like
        return f"{written_key}={quoted(as_text(value))}"
    if is_sweep and _is_sweep_function(argument):
        return argument
    if key in _LISTS or (key == "dataset.target" and _SEVERAL.fullmatch(value)):
        inner = value[1:-1] if value[0] + value[-1] == "[]" else value
        if is_sweep and re.fullmatch(r"\[.*\], *\[.*\]", value):
            return argument
        return f"{written_key}=[{_items(inner)}]"
    if re.fullmatch(_QUOTED, value):
        return argument
    if is_sweep and key not in _SIGNS:
        return f"{written_key}={_items(value, bare='null', are_paths=key in _PATHS)}"
    return f"{written_key}={_spelt(value)}"


def _is_sweep_function(argument: str) -> bool:
    """As in `sort(b,a)`. A column may be called `range(km)`."""
    if re.match(r"[^=]*=\w+\(.*\)$", argument):
        with suppress(HydraException):
            return OverridesParser.create().parse_overrides([argument])[0].is_sweep_override()
    return argument.partition("=")[2].startswith("choice(")  # Hydra says what is wrong with it


def _items(text: str, bare: str | None = None, are_paths: bool = False) -> str:
    typed = filter(None, (item.strip() for item in _ITEM.findall(text)))
    items = (as_text(item) if are_paths and is_a_file(item) else item for item in typed)
    return ",".join(
        item if item == bare or re.fullmatch(_QUOTED, item) else _spelt(item) for item in items
    )


def _spelt(text: str) -> str:
    """A header that lost its letters to a wrong encoding may be `???`."""
    return quoted(_MISSING_AS_TEXT if text == _MISSING else text)
