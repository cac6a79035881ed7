"""Keys and texts as MLflow takes them. One that it refuses would fail its whole batch."""

import re
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

_LONGEST_KEY, _LONGEST_PARAM, _LONGEST_TAG = 250, 6000, 8000


def as_params(settings: Mapping[str, Any]) -> dict[str, str]:
    """Nested settings as the params of a run."""
    return {storable_key(key): _as_param(storable_text(value)) for key, value in _flatten(settings)}


def as_tags(tags: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """The tags, and by the name of a file the whole text of each that had to be cut."""
    fitting, files = {}, {}
    for key, value in tags.items():
        key, text = storable_key(key), storable_text(value)
        if len(text) > _LONGEST_TAG:
            files[f"{key}.txt"] = text
            note = f"(cut short: see {key}.txt) "  # first, so that no shell runs half a command
            text = (note + text)[:_LONGEST_TAG]
        fitting[key] = text
    return fitting, files


def storable_key(key: str) -> str:
    """A key that had to change ends in its checksum, so that two keys never become one."""
    plain = re.sub(r"[^\w.\- :/]", "_", key)
    if any(part in ("", ".") or part.startswith("..") for part in plain.split("/")):
        plain = re.sub(r"/|^\.", "_", plain)  # MLflow reads a key as a path
    if key and plain == key and len(key) <= _LONGEST_KEY:
        return key
    return f"{plain[: _LONGEST_KEY - 9]}-{zlib.crc32(storable_text(key).encode()):08x}"


def storable_text(value: object) -> str:
    """A file's name may hold bytes that are no UTF-8, and PostgreSQL takes no NUL."""
    return str(value).encode(errors="backslashreplace").decode().replace("\0", "\\0")


def _as_param(text: str) -> str:
    """One that had to be cut ends in its checksum. The run's config.yaml has it whole."""
    if len(text) <= _LONGEST_PARAM:
        return text
    return f"{text[: _LONGEST_PARAM - 12]}... {zlib.crc32(text.encode()):08x}"


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
