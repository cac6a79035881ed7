"""The files of Stata, SPSS, R and AnnData, each through its library."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from dcdescent.datasets._files import limits
from dcdescent.datasets._files.arrays import content_of, matrix_key
from dcdescent.datasets._files.columnar import table_of_frame, with_factors
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.spelling import listing
from dcdescent.datasets._files.table import Matrix, Table, Wanted, chosen_part
from dcdescent.errors import InputError

logger = logging.getLogger(__name__)


def read_stata(source: DataFile, wanted: Wanted) -> Table:
    import pandas as pd

    with _library_errors("Stata"), source.path.open("rb") as file:
        frame = pd.read_stata(file)
    return table_of_frame(frame, wanted, source.decimal)


def read_spss(source: DataFile, wanted: Wanted) -> Table:
    pyreadstat = _optional("pyreadstat", "an SPSS file", "spss")
    with _library_errors("SPSS"):
        frame, _ = pyreadstat.read_sav(
            str(source.path), apply_value_formats=True, encoding=source.encoding
        )
    return table_of_frame(frame, wanted, source.decimal)


def read_h5ad(source: DataFile, wanted: Wanted) -> Table | Matrix:
    anndata = _optional("anndata", "an HDF5 file, as .h5ad is", "h5ad")
    limits.require_memory(2 * source.path.stat().st_size, "its content")
    with _library_errors("AnnData"):
        data = anndata.read_h5ad(source.path)
    layer = chosen_part([name for name in data.layers if name], "layer", source, wanted)
    X = data.X if layer is None else data.layers[layer]
    if X is None:
        raise InputError(f"it has no X. dataset.sheet takes a layer: {listing(data.layers)}.")
    content = content_of(X, data.var_names, {}, wanted, False)
    content.beside = table_of_frame(data.obs, _with_categories(wanted, data.obs), with_index=True)
    content.layout.sheet = layer
    return content


def read_r_data(source: DataFile, wanted: Wanted) -> Table | Matrix:
    """A data frame, or a matrix with vectors beside it: alone, in a list or in a workspace."""
    rdata = _optional("rdata", "R data", "r")
    with _library_errors("R"):
        parsed = rdata.parser.parse_data(source.path.read_bytes())
        objects = dict(_r_objects(rdata.conversion.convert(parsed), ""))
    shapes = {name: np.shape(value) for name, value in objects.items()}
    tables = {name: shape for name, shape in shapes.items() if len(shape) == 2}
    chosen = chosen_part(list(tables), "table", source, wanted)
    try:
        name = matrix_key(tables) if chosen is None else chosen
    except InputError:
        if not tables:
            raise InputError(
                "it holds no data frame or dense matrix. Write a sparse one with Matrix::writeMM."
            ) from None
        raise InputError(f"it holds {listing(tables)}. dataset.sheet names one.") from None
    found = objects.pop(name)
    content: Table | Matrix
    if hasattr(found, "columns"):
        has_names = found.index.dtype.kind not in "iu"
        content = table_of_frame(found, _with_categories(wanted, found), source.decimal, has_names)
    else:
        content = _of_r_matrix(found, objects, source, wanted)
    content.layout.sheet = chosen
    return content


def _r_objects(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _r_objects(inner, f"{name}${key}" if name and len(value) == 1 else str(key))
    elif hasattr(value, "shape"):
        yield name, value


def _of_r_matrix(
    matrix: Any, others: dict[str, Any], source: DataFile, wanted: Wanted
) -> Table | Matrix:
    coordinates = getattr(matrix, "coords", {})
    labels = [coordinates.get(name) for name in getattr(matrix, "dims", "ab")]
    row_names, names = labels[::-1] if source.transpose else labels
    vectors = {"": np.asarray(row_names)} if row_names is not None else {}
    for name, values in others.items():
        if np.shape(values)[1:] in ((), (1,)) and np.ndim(values):
            vectors[name] = _r_values(values)
    return content_of(_r_values(matrix), names, vectors, wanted, source.transpose)


def _r_values(values: Any) -> np.ndarray:
    """With NaN for R's NA, which the library masks among integers."""
    is_masked = np.ma.isMaskedArray(values)
    return values.astype(float).filled(np.nan) if is_masked else np.asarray(values)


def _with_categories(wanted: Wanted, frame: Any) -> Wanted:
    return with_factors(wanted, frame.select_dtypes("category").columns)


def _optional(module: str, what: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"it is {what}, which needs the library {module}. It comes with the extra '{extra}': "
            f"pip install -e '.[{extra}]' in dcdescent's folder, or pip install {module}."
        ) from error


@contextmanager
def _library_errors(format_name: str) -> Iterator[None]:
    """These libraries raise errors of every class for a file that they cannot read."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except MemoryError:
        raise
    except Exception as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        raise InputError(f"it is damaged, or is no {format_name} file ({reason}).") from error
    for warning in caught:
        logger.debug("%s", warning.message)
