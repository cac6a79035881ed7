"""SPSS's .sav and .zsav, through pyreadstat."""

from dcdescent.io.formats._libraries import library_errors, optional
from dcdescent.io.options import DataFile
from dcdescent.io.tables.table import Table, Wanted
from dcdescent.io.tables.typed import field_of, table_of

OPENING = rb"\$FL[23]@"


def read(source: DataFile, wanted: Wanted) -> Table:
    pyreadstat = optional("pyreadstat", "an SPSS file", "spss")
    with library_errors():
        path, encoding = str(source.path), source.encoding
        frame, about = pyreadstat.read_sav(path, user_missing=True, encoding=encoding)
    fields = (
        field_of(values)._replace(
            labels=about.variable_value_labels.get(name, {}),
            missing=[(one["lo"], one["hi"]) for one in about.missing_ranges.get(name, ())],
        )
        for name, values in frame.items()
    )
    return table_of(frame.columns, fields, len(frame), wanted, source.decimal)
