"""From a file's bytes to lines of text: compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TextIO

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io import limits

logger = logging.getLogger(__name__)

_NO_TEXT = "it is not text, nor of another format that dataset=file reads. Save it as CSV."
_BLOCK_BYTES = 1 << 18  # which stays in the cache
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    rb"BZh[1-9][1\x17]": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Western text has its accents one or two at a time. Longer runs are another script, and
# the rest are bytes that Windows-1252 lacks, or an accent in UTF-8.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{3}|[\x80-\x9f\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]"
)


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    n_lines: int  # at most
    n_colons: int

    @contextmanager
    def open(self) -> Iterator[TextIO]:
        """Every kind of line end reads as a line feed."""
        with self.path.open("rb") as raw, io.TextIOWrapper(unpacked(raw), self.encoding) as text:
            yield text


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as raw:
        return unpacked(raw).read(4096)


def is_compressed(path: Path) -> bool:
    if path.is_dir():
        return False
    with path.open("rb") as raw:
        return unpacked(raw) is not raw


def survey(path: Path, encoding: str | None, learnt: str | None = None) -> TextFile:
    """Go through the file once, to settle its encoding and to refuse it if it is too large.

    `learnt` is the training file's encoding, for a file that does not show its own.
    """
    marked = _marked_encoding(first_bytes(path))
    if encoding in (None, "utf-8", "utf-16", "utf-32"):
        encoding = marked or encoding
    try:
        return _count(path, encoding or "utf-8")
    except _UndecodableError as error:
        if encoding is None and learnt and not learnt.startswith("utf"):
            logger.info("%s is not UTF-8, and is read as %s, as in training.", path.name, learnt)
            return survey(path, learnt)
        if encoding is None and b"\0" in first_bytes(path):
            raise InputError(_NO_TEXT) from None
        if encoding is None and _is_western(path):
            logger.info("%s is not UTF-8, and is read as Windows-1252.", path.name)
            return _count(path, "cp1252")
        raise InputError(
            f"line {error.args[0]} is not valid {(encoding or 'utf-8').removesuffix('-sig')} text. "
            "Save the file as UTF-8, or name its encoding, as in dataset.encoding=cp1251."
        ) from None


class _UndecodableError(Exception):
    """Its argument is the number of the line."""


def unpacked(raw: BinaryIO) -> Any:
    start = raw.read(6)
    raw.seek(0)
    return next((way(raw) for mark, way in _DECOMPRESSORS.items() if re.match(mark, start)), raw)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each digit.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if even + odd > len(start) / 20:
        raise InputError(_NO_TEXT)
    return None


def _count(path: Path, encoding: str) -> TextFile:
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    size = path.stat().st_size
    n_lines, n_colons, n_values, separator, checked = 1, 0, 0, None, 0.0
    with path.open("rb") as raw:
        stream, is_last = unpacked(raw), False
        while not is_last:
            block = stream.read(_BLOCK_BYTES)
            is_last = not block
            try:
                text = decoder.decode(block, final=is_last)
            except UnicodeDecodeError as error:
                before = error.object[: error.start].decode(encoding, errors="replace")
                raise _UndecodableError(n_lines + len(re.findall("\r\n?|\n", before))) from None
            separator = separator or max(",;\t:|", key=text.count)
            codes = np.frombuffer(text.encode(), np.uint8)  # NumPy counts five times as fast
            n_lines += int(np.count_nonzero(codes == ord("\n")))
            n_colons += int(np.count_nonzero(codes == ord(":")))
            n_values += int(np.count_nonzero(codes == ord(separator)))
            expected = n_values * size / max(raw.tell(), 1)
            if expected > 1.02 * checked:  # asking for free memory costs more than a block
                checked, what = expected, f"a file of about {expected:,.0f} values"
                limits.require_memory(expected * limits.BYTES_PER_CELL, what)
    return TextFile(path, encoding, n_lines, n_colons)


def _is_western(path: Path) -> bool:
    with path.open("rb") as raw:
        stream = unpacked(raw)
        while block := stream.read(_BLOCK_BYTES):
            if not block.isascii() and _NOT_WESTERN.search(block):
                return False
    return True
