"""A user's own file."""

import os
from typing import Any

from dcdescent.io import Dataset
from dcdescent.io.options import DataFile


def file(
    path: str | os.PathLike[str] | None,
    target: str | int | list[str | int] | None = None,
    **options: Any,
) -> Dataset:
    """A table or a matrix in any usual format.

    `target` names the column to predict, or several. The options are the keys of `dataset=file`.
    """
    from dcdescent.io.loading import load  # which loads pyarrow

    return load(DataFile.of(path=path, target=target, **options))
