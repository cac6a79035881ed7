"""Finding a user's files and the libraries for them, and naming them in errors."""

import glob
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from typing import Any

from dcdescent.errors import InputError
from dcdescent.io.options import DataFile

# What the decompressors and parsers raise for a damaged file. A flipped bit in a zip header
# reads as an unknown method or as encryption, which are RuntimeErrors.
READ_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    OverflowError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)
_ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")


def folder_named_by(variable: str) -> Path | None:
    value = os.environ.get(variable)
    return Path(value).expanduser().absolute() if value else None


def data_folder() -> Path | None:
    """The user's folder of raw files, if one is named."""
    return folder_named_by("DCDESCENT_DATA")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in _ZARR_MARKS)


def stays_on_disk(path: Path) -> bool:
    """Whether it is a .npy file, a PLINK set or a Zarr folder, other than sparse AnnData."""
    is_dense_zarr = is_zarr(path) and not (path / "X" / "indptr").exists()
    return path.suffix.lower() in (".npy", ".bed") or is_dense_zarr


def files_like(path: Path) -> list[Path]:
    """The file, or else those that match it as a pattern, with chr2 before chr10."""

    def order(name: str) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)

    found = [str(path)] if path.is_file() else glob.glob(str(path))  # noqa: PTH207
    return [Path(name) for name in sorted(found, key=order)]


@contextmanager
def naming(source: DataFile) -> Iterator[None]:
    """Find the files, and put the name before any complaint about their content."""
    source.path = _located(source.path)
    source.target_path = source.target_path and _located(source.target_path)
    try:
        yield
    except InputError as error:
        error.args = (f"{source.path}: {error}",)
        raise


def unreadable(error: BaseException) -> InputError:
    """A library's error does not tell a damaged file from a sound one that is beyond it."""
    reason = str(error).strip().partition("\n")[0].rstrip(".")[:200] or type(error).__name__
    return InputError(
        f"it cannot be read ({reason}). If the program that wrote it opens it, save it from there "
        "as CSV. If not, it is damaged or cut short."
    )


def optional(module: str, what: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"it is {what}, which needs the library {module}. It comes with the extra '{extra}': "
            f"pip install -e '.[{extra}]' in dcdescent's folder, or pip install {module}."
        ) from error


def _located(path: Path) -> Path:
    if path.is_file() or is_zarr(path) or (path.suffix == ".bed" and files_like(path)):
        return path
    if path.exists():
        raise InputError(f"{path} is a {'folder' if path.is_dir() else 'pipe'}, not a file.")
    if (folder := data_folder()) and (folder / path).is_file():
        return folder / path
    others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = get_close_matches(path.name, others, n=1)
    guess = f" Did you mean {path.with_name(nearest[0])}?" if nearest else ""
    raise InputError(f"There is no file {path.absolute()}.{guess}")
