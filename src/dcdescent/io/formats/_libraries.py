"""What the readers that use another library share."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc

from dcdescent.errors import InputError
from dcdescent.io.files import unreadable
from dcdescent.io.options import DataFile
from dcdescent.io.tables.table import Field, Table, Wanted
from dcdescent.io.tables.typed import table_of

logger = logging.getLogger(__name__)


@contextmanager
def library_errors() -> Iterator[None]:
    """These libraries raise errors of every class for a file that they cannot read."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except (MemoryError, InputError):
        raise
    except Exception as error:
        raise unreadable(error) from error
    for warning in caught:
        logger.debug("%s", warning.message)


def table_of_arrow(content: pa.Table, source: DataFile, wanted: Wanted) -> Table:
    fields = map(_arrow_field, content.columns)
    return table_of(content.column_names, fields, len(content), wanted, source.decimal)


def _arrow_field(column: pa.ChunkedArray) -> Field:
    kind, types = column.type, pa.types
    if types.is_primitive(kind):
        return Field(column.to_numpy())
    if types.is_run_end_encoded(kind):
        return _arrow_field(pc.run_end_decode(column))
    if types.is_dictionary(kind):
        kind = kind.value_type
    if types.is_nested(getattr(kind, "storage_type", kind)):
        return Field(None, "nested")
    if types.is_dictionary(column.type):  # beside a gap, NumPy would round long integers
        exact = pa.large_string() if types.is_integer(kind) else kind
        return Field(column.cast(kind).cast(exact).to_numpy(), "category")
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        return Field(column.to_numpy(), "text")
    return Field(column.to_numpy())
