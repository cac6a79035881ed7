"""Feather, which is Arrow's own file format."""

from dcdescent.io import limits
from dcdescent.io.formats._libraries import table_of_arrow
from dcdescent.io.options import DataFile
from dcdescent.io.tables.table import Table, Wanted

OPENING = rb"ARROW1\0|FEA1\0"


def read(source: DataFile, wanted: Wanted) -> Table:
    from pyarrow import feather

    with source.path.open("rb") as raw:
        content = feather.read_table(raw)
    limits.require_dense(*content.shape)
    return table_of_arrow(content, source, wanted)
