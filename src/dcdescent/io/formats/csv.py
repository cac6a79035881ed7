"""CSV, TSV and their kin."""

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from dcdescent.errors import InputError
from dcdescent.io.options import DataFile
from dcdescent.io.tables.blocks import add_regular_block
from dcdescent.io.tables.decimals import DecimalMark
from dcdescent.io.tables.grid import Grid, top_rows
from dcdescent.io.tables.header import Row, names_in
from dcdescent.io.tables.table import Table, Wanted
from dcdescent.io.tables.text import TextFile

logger = logging.getLogger(__name__)

# A comma comes late, because decimal commas also split every row evenly.
_SEPARATORS = "\t;|, "
_JOINED = "Lines %d to %d are read as one row, as their quotes ask. To part them, remove those."
_BLOCK_CHARACTERS = 1 << 21
_NUMBERS_APART = re.compile(r"\s*(?![-+]?\d{1,3}( \d{3})+([.,]\d+)?\s*$)(\S+ +)*[-\d.]+ +[-\d.]+ *")


def read_text(text: TextFile, top: list[str], source: DataFile, wanted: Wanted) -> Table:
    """`top` holds the first lines of the text."""
    declared = re.fullmatch(r'"?sep=(.)"?\n', top[0])  # a line that is meant for Excel
    separator = source.separator or (declared[1] if declared else _find_separator(top, wanted))
    splitter, decimal = _Splitter(separator), DecimalMark(source.decimal, separator, wanted.learnt)
    with text.open() as file:
        if declared:
            file.readline()
            splitter.n_lines = 1
        grid = Grid(splitter.rows(file), text.n_lines, source, wanted, "line", decimal)
        while block := file.read(_BLOCK_CHARACTERS) + file.readline():
            if n_lines := add_regular_block(grid, block, separator, splitter.n_lines + 1):
                splitter.n_lines += n_lines
            else:
                # A quoted value may go on past the block.
                last = splitter.n_lines + block.count("\n") + (not block.endswith("\n"))
                grid.add_rows(splitter.rows(chain(io.StringIO(block), file), last))
    return grid.table()


class _Splitter:
    """Splits lines into cells, and counts them."""

    def __init__(self, separator: str) -> None:
        self.n_lines, self._separator = 0, separator

    def rows(self, lines: Iterable[str], last: int | None = None) -> Iterator[Row]:
        # Strict, or a quote that is never closed would swallow the rest of the file.
        reader, before = _reader(lines, self._separator, strict=True), self.n_lines
        try:
            for cells in reader:
                number, self.n_lines = self.n_lines + 1, before + reader.line_num
                if self.n_lines > number and self._separator == "\t" and _may_be_rows(cells):
                    logger.warning(_JOINED, number, self.n_lines)
                yield number, cells
                if last is not None and self.n_lines >= last:
                    return
        except csv.Error as error:
            is_long = "field limit" in str(error)
            other = ", or a value that is too long to read: save it as Parquet" if is_long else ""
            raise InputError(
                f"line {self.n_lines + 1} has a quote that is not closed where its value ends"
                f'{other} ({error}). A quote inside a quoted value is written twice, as in "5"" '
                'disk".'
            ) from error


def _may_be_rows(cells: list[str]) -> bool:
    """Plain TSV knows no quoting, so a quote that begins a value may join sound rows."""
    return all(line.count("\t") == len(cells) - 1 > 0 for line in "\t".join(cells).split("\n"))


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    if separator == " ":  # which stands for any run of spaces and tabs
        lines = (line.replace("\t", " ").rstrip() + "\n" for line in lines)
    # pandas writes a missing value as "" if it is alone on its line, which is no blank line.
    lines = ("NaN\n" if line == '""\n' else line for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _find_separator(top: list[str], wanted: Wanted) -> str:
    keys = wanted.keys

    def merit(separator: str) -> tuple[int, float]:
        """The wanted names that one row shows, then the share of rows with the usual width."""
        rows: list[list[str]] = []
        with suppress(csv.Error):
            filled = ((0, cells) for cells in _reader(top, separator) if cells)
            rows = [cells for _, cells in top_rows(filled)]
        if not rows:
            return 0, 0.0
        width, count = Counter(map(len, reversed(rows))).most_common(1)[0]
        headers = (cells for cells in rows if len(cells) >= max(width - 1, min(width, 2)))
        names = max(names_in(cells, keys) for cells in headers) if keys else 0
        # Spaces between a cell's numbers mean that the tabs are only some of the separators.
        is_partial = separator == "\t" and all(
            any(_NUMBERS_APART.fullmatch(cell) for cell in cells[:20]) for cells in rows[-5:]
        )
        return names, count / len(rows) - 0.1 * is_partial if width > 1 else 0.0

    learnt = (wanted.learnt and wanted.learnt.separator) or ""
    # A learnt comma keeps its late place.
    marks = _SEPARATORS if learnt in _SEPARATORS else learnt + _SEPARATORS
    present = [mark for mark in marks if mark == "\t" or any(mark in line for line in top)]
    return max(present, key=merit)
