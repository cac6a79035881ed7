"""The fast way through a long text table: Arrow parses each block of lines that is regular."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from dcdescent.datasets._files.cells import USUAL_GAPS
from dcdescent.datasets._files.grid import Grid

_WIDEST = 5000  # beyond it a block has so few lines that Arrow's cost for each column prevails


def add_regular_block(grid: Grid, block: str, separator: str, first_line: int) -> int:
    """Add whole lines to the grid and count them, or return 0 if they need to be read with care.

    In a regular block each line is one row of the table's width, and none is blank or skipped.
    """
    if not 1 < len(grid.names) <= _WIDEST or not _splits_plainly(block, separator):
        return 0
    data = block.encode()
    n_lines = np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")) + (block[-1] != "\n")
    if any(first_line <= number < first_line + n_lines for number in grid.skipped):
        return 0
    is_plain, mark = grid.cells.is_plain, grid.cells.decimal.mark
    if mark is None and "0x" in block.lower():  # which Arrow takes for an integer
        return 0
    columns = _parse(data, separator, is_plain, mark)
    if columns is None:
        is_plain = np.zeros_like(is_plain)
        columns = _parse(data, separator, is_plain, mark)
    if columns is None or len(columns[0]) != n_lines or _has_blank_row(columns):
        return 0
    rows = slice(grid.n_rows, grid.n_rows + n_lines)
    for j in np.flatnonzero(is_plain).tolist():
        grid.cells.numbers[rows, j] = columns[j].to_numpy(zero_copy_only=False)
    if (others := np.flatnonzero(~is_plain)).size:
        by_rows = np.arange(n_lines * len(others)).reshape(len(others), n_lines).T.ravel()
        cells = pa.concat_arrays([columns[j] for j in others]).take(by_rows)
        grid.cells.read(cells, grid.n_rows, others)
    grid.count_rows(first_line + np.arange(n_lines))
    return int(n_lines)


def _splits_plainly(block: str, separator: str) -> bool:
    """Whether Arrow's cells are those of Python's `csv`, which is stricter about quotes."""
    if not separator.isascii() or separator in '"\n\r':
        return False
    if separator == " ":
        has_run = any(run in block for run in ("  ", "\t", " \n", "\n "))
        if has_run or " " in (block[0], block[-1]):
            return False
    if '"' not in block:
        return True
    mark = rf"\x{ord(separator):02x}"
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
    text = pa.array([block], pa.large_string())
    return pc.match_substring_regex(text, rf"^(?:{cell}[\n{mark}])*{cell}$")[0].as_py()


def _parse(
    data: bytes, separator: str, is_plain: np.ndarray, mark: str | None
) -> list[pa.Array] | None:
    """Numbers for the plain columns and text for the others, or None if the block is otherwise."""
    number = pa.float64() if mark else pa.int64()  # the first mark must come before the vote
    types = {str(j): number if plain else pa.large_string() for j, plain in enumerate(is_plain)}
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=list(types), use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(
                column_types=types, null_values=USUAL_GAPS, decimal_point=mark or "."
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    numbers = (column for column in columns if column.type == pa.float64())
    is_finite = all(pc.all(pc.is_finite(column), min_count=0).as_py() for column in numbers)
    return columns if is_finite else None


def _has_blank_row(columns: list[pa.Array]) -> bool:
    is_blank = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        is_text = column.type == pa.large_string()
        blank = pc.equal(pc.utf8_trim_whitespace(column), "") if is_text else column.is_null()
        is_blank &= blank.to_numpy(zero_copy_only=False)
        if not is_blank.any():
            return False
    return True
