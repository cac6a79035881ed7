"""Tables of the formats whose columns have types, and of data frames and matrices."""

import logging
import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from dcdescent._arrays import as_array
from dcdescent.errors import InputError
from dcdescent.io import limits
from dcdescent.io.spelling import listing, matching, spell, tidy, to_number
from dcdescent.io.tables.cells import CellReader
from dcdescent.io.tables.columns import FEW_LEVELS
from dcdescent.io.tables.decimals import DecimalMark
from dcdescent.io.tables.grid import with_every_column_named
from dcdescent.io.tables.table import Field, Layout, Matrix, Table, Wanted

logger = logging.getLogger(__name__)

_CELLS_LOOKED_AT = 1000


def matrix_of(X: Any, names: Any = None) -> Matrix:
    limits.require_width(X.shape[-1] if sparse.issparse(X) else 0)
    X = as_array(X)
    limits.require_width(X.shape[1])
    matrix = Matrix(X.tocsc() if sparse.issparse(X) else X, rows=np.arange(1, X.shape[0] + 1))
    if names is not None:
        matrix.names = [tidy(spell(name)) for name in np.ravel(names).tolist()]
        if len(matrix.names) != X.shape[1]:
            raise InputError(f"it has {len(matrix.names)} feature_names for {X.shape[1]} columns.")
    return matrix


def content_of(
    X: Any, names: Any, vectors: Mapping[str, Field], wanted: Wanted, transpose: bool | None
) -> Matrix | Table:
    """A matrix, its features' names, and beside it the vectors that have a value for each row."""
    content: Matrix | Table = matrix_of(X.T if transpose else X, names)
    assert isinstance(content, Matrix)
    n_rows = len(content.rows)
    if content.names and not sparse.issparse(content.X):
        content = table_of(content.names, map(Field, content.X.T), n_rows, wanted)
    content.layout.transpose = bool(transpose)
    if fitting := {key: one for key, one in vectors.items() if len(one.values) == n_rows}:
        content.beside = table_of(fitting, fitting.values(), n_rows, wanted)
    return content


def field_of(series: Any) -> Field:
    """A column or the index of a data frame."""
    if series.dtype.kind in "iuf":
        is_exact = series.dtype.kind != "f" and not series.hasnans
        values = series.to_numpy() if is_exact else series.to_numpy(float, na_value=np.nan)
        return Field(values, "number")
    values = np.where(np.asarray(series.isna()), np.array(None), series.to_numpy(dtype=object))
    if series.dtype.name == "category":
        return Field(values, "category")
    is_text = all(isinstance(cell, str | None) for cell in values[:_CELLS_LOOKED_AT])
    return Field(values, "text" if is_text else None)


def table_of_frame(
    frame: Any, wanted: Wanted, decimal: str | None = None, with_index: bool = False
) -> Table:
    headings, fields = list(frame.columns), [field_of(values) for _, values in frame.items()]
    if with_index:
        headings, fields = ["", *headings], [field_of(frame.index), *fields]
    return table_of(headings, fields, len(frame), wanted, decimal)


def table_of(
    headings: Iterable[Any],
    fields: Iterable[Field],
    n_rows: int,
    wanted: Wanted,
    decimal: str | None = None,
) -> Table:
    """In training a column is what its file declares. For a model it is what it was then."""
    names, declared, coded = [tidy(spell(heading)) for heading in headings], {}, list[str]()
    reader = CellReader(n_rows, names, wanted, DecimalMark(decimal, None, wanted.learnt))
    is_number = matching(names, wanted.as_numbers)
    for j, one in enumerate(fields):
        if one.missing and (is_gap := _is_missing_code(one)).any():
            gap = np.nan if one.kind == "number" else np.array(None)
            one, coded = one._replace(values=np.where(is_gap, gap, one.values)), [*coded, names[j]]
        if one.labels and not is_number[j]:
            one = _with_labels(one, reader.is_text[j])
        if one.kind in ("text", "category"):
            if wanted.learnt or is_number[j] or (one.kind == "text" and _holds_numbers(one)):
                one = Field(one.values)
            else:
                reader.is_text[j] = True
        if one.kind:
            declared[names[j]] = one._replace(values=None)
        _store(np.full(n_rows, np.nan) if one.kind == "nested" else one.values, reader, j)
    if coded:
        logger.info("The file declares codes for a missing value in %s.", listing(coded))
    table = Table(reader.numbers, reader.words, names=names, rows=np.arange(1, n_rows + 1))
    table.layout, table.declared = Layout(decimal=reader.decimal.mark), declared
    return with_every_column_named(table)


def _is_missing_code(one: Field) -> np.ndarray:
    is_gap = np.zeros(len(one.values), bool)
    for low, high in one.missing:
        # Only numbers, or cells of the codes' own type, can be ordered beside them.
        at: Any = ... if one.kind == "number" else [isinstance(x, type(low)) for x in one.values]
        is_gap[at] |= (low <= one.values[at]) & (one.values[at] <= high)
    return is_gap


def _with_labels(one: Field, is_text: bool) -> Field:
    """Categories, if every value has a label. Labels on some, as on a scale's ends, make none."""
    cells = one.values.tolist()
    present = {cell for cell in cells if cell == cell and cell is not None}
    if not (is_text or one.kind == "text" or present <= one.labels.keys()):
        return one._replace(labels={code: one.labels[code] for code in present & one.labels.keys()})
    return Field(np.array([one.labels.get(cell, cell) for cell in cells], object), "category")


def _holds_numbers(one: Field) -> bool:
    """Whether text is measurements that were stored as such, and not codes such as 01, 02, 10."""
    cells = {cell.strip() for cell in one.values[:_CELLS_LOOKED_AT] if isinstance(cell, str)}
    numbers = [cell for cell in cells if not all(np.isnan(to_number(cell, m)) for m in ".,")]
    if any(re.match(r"0\d", cell) for cell in numbers):
        return False
    return len(numbers) > FEW_LEVELS or not all(map(str.isdecimal, numbers))


def _store(values: np.ndarray, reader: CellReader, j: int) -> None:
    is_numeric = values.dtype.kind in "iuf" and not reader.is_text[j]
    if is_numeric and not np.count_nonzero(np.isinf(values)):
        reader.numbers[:, j] = values
    elif len(values):
        is_time = values.dtype.kind in "Mm"
        cells = (np.where(np.isnat(values), "", values.astype(str)) if is_time else values).tolist()
        texts = [cell if type(cell) is str else spell(cell) for cell in cells]
        reader.read(pa.array(texts, pa.large_string()), 0, np.array([j]))
        if not reader.is_text[j] and reader.decimal.mark == ",":
            _restore_numbers(cells, reader, j)


def _restore_numbers(cells: list[Any], reader: CellReader, j: int) -> None:
    """A stored 2.125 among text is that number, though the text has decimal commas."""
    for i, cell in enumerate(cells):
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and math.isfinite(cell):
            reader.numbers[i, j] = cell
            if j in reader.words:
                reader.words[j][i] = ""
