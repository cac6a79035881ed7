"""SPSS's .sav and .zsav, through pyreadstat."""

import re
from datetime import timedelta
from functools import partial

from dcdescent.io.files import optional
from dcdescent.io.formats._libraries import library_errors
from dcdescent.io.options import DataFile
from dcdescent.io.tables.table import Table, Wanted
from dcdescent.io.tables.typed import field_of, table_of

OPENING = rb"\$FL[23]@"
_SECONDS_A_DAY = 86_400


def read(source: DataFile, wanted: Wanted) -> Table:
    pyreadstat = optional("pyreadstat", "an SPSS file", "spss")
    with library_errors():
        load = partial(pyreadstat.read_sav, str(source.path), encoding=source.encoding)
        frame, about = load(user_missing=True)
        kinds = about.original_variable_types
        # pyreadstat makes a time of day of each duration, so that 25 hours would be one.
        if durations := [name for name in kinds if re.match("D?TIME", kinds[name] or "")]:
            stored, _ = load(usecols=durations, disable_datetime_conversion=True)
            for name, seconds in stored.items():
                beyond = seconds[(seconds < 0) | (seconds >= _SECONDS_A_DAY)]
                frame.loc[beyond.index, name] = [timedelta(seconds=one) for one in beyond]
    fields = (
        field_of(values)._replace(
            labels=about.variable_value_labels.get(name, {}),
            missing=[(one["lo"], one["hi"]) for one in about.missing_ranges.get(name, ())],
        )
        for name, values in frame.items()
    )
    return table_of(frame.columns, fields, len(frame), wanted, source.decimal)
