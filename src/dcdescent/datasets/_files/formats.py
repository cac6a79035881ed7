"""Tells a file's format from its content, and hands it to that format's reader."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from dcdescent.datasets._files import statistical
from dcdescent.datasets._files.arff import read_arff
from dcdescent.datasets._files.arrays import read_matrix_market, read_npz
from dcdescent.datasets._files.columnar import read_parquet
from dcdescent.datasets._files.delimited import read_delimited
from dcdescent.datasets._files.excel import read_excel
from dcdescent.datasets._files.libsvm import looks_like_libsvm, read_libsvm
from dcdescent.datasets._files.options import DataFile, Format
from dcdescent.datasets._files.spelling import listing
from dcdescent.datasets._files.table import Matrix, Table, Wanted, chosen_part
from dcdescent.datasets._files.text import first_bytes, survey
from dcdescent.errors import InputError

_TOP_CHARACTERS = 1 << 18
_OPENINGS: dict[Format, bytes] = {
    "parquet": rb"PAR1[^\w,;\t ]",
    "excel": rb"\xd0\xcf\x11\xe0",
    "stata": rb"<stata_dta>|[f-s][\x01\x02]\x01",
    "spss": rb"\$FL[23]@",
    "rdata": rb"RD[XAB][23]\r?\n|[XB]\n\0|A\r?\n[23]\r?\n\d{6}\r?\n",
    "h5ad": rb"\x89HDF\r\n",
    "mtx": rb"(?i)%%MatrixMarket",
}
_READERS: dict[Format, Callable[[DataFile, Wanted], Table | Matrix]] = {
    "parquet": read_parquet,
    "excel": read_excel,
    "npz": read_npz,
    "mtx": read_matrix_market,
    "stata": statistical.read_stata,
    "spss": statistical.read_spss,
    "rdata": statistical.read_r_data,
    "h5ad": statistical.read_h5ad,
}
_NO_TABLE = re.compile(r"(?i)(__MACOSX/|(.*/)?(\.|readme|licen[cs]e)).*|.*(/|\.(pdf|md|names))")


def read_file(source: DataFile, wanted: Wanted) -> Table | Matrix:
    """The file's content, less the rows that dataset.skip_rows names."""
    kind = _marked_format(source.path)
    if kind == "zip" and source.format not in ("npz", "excel"):
        return _read_member(source, wanted)
    kind = source.format or kind
    content = _READERS[kind](source, wanted) if kind in _READERS else _read_text(source, wanted)
    content.layout.format = content.layout.format or kind
    if not len(content.rows):
        raise InputError("it has no rows.")
    is_kept = ~np.isin(content.rows, source.skip_rows)
    return content if is_kept.all() else content.take(np.flatnonzero(is_kept))


def _marked_format(path: Path) -> Any:
    """The format that the first bytes show, "zip" for an archive of files, or None for text."""
    start = first_bytes(path)
    if start.startswith(b"\x93NUMPY"):
        raise InputError("it is one bare array. Save it with numpy.savez(path, X=X, y=y).")
    if not start.startswith(b"PK\x03\x04"):
        return next((kind for kind, mark in _OPENINGS.items() if re.match(mark, start)), None)
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if any(member.endswith(".npy") for member in members):
        return "npz"
    is_workbook = "content.xml" in members or any(member.startswith("xl/") for member in members)
    return "excel" if is_workbook else "zip"


def _read_text(source: DataFile, wanted: Wanted) -> Table | Matrix:
    learnt = wanted.learnt
    text = survey(source.path, source.encoding, learnt.encoding if learnt else None)
    with text.open() as lines:
        top = lines.readlines(_TOP_CHARACTERS)
        top += [line for _ in range(10) if (line := lines.readline())]  # for a very wide table
    if not top:
        raise InputError("it is empty.")
    kind = source.format or _text_format(top)
    if kind == "libsvm":
        base = learnt.index_base if learnt and source.index_base is None else source.index_base
        content: Table | Matrix = read_libsvm(text, source, base)
    elif kind == "arff":
        content = read_arff(text, source, wanted)
    else:
        content = read_delimited(text, top, source, wanted)
    content.layout.format, content.layout.encoding = kind, text.encoding
    return content


def _text_format(top: list[str]) -> Format:
    lines = (line.lstrip() for line in top if line.strip())
    if next((line for line in lines if line[0] != "%"), "")[:9].lower() == "@relation":
        return "arff"
    return "libsvm" if looks_like_libsvm(top) else "csv"


def _read_member(source: DataFile, wanted: Wanted) -> Table | Matrix:
    with zipfile.ZipFile(source.path) as archive, tempfile.TemporaryDirectory() as folder:
        members = [name for name in archive.namelist() if not _NO_TABLE.fullmatch(name)]
        if not members:
            raise InputError("it is a zip archive with no table in it.")
        if len(members) == 1:
            name, inner = members[0], replace(source)
            if source.sheet == name:
                inner.sheet = None
        elif chosen := chosen_part(members, "file", source, replace(wanted, learnt=None)):
            name, inner = chosen, replace(source, sheet=None)
        else:
            raise InputError(f"it holds {listing(members, 20)}. dataset.sheet names one.")
        if archive.getinfo(name).file_size > shutil.disk_usage(folder).free:
            raise InputError(f"there is no room to unpack {name} in {Path(folder).parent}.")
        inner.path = Path(folder, PurePosixPath(name).name)
        with archive.open(name) as packed, inner.path.open("wb") as copy:
            shutil.copyfileobj(packed, copy)
        if _marked_format(inner.path) == "zip":
            raise InputError(f"it holds another zip archive, {name}. Unpack that one.")
        return read_file(inner, wanted)
