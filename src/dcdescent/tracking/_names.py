"""Keys and texts as MLflow takes them. One that it refuses would fail its whole batch."""

import re
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

_LONGEST_KEY = 250


def as_params(settings: Mapping[str, Any]) -> dict[str, str]:
    """Nested settings as the params of a run."""
    return {storable_key(key): storable_text(value) for key, value in _flatten(settings)}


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


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
