"""Tables whose columns have types: Parquet files, and data frames."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from dcdescent.datasets._files import limits
from dcdescent.datasets._files.cells import CellReader
from dcdescent.datasets._files.grid import with_every_column_named
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.spelling import spell, tidy
from dcdescent.datasets._files.table import Table, Wanted


def read_parquet(source: DataFile, wanted: Wanted) -> Table:
    from pyarrow import parquet

    with source.path.open("rb") as raw:
        file = parquet.ParquetFile(raw)
        limits.require_dense(file.metadata.num_rows, len(file.schema_arrow.names))
        content = file.read()
    columns = (column.to_numpy() for column in content.columns)
    return table_of(content.column_names, columns, content.num_rows, wanted, source.decimal)


def table_of(
    headings: Iterable[Any],
    columns: Iterable[np.ndarray],
    n_rows: int,
    wanted: Wanted,
    decimal: str | None = None,
) -> Table:
    names = [tidy(spell(heading)) for heading in headings]
    reader = CellReader((n_rows, len(names)), decimal)
    as_text = wanted.text_positions(names)
    for j, values in enumerate(columns):
        if values.dtype.kind in "iuf" and j not in as_text and not np.isinf(values).any():
            reader.numbers[:, j] = values
        elif n_rows:
            cells = values.astype(str) if values.dtype.kind in "SMm" else values
            spelled = pa.array([spell(cell) for cell in cells.tolist()], pa.large_string())
            reader.read(spelled, 0, np.array([j]), as_text)
    table = Table(names, reader.numbers, reader.words, np.arange(1, n_rows + 1))
    return with_every_column_named(table)
