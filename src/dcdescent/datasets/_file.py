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

    Parameters
    ----------
    path
        The file. Its format is told from its content.
    target
        The column to predict, or several.
    options
        Further keys, such as `missing` or `ignore`.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.file("patients.csv", "age", missing="fill")  # doctest: +SKIP
    """
    from dcdescent.io.loading import load  # which loads pyarrow

    return load(DataFile.of(path=path, target=target, **options))
