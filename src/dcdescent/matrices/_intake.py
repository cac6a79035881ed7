"""Accepting a caller's matrix. Kernels do not check bounds, so a malformed one stops here."""

import importlib.util
import math
from typing import Any

import numpy as np
import scipy.sparse

from dcdescent._checks import as_real_array
from dcdescent.errors import InputError
from dcdescent.matrices._base import Matrix
from dcdescent.matrices._dense import Dense
from dcdescent.matrices._mapped import Mapped
from dcdescent.matrices._memory import require_memory
from dcdescent.matrices._source import Source
from dcdescent.matrices._sparse import Sparse
from dcdescent.matrices._stored import Reader, Stored

_LONGEST_SIDE = 2**31 - 1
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


def as_array(X: Any, kept_types: tuple[type, ...] = ()) -> Any:
    """X contiguous, or CSR or CSC with sorted indices and no duplicates, as float64 or as it is.

    It is copied only where it is not that already. Its values are not looked at.
    """
    if hasattr(X, "sparse") and hasattr(X, "columns"):  # a DataFrame of sparse columns
        X = X.sparse.to_coo() if all(kind.fill_value == 0 for kind in X.dtypes) else X
    if not scipy.sparse.issparse(X):
        is_kept = isinstance(X, np.ndarray) and X.dtype in kept_types and not np.ma.is_masked(X)
        X = np.asarray(X) if is_kept else as_real_array("X", X)
    if X.ndim != 2 or 0 in X.shape:
        raise InputError(f"X must be a matrix with a row and a column, but has shape {X.shape}.")
    if max(X.shape) > _LONGEST_SIDE:
        raise InputError(f"X has shape {X.shape}, and the limit is {_LONGEST_SIDE} a side.")
    if scipy.sparse.issparse(X):
        return _as_compressed(X)
    return X if X.flags.forc and X.flags.aligned else np.array(X, order="F")


def _as_compressed(X: Any) -> Any:
    if X.format == "coo":
        _require(X.row.shape == X.col.shape == X.data.shape, "its arrays differ in length")
        _require_within(X.row, X.shape[0])
        _require_within(X.col, X.shape[1])
    elif X.format == "bsr":
        _require_compressed(X, *(np.array(X.shape) // X.blocksize))
    elif X.format == "lil":
        lengths_agree = all(len(a) == len(b) for a, b in zip(X.rows, X.data, strict=True))
        _require(lengths_agree, "a row's indices and values differ in number")
    elif X.format == "dia":
        _require(len(X.offsets) == len(X.data), "its offsets and diagonals differ in number")
    if X.format not in ("csr", "csc"):
        X = X.tocsc() if X.format == "coo" else X.tocsr()
    _require_compressed(X, *(X.shape if X.format == "csr" else X.shape[::-1]))
    # A new object over the same arrays: SciPy's methods may rebind those of the caller's.
    used = X.indptr[-1]
    kind = scipy.sparse.csr_array if X.format == "csr" else scipy.sparse.csc_array
    X = kind((as_real_array("X", X.data[:used]), X.indices[:used], X.indptr), shape=X.shape)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def _require_compressed(X: Any, n_major: int, n_minor: int) -> None:
    starts = X.indptr
    _require(X.data.ndim == (3 if X.format == "bsr" else 1), "its data has the wrong dimensions")
    _require(starts.dtype.kind in "iu", "indptr does not hold integers")
    _require(starts.shape == (n_major + 1,), f"indptr should have {n_major + 1} entries")
    _require(starts[0] == 0 and (starts[1:] >= starts[:-1]).all(), "indptr does not rise from 0")
    _require(starts[-1] <= min(len(X.indices), len(X.data)), "indptr points past the data")
    _require_within(X.indices[: starts[-1]], n_minor)


def _require_within(indices: np.ndarray, length: int) -> None:
    _require(indices.dtype.kind in "iu" and indices.ndim == 1, "its indices are not integers")
    in_range = indices.size == 0 or (indices.min() >= 0 and indices.max() < length)
    _require(in_range, f"an index is outside 0 to {length - 1}")


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise InputError(f"X is a malformed sparse matrix: {fault}.")
