"""Stata's .dta, through pandas."""

from dcdescent.errors import InputError
from dcdescent.io.formats._libraries import library_errors
from dcdescent.io.options import DataFile
from dcdescent.io.tables.table import Table, Wanted
from dcdescent.io.tables.typed import field_of, table_of

OPENING = rb"<stata_dta>|[f-s][\x01\x02]\x01"


def read(source: DataFile, wanted: Wanted) -> Table:
    from pandas.io.stata import StataReader

    with library_errors(), source.path.open("rb") as raw, StataReader(raw) as reader:
        try:
            frame, labels = reader.read(convert_categoricals=False), reader.value_labels()
        except KeyError as error:
            if not str(error.args[0]).isdecimal():  # which is a long string's address
                raise
            raise InputError(
                "its long strings (strL) are not at the addresses that its format gives, as when "
                "haven writes for Stata 15. Save it with write_dta(version = 14)."
            ) from error
        sets = reader._lbllist  # each column's set of labels, for which pandas has no public name
    fields = (
        field_of(values)._replace(labels=labels.get(name, {}))
        for (_, values), name in zip(frame.items(), sets, strict=True)
    )
    return table_of(frame.columns, fields, len(frame), wanted, source.decimal)
