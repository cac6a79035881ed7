"""The model file: JSON that opens with its format's name and version, and carries a checksum."""

import hashlib
import json
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from dcdescent._version import __version__
from dcdescent.errors import InputError

# 2 added how the training file was read, roles of columns, and families. 3 added marks of gaps,
# the places of variants, and the names and packing of a Zarr array.
FORMAT_VERSION = 3
NAME_IN_A_FOLDER = "model.json"
_FORMAT = "dcdescent model"
_OPENING = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"format":\s*"dcdescent model"')


def file_at(path: str | os.PathLike[str], name: str = NAME_IN_A_FOLDER) -> Path:
    """The path itself, or `name` in it if it is a folder."""
    text = os.path.expanduser(path)  # noqa: PTH111 (Path's own raises on "~draft")
    is_folder = text.endswith(("/", os.sep)) or Path(text).is_dir()
    return Path(text, name) if is_folder else Path(text)


def check_destination(path: Path) -> None:
    """Refuse a place where a model cannot be written, or where it would replace something else."""
    if path.exists() and not (path.is_file() and _is_model(path)):
        raise InputError(
            f"{path} exists and is not a model, so it is left alone. Use another name."
        )
    check_writable(path)


def is_of_genotypes(path: Path) -> bool:
    """Whether a model of genotypes lies there."""
    with suppress(InputError):
        return read(path)[0]["preprocessing"].get("variants") is not None
    return False


def check_writable(path: Path) -> None:
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {path}: {folder} is not a folder that takes new files.")


def write(content: dict[str, Any], path: Path) -> None:
    check_destination(path)
    envelope = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "sha256": _digest(content),
        "model": content,
    }
    with atomically(path) as file:
        json.dump(envelope, file, indent=1, allow_nan=False)
        file.write("\n")


def read(path: Path) -> tuple[dict[str, Any], int]:
    """The content, and the version of its format."""
    if not path.is_file():
        raise InputError(f"There is no model at {path.absolute()}.")
    try:
        stored = json.loads(path.read_bytes()) if _opens_like_json(path) else None
    except ValueError as error:
        if not _is_model(path):
            raise InputError(f"{path} is not a dcdescent model, or is damaged.") from error
        raise _damaged(path, f"it is cut short or garbled: {error}") from error
    if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
        raise InputError(f"{path} is not a dcdescent model, or is damaged.")
    version = stored.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, from dcdescent {stored.get('written_by')}, and this "
            f"release reads up to format {FORMAT_VERSION}. Upgrade dcdescent."
        )
    is_known = version in range(1, FORMAT_VERSION + 1)
    if not is_known or stored.get("sha256") != _digest(stored.get("model")):
        raise _damaged(path, "its content does not match its checksum")
    # The checksum does not cover the version.
    if ("layout" in stored["model"]["preprocessing"]) != (version != 1):
        raise _damaged(path, f"its content is not of format {version}")
    return stored["model"], stored["format_version"]


@contextmanager
def atomically(path: Path) -> Iterator[TextIO]:
    """A text file that takes the place of `path` only once it is whole and on the disk."""
    final = path.resolve()  # through a link, not over it
    partial = final.with_name(f".{uuid.uuid4().hex}.part")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("x", encoding="utf-8", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(final)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def _is_model(path: Path) -> bool:
    """Also one that is damaged further on, or empty, as `mktemp` leaves a file."""
    with path.open("rb") as file:
        start = file.read(100)
    return not start or _OPENING.match(start) is not None


def _opens_like_json(path: Path) -> bool:
    """So that a large data file, named by mistake, is not read."""
    with path.open("rb") as file:
        return b"{" in file.read(16)


def _digest(content: object) -> str:
    """Of the values and not the bytes, so that other line ends or indentation do no harm."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _damaged(path: Path, how: str) -> InputError:
    return InputError(
        f"The model {path} is damaged: {how}. Restore it from a copy, or fit it again."
    )
