"""From rows of cells, as a text file or a spreadsheet has them, to a table."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from dcdescent.errors import InputError
from dcdescent.io import limits
from dcdescent.io.advice import DoubtError, Way, doubt
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import counted, listing, tidy
from dcdescent.io.tables.cells import CellReader
from dcdescent.io.tables.decimals import DecimalMark
from dcdescent.io.tables.header import Row, split_header
from dcdescent.io.tables.table import ROW_NAMES, Layout, Table, Wanted

_TOP_ROWS = 200  # in which the header is looked for
_TOP_CELLS = 200_000
_BATCH_CELLS = 1 << 17
_MOST_RAGGED = 20  # more are not a few faulty rows, but a wrong header or separator
_UNNAMED = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1|__index_level_\d+__")


class Grid:
    """A table in the making. It starts by taking the header and one batch from `rows`."""

    def __init__(
        self,
        rows: Iterator[Row],
        most_rows: int,
        source: DataFile,
        wanted: Wanted,
        row_noun: str,
        decimal: DecimalMark,
    ) -> None:
        self.skipped, self._row_noun = set(source.skip_rows), row_noun
        top = top_rows(self._filled(rows), at_least=source.header or 0)
        if not top:
            raise InputError("it is empty.")
        self.names, body, self._has_header = split_header(top, source, wanted, row_noun)
        if not body:
            raise InputError("it has a header, but no rows of data.")
        if len(self.names) == 1:
            decimal.separator = None
        limits.require_dense(most_rows, len(self.names))
        known_as = [ROW_NAMES if is_unnamed(name) else name for name in self.names]
        self.cells = CellReader(most_rows, known_as, wanted, decimal)
        self.n_rows, self._numbers = 0, np.empty(most_rows, dtype=np.int64)
        self._ragged: list[Row] = []
        self._n_named = max((j + 1 for j, name in enumerate(self.names) if name), default=0)
        self._batch_rows = max(_BATCH_CELLS // len(self.names), 8)
        self.add_rows(chain(body, islice(rows, max(self._batch_rows - len(body), 0))))

    def add_rows(self, rows: Iterable[Row]) -> None:
        fitted = self._of_our_width(self._filled(rows))
        while batch := list(islice(fitted, self._batch_rows)):
            cells = list(chain.from_iterable(cells for _, cells in batch))
            columns = np.arange(len(self.names))
            self.cells.read(pa.array(cells, pa.large_string()), self.n_rows, columns)
            self.count_rows(np.array([number for number, _ in batch]))

    def count_rows(self, numbers: np.ndarray) -> None:
        """Note the numbers in the file of rows whose cells have been stored."""
        self._numbers[self.n_rows : self.n_rows + len(numbers)] = numbers
        self.n_rows += len(numbers)

    def table(self) -> Table:
        if self._ragged:
            raise self._doubt_of_ragged_rows()
        n, decimal = self.n_rows, self.cells.decimal
        table = Table(
            self.cells.numbers[:n],
            {j: column[:n] for j, column in self.cells.words.items()},
            names=self.names,
            rows=self._numbers[:n],
            row_noun=self._row_noun,
            layout=Layout(
                separator=decimal.separator,
                decimal=decimal.mark,
                headerless_width=None if self._has_header else len(self.names),
            ),
        )
        return with_every_column_named(table)

    def _filled(self, rows: Iterable[Row]) -> Iterator[Row]:
        return (row for row in rows if row[0] not in self.skipped and not _is_blank(row[1]))

    def _of_our_width(self, rows: Iterable[Row]) -> Iterator[Row]:
        width = len(self.names)
        for number, cells in rows:
            if len(cells) == width:
                yield number, cells
            elif len(cells) >= self._n_named and _is_blank(cells[width:]):
                yield number, (cells + [""] * width)[:width]
            else:
                self._ragged.append((number, cells))
                if len(self._ragged) > _MOST_RAGGED:
                    raise self._doubt_of_ragged_rows()

    def _doubt_of_ragged_rows(self) -> DoubtError:
        (number, cells), noun, named = self._ragged[0], self._row_noun, self._n_named
        cause = "is cut short" if len(cells) < len(self.names) else "has a separator outside quotes"
        finding = (
            f"{noun} {number} has {counted(len(cells), 'value')} for {named} columns, so it "
            f"{cause} or is not data. It begins with {listing([tidy(cells[0])])}."
        )
        if len(self._ragged) > _MOST_RAGGED:
            return doubt(f"{finding} So do many more: is dataset.header or .separator needed?")
        numbers = tuple(number for number, _ in self._ragged)
        if len(numbers) == 1:
            return doubt(finding, Way("skip_rows", numbers, "leaves it out"))
        others = f" The width is wrong in {counted(len(numbers), noun)} in all."
        return doubt(finding + others, Way("skip_rows", numbers, "leaves them out"))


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


def with_every_column_named(table: Table) -> Table:
    """Name the row names and other columns that have values. Empty ones stay unnamed."""
    names, unnamed, is_leading, has_row_names = list(table.names), [], True, False
    for j, name in enumerate(names):
        if not is_unnamed(name):
            is_leading = False
        elif j not in table.words and np.isnan(table.numbers[:, j]).all():
            names[j] = ""
        elif is_leading or name:
            names[j], has_row_names = ROW_NAMES, True
        else:
            names[j] = f"column {j + 1}"
            unnamed.append(names[j])
    return replace(table, names=names, has_row_names=has_row_names, unnamed=tuple(unnamed))


def _is_blank(cells: list[str]) -> bool:
    return not (cells and cells[0].strip(" \t\0\x1a\ufeff\xa0")) and not tidy("".join(cells))
