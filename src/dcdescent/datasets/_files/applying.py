"""New rows for a fitted model, from a file or from memory, prepared as its training rows were."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dcdescent.datasets._dataset import Dataset
from dcdescent.datasets._files import columns
from dcdescent.datasets._files.arrays import matrix_of
from dcdescent.datasets._files.columnar import table_of
from dcdescent.datasets._files.formats import naming, read
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.preprocessing import Features, Preprocessing
from dcdescent.datasets._files.table import Matrix, Table
from dcdescent.errors import InputError


class NewRows(NamedTuple):
    features: Features
    labels: np.ndarray | None  # if the file has the target: NaN or "" where it is missing
    kept: dict[str, np.ndarray]  # the text of the columns that were asked for


def rows_of_file(source: DataFile, learnt: Preprocessing, keep: tuple[str, ...] = ()) -> NewRows:
    """The file's own rule for missing values, if it has one, replaces the one that was learnt."""
    learnt = replace(
        learnt,
        missing=source.missing or learnt.missing,
        missing_values=(*learnt.missing_values, *source.missing_values),
    )
    target = source.target or learnt.target
    with naming(source):
        content = read(source, learnt.wanted(target), learnt.index_base)
        if isinstance(content, Table):
            columns.check_no_totals(content)
        features = learnt.apply(content)
        return NewRows(features, _labels(content, target, learnt), _kept(source, learnt, keep))


def rows_of_dataset(dataset: Dataset, learnt: Preprocessing) -> NewRows:
    matrix = matrix_of(dataset.X)
    matrix.names = list(dataset.feature_names or ())
    try:
        return NewRows(learnt.apply(matrix), dataset.y, {})
    except InputError as error:
        error.args = (f"dataset={dataset.name}: {error}",)
        raise


def rows_in_memory(data: Any, learnt: Preprocessing) -> Features:
    """A data frame's columns are found by name, and an array's by position."""
    try:
        if learnt.columns and hasattr(data, "columns"):
            series = (values for _, values in data.items())
            arrays = (_to_numpy(values) for values in series)
            return learnt.apply(table_of(data.columns, arrays, len(data), learnt.wanted(None)))
        return learnt.apply(matrix_of(data))
    except InputError as error:
        error.args = (f"The data to predict from: {error}",)
        raise


def _to_numpy(series: Any) -> np.ndarray:
    if series.dtype.kind in "iuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    return series.to_numpy(dtype=object, na_value=None)


def _labels(
    content: Table | Matrix, target: str | None, learnt: Preprocessing
) -> np.ndarray | None:
    table = content.target if isinstance(content, Matrix) else content
    # The target serves only for a score here, so a placeholder in it is no fault.
    with suppress(InputError):
        j = 0 if isinstance(content, Matrix) else content.find(target or "")
        if table is not None and j is not None:
            read_as = columns.as_words if learnt.target_is_text else columns.as_numbers
            return read_as(table, j, learnt.missing_values)
    return None


def _kept(source: DataFile, learnt: Preprocessing, keep: tuple[str, ...]) -> dict[str, np.ndarray]:
    if not keep:
        return {}
    # A second reading, since a feature may be among them, and 007 must not come out as 7.
    table = read(source, learnt.wanted(None, as_text=keep), learnt.index_base)
    if isinstance(table, Matrix):
        raise InputError("pipeline.keep needs a table with a header.")
    blank = np.full(len(table.rows), "", dtype=object)
    positions = [j for name in keep for j in table.require("pipeline.keep", [name])]
    return {table.names[j]: table.words.get(j, blank) for j in positions}
