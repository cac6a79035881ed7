"""Tells a file's format from its content, and hands it to that format's reader."""

import lzma
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pyarrow as pa

from dcdescent.datasets._files.arrays import read_npz
from dcdescent.datasets._files.columnar import read_parquet
from dcdescent.datasets._files.delimited import read_delimited
from dcdescent.datasets._files.excel import read_excel
from dcdescent.datasets._files.libsvm import looks_like_libsvm, read_libsvm
from dcdescent.datasets._files.options import DataFile, Format
from dcdescent.datasets._files.table import Matrix, Table, Wanted
from dcdescent.datasets._files.text import survey
from dcdescent.datasets._folders import data_folder
from dcdescent.datasets._readers import READ_ERRORS
from dcdescent.errors import InputError

_TOP_CHARACTERS = 1 << 18


def read(source: DataFile, wanted: Wanted, index_base: int | None = None) -> Table | Matrix:
    """`index_base` is that of the training file, if there was one."""
    try:
        return _read(source, wanted, index_base if source.index_base is None else source.index_base)
    except InputError:
        raise
    except MemoryError as error:
        raise InputError("it does not fit in memory.") from error
    except (*READ_ERRORS, lzma.LZMAError, pa.ArrowException, KeyError) as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {error.filename}: {error.strerror}.") from error
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"it is damaged or cut short ({reason}).") from error


@contextmanager
def naming(source: DataFile) -> Iterator[None]:
    """Find the file, and put its name before any complaint about its content."""
    source.path = _located(source.path)
    try:
        yield
    except InputError as error:
        error.args = (f"{source.path}: {error}",)
        raise


def _located(path: Path) -> Path:
    if path.is_file():
        return path
    if path.exists():
        raise InputError(f"{path} is a {'folder' if path.is_dir() else 'pipe'}, not a file.")
    if (folder := data_folder()) and (folder / path).is_file():
        return folder / path
    others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = get_close_matches(path.name, others, n=1)
    guess = f" Did you mean {path.with_name(nearest[0])}?" if nearest else ""
    raise InputError(f"There is no file {path.absolute()}.{guess}")


def _read(source: DataFile, wanted: Wanted, index_base: int | None) -> Table | Matrix:
    kind = source.format or _binary_format(source.path)
    if source.target_path and kind != "npz":
        raise InputError("dataset.target_path is for .npz files. Other formats hold their target.")
    if kind == "excel":
        return read_excel(source, wanted)
    if kind in ("npz", "parquet"):
        content = (read_npz if kind == "npz" else read_parquet)(source, wanted)
        if not len(content.rows):
            raise InputError("it has no rows.")
        return _without_rows(content, source) if source.skip_rows else content
    text = survey(source.path, source.encoding)
    with text.open() as lines:
        top = lines.readlines(_TOP_CHARACTERS)
        top += [line for _ in range(10) if (line := lines.readline())]  # for a very wide table
    if not top:
        raise InputError("it is empty.")
    if kind == "libsvm" or (kind is None and looks_like_libsvm(top)):
        return read_libsvm(text, source, index_base)
    return read_delimited(text, top, source, wanted)


def _binary_format(path: Path) -> Format | None:
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"PAR1") and not start[4:5].isalnum() and start[4:5] not in b",;\t _":
        return "parquet"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return "excel"
    if start.startswith(b"\x93NUMPY"):
        raise InputError("it is one bare array. Save it with numpy.savez(path, X=X, y=y).")
    if not start.startswith(b"PK\x03\x04"):
        return None
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if any(member.endswith(".npy") for member in members):
        return "npz"
    if "content.xml" in members or any(member.startswith("xl/") for member in members):
        return "excel"
    raise InputError("it is a zip archive. Unpack it, and name the file inside.")


def _without_rows(content: Table | Matrix, source: DataFile) -> Table | Matrix:
    kept = ~np.isin(content.rows, source.skip_rows)
    content.rows = content.rows[kept]
    if isinstance(content, Table):
        content.numbers = content.numbers[kept]
        content.words = {j: words[kept] for j, words in content.words.items()}
    else:
        content.X = content.X[kept]
        if content.target:
            _without_rows(content.target, source)
    return content
