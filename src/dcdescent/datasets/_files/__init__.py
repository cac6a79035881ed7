"""Files as people save them.

`formats` reads a file into a Table or a Matrix. `training` learns a Preprocessing from that, and
`applying` repeats it on new rows. Those two load pyarrow, so they are imported where needed.
"""

import os
from dataclasses import fields
from typing import Any

from dcdescent.datasets._dataset import Dataset
from dcdescent.datasets._files.options import DataFile
from dcdescent.errors import InputError


def file(
    path: str | os.PathLike[str] | None, target: str | int | None = None, **options: Any
) -> Dataset:
    """CSV, TSV, LIBSVM text, .npz, Parquet or Excel. The options are the keys of `dataset=file`."""
    from dcdescent.datasets._files.training import load

    return load(data_file(path=path, target=target, **options))


def data_file(**options: Any) -> DataFile:
    known = [field.name for field in fields(DataFile)]
    for key in options.keys() - known:
        raise InputError(f"Unknown key 'dataset.{key}'. The keys are: {', '.join(known)}.")
    return DataFile(**options)
