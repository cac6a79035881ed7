"""Matrix Market text."""

import re
from typing import BinaryIO

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io import limits
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import listing
from dcdescent.io.tables.table import Matrix, Table, Wanted
from dcdescent.io.tables.text import unpacked
from dcdescent.io.tables.typed import content_of

OPENING, UNPACKS = rb"(?i)%%MatrixMarket", True


def read(source: DataFile, wanted: Wanted) -> Matrix | Table:
    from scipy import io

    with source.path.open("rb") as raw:
        lines = (line for line in unpacked(raw) if line.strip()[:1] not in b"%")
        n_rows, width, *rest = map(int, (size := next(lines, b"")).split())
    limits.require_width(max(n_rows, width))
    if rest:
        limits.require_sparse(rest[0])
    else:
        limits.require_dense(n_rows, width)
    with source.path.open("rb") as raw:
        X = io.mmread(_Checked(unpacked(raw), size))
    return content_of(X, None, {}, wanted, source.transpose)


class _Checked:
    """SciPy's parser drops the rest of a number that it cannot read, so 1.5D2 would be 1.5.

    It gets no `seek`, with which it would abort the process after an error.
    """

    def __init__(self, stream: BinaryIO, size_line: bytes) -> None:
        banner = re.sub(rb"(?i)\S*integer", b"real", stream.readline())  # or 1e3 would be 1
        next((line for line in stream if line == size_line), None)  # which passes the comments
        self._stream, self._top = stream, banner + size_line

    def read(self, size: int = -1) -> bytes:
        top, self._top = self._top, b""
        block = self._stream.read(1 << 18) + self._stream.readline()
        block = block.replace(b"D", b"e").replace(b"d", b"e")  # Fortran's exponents
        codes = np.frombuffer(block, np.uint8)
        before_signs = codes[np.flatnonzero(codes[1:] - ord("+") <= ord("-") - ord("+"))]
        if b"," in block or (before_signs - ord("0") < 10).any():
            word = re.findall(rb"\S*(?:,|\d[-+])\S*", block)[0].decode(errors="replace")
            raise InputError(f"it has {listing([word])}. Write its numbers as in -1.5e-100.")
        return top + (block.replace(b"+", b"") if b"+" in block else block)
