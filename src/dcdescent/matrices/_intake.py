"""Putting a caller's matrix behind the interface that suits its layout and residence."""

import importlib.util
import math
from typing import Any

import numpy as np
import scipy.sparse

from dcdescent._arrays import as_array
from dcdescent.errors import InputError
from dcdescent.matrices._base import Matrix
from dcdescent.matrices._dense import Dense
from dcdescent.matrices._mapped import Mapped
from dcdescent.matrices._memory import require_memory
from dcdescent.matrices._source import Source
from dcdescent.matrices._sparse import Sparse
from dcdescent.matrices._stored import Reader, Stored

# Entries. A smaller map counts as an array: joblib turns arrays into maps for its workers.
_SMALLEST_STORED_MAP = 2**27
_CHUNKED = {"dask": "a Dask array", "zarr": "a Zarr array", "h5py": "an HDF5 data set"}
READ_IN_PLACE = (np.float32, np.int8, np.uint8, np.int16, np.uint16, np.int32, np.bool_)


def as_matrix(X: Any, on_cluster: bool = False) -> Matrix:
    """X behind the interface that solvers use. A cluster can make the passes over a file."""
    if isinstance(X, Matrix):
        return X
    if (source := as_source(X)) is not None:
        return Stored(Reader(source, on_cluster))
    X = as_array(X, READ_IN_PLACE)
    return Sparse(X) if scipy.sparse.issparse(X) else Dense(X)


def as_source(X: Any, smallest_map: int = _SMALLEST_STORED_MAP) -> Source | None:
    """X as a `Source`, if its entries are on a disk or a cluster. Nothing is read."""
    is_array = hasattr(X, "chunks") and hasattr(X, "dtype")
    package = type(X).__module__.partition(".")[0] if is_array else ""
    is_mapped = isinstance(X, np.memmap) and X.size >= smallest_map and X.dtype.kind in "biuf"
    if not (is_mapped or package in _CHUNKED or isinstance(X, Source)):
        return None
    if len(X.shape) != 2 or 0 in X.shape:
        raise InputError(f"X must be a matrix with a row and a column, but has shape {X.shape}.")
    if X.dtype.kind not in "biuf":
        raise InputError(f"X must hold real numbers, but its type is {X.dtype}.")
    if package not in _CHUNKED:
        return Mapped(X) if is_mapped else X
    if importlib.util.find_spec("dask") is None:
        what = f"Without Dask, {_CHUNKED[package]} is loaded whole, which"
        require_memory(8 * math.prod(X.shape), what, "Run pip install 'dcdescent[dask]'.")
        return None
    from dcdescent.matrices._chunked import as_chunked

    return as_chunked(X, _CHUNKED[package])
