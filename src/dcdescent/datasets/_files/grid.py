"""From rows of cells, as a text file or a spreadsheet has them, to a table with a header."""

import logging
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from dcdescent.datasets._files import limits
from dcdescent.datasets._files.cells import CellReader
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.spelling import counted, folded, listing, option, tidy, to_number
from dcdescent.datasets._files.table import ROW_NAMES, Table, Wanted
from dcdescent.errors import InputError

logger = logging.getLogger(__name__)

Row = tuple[int, list[str]]  # its number in the file, and its cells

_TOP_ROWS = 200  # in which the header is looked for
_TOP_CELLS = 200_000
_BATCH_CELLS = 1 << 17
_UNNAMED = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1|__index_level_\d+__")


def read_grid(
    rows: Iterable[Row],
    most_rows: int,
    source: DataFile,
    wanted: Wanted,
    row_noun: str,
    decimal: str | None,
    likely_decimal: str | None = None,
) -> Table:
    skipped = set(source.skip_rows)
    filled = (row for row in rows if row[0] not in skipped and not _is_blank(row[1]))
    top = top_rows(filled, at_least=source.header or 0)
    if not top:
        raise InputError("it is empty.")
    if source.header == 0:
        names, body = [f"x{j + 1}" for j in range(len(top[0][1]))], top
    else:
        at = _header_position(top, source, wanted, row_noun)
        body = top[at + 1 :]
        names = _names(top[at][1], body)
    if not body:
        raise InputError("it has a header, but no rows of data.")

    limits.require_dense(most_rows, len(names))
    reader = CellReader((most_rows, len(names)), decimal, likely_decimal)
    as_text = wanted.text_positions([ROW_NAMES if is_unnamed(name) else name for name in names])
    numbers = np.empty(most_rows, dtype=np.int64)
    fitted, n = _of_width(chain(body, filled), names, row_noun), 0
    while batch := list(islice(fitted, max(_BATCH_CELLS // len(names), 8))):
        cells = pa.array(list(chain.from_iterable(cells for _, cells in batch)), pa.large_string())
        reader.read(cells, n, np.arange(len(names)), as_text)
        numbers[n : n + len(batch)] = [number for number, _ in batch]
        n += len(batch)
    words = {j: column[:n] for j, column in reader.words.items()}
    return with_every_column_named(Table(names, reader.numbers[:n], words, numbers[:n], row_noun))


def top_rows(rows: Iterator[Row], at_least: int = 0) -> list[Row]:
    top: list[Row] = []
    n_cells = 0
    for row in rows:
        top.append(row)
        n_cells += len(row[1])
        if len(top) > at_least + 3 and (len(top) >= _TOP_ROWS or n_cells >= _TOP_CELLS):
            break
    return top


def is_unnamed(name: str) -> bool:
    return _UNNAMED.fullmatch(name) is not None


def names_in(cells: list[str], keys: set[str]) -> int:
    """How many of these folded names a row holds."""
    words = (cell for cell in cells if cell.strip("0123456789.-") or cell in keys)
    return len(keys.intersection(folded(word.removeprefix("# ")) for word in words))


def with_every_column_named(table: Table) -> Table:
    """Name the row names and other columns that have values. Empty ones stay unnamed."""
    is_leading = True
    for j, name in enumerate(table.names):
        if not is_unnamed(name):
            is_leading = False
        elif j not in table.words and np.isnan(table.numbers[:, j]).all():
            table.names[j] = ""
        elif is_leading or name:
            table.names[j], table.has_row_names = ROW_NAMES, True
        else:
            raise InputError(
                f"column {j + 1} has values but no name. Name it, or give the header's "
                f"{table.row_noun} as in dataset.header=2, or dataset.header=false if it has none."
            )
    return table


def _is_blank(cells: list[str]) -> bool:
    return not (cells and cells[0].strip(" \t\0\x1a\ufeff\xa0")) and not tidy("".join(cells))


def _header_position(top: list[Row], source: DataFile, wanted: Wanted, row_noun: str) -> int:
    if source.header:
        for at, (number, _) in enumerate(top):
            if number == source.header:
                return at
        raise InputError(f"{row_noun} {source.header}, which dataset.header names, is empty.")
    keys = set(map(folded, wanted.names))
    widths = [sum(bool(cell.strip()) for cell in cells) for _, cells in top]
    matches = [names_in(cells, keys) for _, cells in top]
    best = [at for at, count in enumerate(matches) if count == max(matches)]
    # One short of the widest row, since row names have no heading.
    widest = max(widths[at] for at in best)
    at = next(at for at in best if widths[at] >= max(widest - 1, min(widest, 2)))

    number, cells = top[at]
    names = [name for name in map(tidy, cells) if name]
    counting = ([str(j + first) for j in range(len(names))] for first in (0, 1))
    if not any(math.isnan(to_number(name, ".")) for name in names) and names not in counting:
        raise InputError(
            f"{row_noun} {number} holds numbers, not column names. With dataset.header=false the "
            f"columns are called x1, x2 and so on. dataset.header={number} takes them as names."
        )
    if at and max(matches):
        title = listing([tidy(" ".join(top[0][1]))])
        above = counted(at, row_noun)
        logger.info(
            "The header is %s %d. Left out: %s above it (%s).", row_noun, number, above, title
        )
    return at


def _names(header: list[str], body: list[Row]) -> list[str]:
    names = [tidy(cell) for cell in header]
    names[0] = names[0].removeprefix("# ")  # as NumPy's savetxt writes it
    # R's write.table leaves out the heading of the row names.
    is_one_short = len(names) > 1 and all(len(cells) == len(names) + 1 for _, cells in body)
    if is_one_short and any(cells[-1].strip() for _, cells in body):
        return ["", *names] if len({cells[0] for _, cells in body}) == len(body) else names
    return names


def _of_width(rows: Iterable[Row], names: list[str], row_noun: str) -> Iterator[Row]:
    width = len(names)
    named = max((j + 1 for j, name in enumerate(names) if name), default=0)
    for number, cells in rows:
        if len(cells) == width:
            yield number, cells
        elif len(cells) >= named and _is_blank(cells[width:]):
            yield number, (cells + [""] * width)[:width]
        else:
            cause = "is cut short" if len(cells) < width else "has a separator outside quotes"
            raise InputError(
                f"{row_noun} {number} has {counted(len(cells), 'value')} for {named} columns, so "
                f"it {cause} or is not data. It begins with {listing([tidy(cells[0])])}. "
                f"{option('skip_rows', number)} leaves it out."
            )
