"""CSV, TSV and their kin."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from dcdescent.datasets._files.grid import Row, names_in, read_grid, top_rows
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.spelling import folded
from dcdescent.datasets._files.table import Table, Wanted
from dcdescent.datasets._files.text import TextFile
from dcdescent.errors import InputError

# A comma comes late, because decimal commas also split every row evenly.
_SEPARATORS = "\t;|, "


def read_delimited(text: TextFile, top: list[str], source: DataFile, wanted: Wanted) -> Table:
    """`top` holds the first lines of the text."""
    declared = re.fullmatch(r'"?sep=(.)"?\n', top[0])  # a line that is meant for Excel
    separator = source.separator or (declared[1] if declared else _find_separator(top, wanted))
    with text.open() as lines:
        if declared:
            next(lines)
        rows = _rows(chain(["\n"] if declared else [], lines), separator)
        likely_decimal = "," if separator == ";" else None
        return read_grid(rows, text.n_lines, source, wanted, "line", source.decimal, likely_decimal)


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    # Strict, or a quote that is never closed would swallow the rest of the file.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {number} has a quote that is not closed where its value ends ({error}). "
            'A quote inside a quoted value is written twice, as in "5"" disk".'
        ) from error


def _find_separator(top: list[str], wanted: Wanted) -> str:
    keys = set(map(folded, wanted.names))

    def merit(separator: str) -> tuple[int, float]:
        """The wanted names that one row shows, then the share of rows with the usual width."""
        rows: list[list[str]] = []
        with suppress(csv.Error):
            reader = csv.reader(top, delimiter=separator, skipinitialspace=True)
            rows = [cells for _, cells in top_rows((0, cells) for cells in reader if cells)]
        if not rows:
            return 0, 0.0
        width, count = Counter(map(len, reversed(rows))).most_common(1)[0]
        headers = (cells for cells in rows if len(cells) >= max(width - 1, min(width, 2)))
        names = max(names_in(cells, keys) for cells in headers)
        return names, count / len(rows) if width > 1 else 0.0

    present = [mark for mark in _SEPARATORS if mark == "\t" or any(mark in line for line in top)]
    return max(present, key=merit)
