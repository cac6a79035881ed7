"""The fast way through a long text table: Arrow parses each block of lines that is regular."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from dcdescent.io.tables.cells import USUAL_GAPS
from dcdescent.io.tables.grid import Grid

_DIGIT = re.compile("[0-9]")  # which no blank row has
_CACHED_BYTES = 1 << 19  # Arrow goes through this much once for each column
_WIDEST = 5000  # beyond it a block has so few lines that Arrow's cost for each column prevails


def add_regular_block(grid: Grid, block: str, separator: str, first_line: int) -> int:
    """Add whole lines to the grid and count them, or return 0 if they need to be read with care.

    In a regular block each line is one row of the table's width, and none is blank or skipped.
    """
    if len(grid.names) < 2 or not _is_plain_separator(separator, block):
        return 0
    data = block.encode()
    codes = np.frombuffer(data, np.uint8)
    if '"' in block and not _has_plain_quotes(codes, separator):
        return 0
    n_lines = np.count_nonzero(codes == ord("\n")) + (block[-1] != "\n")
    if any(first_line <= number < first_line + n_lines for number in grid.skipped):
        return 0
    if len(grid.names) > _WIDEST:
        return 0 if '"' in block else _add_wide_block(grid, block, separator, first_line)
    is_plain, mark = grid.cells.is_plain, grid.cells.decimal.mark
    if mark is None and "0x" in block.lower():  # which Arrow takes for an integer
        return 0
    table = _parse(data, separator, is_plain, mark)
    is_stored = (
        table is not None and len(table) == n_lines and _store_numbers(table, is_plain, grid)
    )
    if not is_stored:
        is_plain = np.zeros_like(is_plain)
        table = _parse(data, separator, is_plain, mark)
    if table is None or len(table) != n_lines or _has_blank_row(table):
        return 0
    if (others := np.flatnonzero(~is_plain)).size:
        by_rows = np.arange(n_lines * len(others)).reshape(len(others), n_lines).T.ravel()
        cells = pa.concat_arrays([chunk for j in others for chunk in table[int(j)].chunks])
        grid.cells.read(cells.take(by_rows), grid.n_rows, others)
    grid.count_rows(first_line + np.arange(n_lines))
    return int(n_lines)


def _add_wide_block(grid: Grid, block: str, separator: str, first_line: int) -> int:
    """One array of all its cells, with no step for each column."""
    lines, width = block.removesuffix("\n").split("\n"), len(grid.names)
    if any(one.count(separator) != width - 1 or not _DIGIT.search(one) for one in lines):
        return 0
    cells = pc.split_pattern(pa.array(lines, pa.large_string()), separator).flatten()
    grid.cells.read(cells, grid.n_rows, np.arange(width))
    grid.count_rows(first_line + np.arange(len(lines)))
    return len(lines)


def _is_plain_separator(separator: str, block: str) -> bool:
    """Arrow splits at one byte, and knows no runs of spaces."""
    if separator != " ":
        return separator.isascii() and separator not in '"\n\r'
    has_run = any(run in block for run in ("  ", "\t", " \n", "\n "))
    return not has_run and " " not in (block[0], block[-1])


def _has_plain_quotes(codes: np.ndarray, separator: str) -> bool:
    """Whether quotes only enclose whole cells, each on one line. Arrow would let others pass."""
    quotes = np.flatnonzero(codes == ord('"'))
    if len(quotes) % 2 or (quotes.searchsorted(np.flatnonzero(codes == ord("\n"))) % 2).any():
        return False
    # Clipping makes a quote at either end its own neighbour, and "" within a cell is two pairs.
    outside = codes.take(np.concatenate([quotes[::2] - 1, quotes[1::2] + 1]), mode="clip")
    return bool(np.isin(outside, list(f'{separator}\n"'.encode())).all())


def _parse(data: bytes, separator: str, is_plain: np.ndarray, mark: str | None) -> pa.Table | None:
    """Numbers for the plain columns and text for the others, or None if the block is otherwise."""
    number = pa.float64() if mark else pa.int64()  # the first mark must come before the vote
    types = {str(j): number if plain else pa.large_string() for j, plain in enumerate(is_plain)}
    try:
        return csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=list(types), use_threads=False, block_size=_CACHED_BYTES),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(
                column_types=types, null_values=USUAL_GAPS, decimal_point=mark or "."
            ),
            memory_pool=pa.system_memory_pool(),
        )
    except pa.ArrowInvalid:
        return None


def _store_numbers(table: pa.Table, is_plain: np.ndarray, grid: Grid) -> bool:
    """False if a cell was a word such as inf, which Arrow takes for a number."""
    columns, start = np.flatnonzero(is_plain), grid.n_rows
    for batch in table.select(columns.tolist()).to_batches() if columns.size else ():
        values = batch.to_tensor(null_to_nan=True, row_major=False).to_numpy()
        n_odd = values.size - np.count_nonzero(np.isfinite(values))
        if n_odd and n_odd != sum(column.null_count for column in batch.columns):
            return False
        grid.cells.numbers[start : start + len(values), columns] = values
        start += len(values)
    return True


def _has_blank_row(table: pa.Table) -> bool:
    is_blank = np.ones(len(table), dtype=bool)
    for column in table.itercolumns():
        is_text = column.type == pa.large_string()
        blank = pc.equal(pc.utf8_trim_whitespace(column), "") if is_text else column.is_null()
        is_blank &= blank.to_numpy()
        if not is_blank.any():
            return False
    return True
