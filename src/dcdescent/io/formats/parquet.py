"""Apache Parquet."""

from dcdescent.io import limits
from dcdescent.io.formats._libraries import table_of_arrow
from dcdescent.io.options import DataFile
from dcdescent.io.tables.table import Table, Wanted

OPENING = rb"PAR1[^\w,;\t ]"


def read(source: DataFile, wanted: Wanted) -> Table:
    from pyarrow import parquet

    with source.path.open("rb") as raw:
        file = parquet.ParquetFile(raw)
        limits.require_dense(*(shape := (file.metadata.num_rows, file.metadata.num_columns)))
        content = file.read(use_threads=shape[0] > shape[1])  # a short column is not worth a task
    # Arrow restores only categories of text. pandas notes the others beside the schema.
    noted = (content.schema.pandas_metadata or {}).get("columns", ())
    categories = {one.get("field_name") for one in noted if one["pandas_type"] == "categorical"}
    for j, name in enumerate(content.column_names if categories else ()):
        if name in categories:
            content = content.set_column(j, name, content[j].dictionary_encode())
    return table_of_arrow(content, source, wanted)
