"""Tells a file's format from its content, and hands it to that format's reader."""

import pkgutil
import re
import shutil
import tempfile
import zipfile
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.options import DataFile, check_choice
from dcdescent.io.spelling import listing
from dcdescent.io.tables.table import Matrix, Table, Wanted, chosen_part
from dcdescent.io.tables.text import first_bytes, is_compressed, survey, unpacked

_TOP_CHARACTERS = 1 << 18
_NO_TABLE = re.compile(r"(?i)(__MACOSX/|(.*/)?(\.|readme|licen[cs]e)).*|.*(/|\.(pdf|md|names))")
# The first bytes of sound files that no reader takes, and what to do with them.
_REFUSED = {
    rb"\x93NUMPY": "one bare array. Save it with numpy.savez(path, X=X, y=y)",
    rb"l\x1b[\x02-\x21]": "a PLINK 2 .pgen file. Convert it with plink2 --pfile NAME --make-bed",
    rb"l\x1b[\0\x01]": "a PLINK .bed file, whose name must end in .bed",
    rb"##fileformat=VCF|BCF\x02": "VCF or BCF. Convert it with plink2 --make-bed",
    rb".{16}bgen": "BGEN. Convert it with plink2 --make-bed",
    rb"\0{12}\xc2\xea\x81|HEADER RECORD\*": "a SAS file. Save it as CSV, or use pandas.read_sas",
    rb"<stata_dta><header><release>12": "Stata data with aliases. Save it after frunalias",
    rb".{40}ASCII SPSS PORT FILE": "a portable SPSS file. Save it as .sav",
    rb"\xff{4}..\0\0\x10\0\0\0": "an Arrow stream. Save its table as Feather or Parquet",
    rb"MATLAB \d\.\d MAT": "a MATLAB file. Save it as CSV, or use scipy.io.loadmat",
    rb"SQLite format 3\0": "an SQLite database. Export the table as CSV",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded. Save the table with to_parquet",
    rb"\(\xb5/\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar": "a Zstandard, 7z, RAR or tar file. Unpack it",
}


@cache
def readers() -> dict[str, Any]:
    """The module of each format."""
    package = import_module("dcdescent.io.formats")
    names = (one.name for one in pkgutil.iter_modules(package.__path__) if one.name[0] != "_")
    return {name: import_module(f"{package.__name__}.{name}") for name in names}


def read_file(source: DataFile, wanted: Wanted) -> Table | Matrix:
    """The file's content, less the rows that dataset.skip_rows names."""
    check_choice("format", source.format, tuple(readers()))
    marked = "h5ad" if source.path.is_dir() else _marked_format(source.path)
    reader = readers().get(source.format or marked or "")
    if marked == "zip" and not hasattr(reader, "MEMBER"):
        return _read_member(source, wanted)
    if reader is None or not hasattr(reader, "read"):
        content = _read_text(source, wanted)
    elif is_compressed(source.path) and not hasattr(reader, "UNPACKS"):
        with source.path.open("rb") as raw:
            return _read_copy(unpacked(raw), source.path.stem, source, wanted)
    else:
        content = reader.read(source, wanted)
        content.layout.format = source.format or marked
    if not len(content.rows):
        raise InputError("it has no rows.")
    is_kept = ~np.isin(content.rows, source.skip_rows)
    return content if is_kept.all() else content.take(np.flatnonzero(is_kept))


def _marked_format(path: Path) -> str | None:
    """The format that the first bytes show, "zip" for an archive of files, or None for text."""
    start = first_bytes(path)
    for what in (what for mark, what in _REFUSED.items() if re.match(mark, start, re.DOTALL)):
        raise InputError(f"it is {what}.")
    signs: list[Any] = [start]
    if is_zip := start.startswith(b"PK\x03\x04"):
        with path.open("rb") as raw, zipfile.ZipFile(unpacked(raw)) as archive:
            signs = archive.namelist()
    for name, reader in readers().items():
        mark = getattr(reader, "MEMBER" if is_zip else "OPENING", None)
        if mark and any(re.match(mark, sign) for sign in signs):
            return name
    return "zip" if is_zip else None


def _read_text(source: DataFile, wanted: Wanted) -> Table | Matrix:
    learnt = wanted.learnt
    text = survey(source.path, source.encoding, learnt.encoding if learnt else None)
    with text.open() as lines:
        top = lines.readlines(_TOP_CHARACTERS)
        top += [line for _ in range(10) if (line := lines.readline())]  # for a very wide table
    if not top:
        raise InputError("it is empty.")
    found = (
        name for name, one in readers().items() if hasattr(one, "matches") and one.matches(top)
    )
    kind = source.format or next(found, "csv")
    content = readers()[kind].read_text(text, top, source, wanted)
    content.layout.format, content.layout.encoding = kind, text.encoding
    return content


def _read_member(source: DataFile, wanted: Wanted) -> Table | Matrix:
    with zipfile.ZipFile(source.path) as archive:
        members = [name for name in archive.namelist() if not _NO_TABLE.fullmatch(name)]
        if not members:
            raise InputError("it is a zip archive with no table in it.")
        if len(members) == 1:
            name, sheet = members[0], None if source.sheet == members[0] else source.sheet
        elif chosen := chosen_part(members, "file", source, replace(wanted, learnt=None)):
            name, sheet = chosen, None
        else:
            raise InputError(f"it holds {listing(members, 20)}. dataset.sheet names one.")
        if (
            archive.getinfo(name).file_size
            > shutil.disk_usage(folder := tempfile.gettempdir()).free
        ):
            raise InputError(f"there is no room to unpack {name} in {folder}.")
        with archive.open(name) as packed:
            return _read_copy(packed, name, replace(source, sheet=sheet), wanted)


def _read_copy(packed: Any, name: str, source: DataFile, wanted: Wanted) -> Table | Matrix:
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, PurePosixPath(name).name)).open("wb") as copy:
            shutil.copyfileobj(packed, copy)
        if _marked_format(path) == "zip":
            raise InputError(f"it holds another zip archive, {name}. Unpack that one.")
        return read_file(replace(source, path=path), wanted)
