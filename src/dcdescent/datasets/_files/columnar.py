"""Tables whose columns have types: Parquet files, and data frames."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from dcdescent.datasets._files import limits
from dcdescent.datasets._files.cells import CellReader
from dcdescent.datasets._files.decimals import DecimalMark
from dcdescent.datasets._files.grid import with_every_column_named
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.spelling import spell, tidy
from dcdescent.datasets._files.table import Layout, Table, Wanted, is_among


def read_parquet(source: DataFile, wanted: Wanted) -> Table:
    from pyarrow import parquet

    with source.path.open("rb") as raw:
        file = parquet.ParquetFile(raw)
        limits.require_dense(file.metadata.num_rows, len(file.schema_arrow.names))
        content = file.read()
    columns = (column.to_numpy() for column in content.columns)
    return table_of(content.column_names, columns, content.num_rows, wanted, source.decimal)


def table_of_frame(
    frame: Any, wanted: Wanted, decimal: str | None = None, with_index: bool = False
) -> Table:
    headings, columns = list(frame.columns), [_to_numpy(values) for _, values in frame.items()]
    if with_index:
        headings, columns = ["", *headings], [_to_numpy(frame.index), *columns]
    return table_of(headings, columns, len(frame), wanted, decimal)


def with_factors(wanted: Wanted, factors: Iterable[Any]) -> Wanted:
    """Columns that a training file declares to be categories are text, though they hold digits."""
    if wanted.learnt:
        return wanted
    names = list(map(str, factors))
    is_number = is_among(names, wanted.amounts)
    texts = (name for name, declared in zip(names, is_number, strict=True) if not declared)
    return replace(wanted, as_text=(*wanted.as_text, *texts))


def table_of(
    headings: Iterable[Any],
    columns: Iterable[np.ndarray],
    n_rows: int,
    wanted: Wanted,
    decimal: str | None = None,
) -> Table:
    names = [tidy(spell(heading)) for heading in headings]
    reader = CellReader(n_rows, names, wanted, DecimalMark(decimal, None, wanted.learnt))
    for j, values in enumerate(columns):
        if values.dtype.kind in "iuf" and not reader.is_text[j] and not np.isinf(values).any():
            reader.numbers[:, j] = values
        elif n_rows:
            cells = (values.astype(str) if values.dtype.kind in "SMm" else values).tolist()
            spelled = pa.array([spell(cell) for cell in cells], pa.large_string())
            reader.read(spelled, 0, np.array([j]))
            if not reader.is_text[j]:
                _restore_numbers(cells, reader, j)
    table = Table(reader.numbers, reader.words, names=names, rows=np.arange(1, n_rows + 1))
    table.layout = Layout(decimal=reader.decimal.mark)
    return with_every_column_named(table)


def _restore_numbers(cells: list[Any], reader: CellReader, j: int) -> None:
    """A stored 2.125 among text is that number, though the text has decimal commas."""
    if reader.decimal.mark == ",":
        for i, cell in enumerate(cells):
            if not isinstance(cell, str | bool) and np.isfinite(value := _as_float(cell)):
                reader.numbers[i, j] = value
                if j in reader.words:
                    reader.words[j][i] = ""


def _as_float(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan


def _to_numpy(series: Any) -> np.ndarray:
    if series.dtype.kind in "iuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.asarray(series.isna()), np.array(None), series.to_numpy(dtype=object))
