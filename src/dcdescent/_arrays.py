"""Checking a caller's matrix. Kernels do not check bounds, so a malformed one stops here.

A saved model needs this too, and loads no kernels, which is why it lies outside `matrices`.
"""

from typing import Any

import numpy as np
import scipy.sparse

from dcdescent._checks import as_real_array
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError

_LONGEST_SIDE = 2**31 - 1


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


def read_columns(X: Any, columns: Indices) -> Floats:
    """These columns in memory, for a prediction."""
    values = np.asarray(X[:, columns], np.float64) if len(columns) else np.empty((len(X), 0))
    if not np.isfinite(values).all():
        i, j = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"X has NaN or infinite values: row {i}, column {columns[j]} is {values[i, j]}."
        )
    return values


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
