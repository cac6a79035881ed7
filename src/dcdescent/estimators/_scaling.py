"""The matrix that a solver sees: chosen rows, usable columns, centred and scaled, in one copy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.estimators._moments import column_moments, row_shares
from dcdescent.kernels.columns import Columns, span
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.design import Design
from dcdescent.kernels.threads import share

_ROUNDING = 1e-15  # a column that varies by this share of its mean is constant
_BAND = 64  # rows transposed at a time


@dataclass(frozen=True)
class Scaled:
    """matrix = (X[rows, columns] − centres) / scales."""

    matrix: Any
    columns: Indices
    centres: Floats
    scales: Floats


def scale(
    X: Any,
    rows: Indices,
    weights: Floats | None,
    allowed: NDArray[np.bool_],
    *,
    centre: bool,
    standardize: bool,
) -> Scaled:
    """Scale the allowed columns on these rows, and leave out those that cannot help.

    The intercept absorbs any centring, which serves only accuracy. So a sparse column is centred
    only if its mean outweighs its spread, and then most of its entries are stored already.
    """
    is_sparse, is_whole = scipy.sparse.issparse(X), np.array_equal(rows, np.arange(X.shape[0]))
    if is_sparse and not is_whole and not np.isfinite(X.data).all():
        Design(X).summarise(*np.ones((2, X.shape[0])))  # names the entry by the caller's rows
    if is_sparse:
        X = (X if is_whole else X[rows]).tocsc()
        rows, is_whole = np.arange(len(rows)), True
    design = Design(X)
    means, variances = column_moments(design, row_shares(X.shape[0], rows, weights))
    spreads = np.sqrt(variances)
    is_constant = spreads <= _ROUNDING * np.abs(means)
    # Without an intercept a constant column stands in for one.
    spreads[is_constant] = 0.0 if centre else np.abs(means[is_constant])
    columns = np.flatnonzero(allowed & (spreads > 0))
    if len(columns) == 0:  # a Problem needs a column, and an empty one keeps its zero
        return Scaled(np.zeros((len(rows), 1)), np.zeros(1, np.int64), np.zeros(1), np.ones(1))
    means, spreads = means[columns], spreads[columns]
    scales = spreads if standardize else np.ones(len(columns))
    is_offset = centre & (np.abs(means) > spreads)
    if is_sparse:
        is_offset &= 2 * np.diff(X.indptr)[columns] > len(rows)
    if is_whole and len(columns) == X.shape[1] and not (standardize or is_offset.any()):
        return Scaled(X, columns, np.zeros(len(columns)), scales)
    centres = np.where(is_offset if is_sparse else centre, means, 0.0)
    copy = _copy_sparse if is_sparse else _copy_dense
    return Scaled(copy(design, rows, columns, centres, 1 / scales), columns, centres, scales)


def _copy_dense(
    design: Design, rows: Indices, columns: Indices, centres: Floats, gains: Floats
) -> Floats:
    out, A = np.empty((len(columns), len(rows))), design.stored
    write = _write_columns if design.by_column else _write_transposed
    picked = rows.astype(np.uint64)
    if design.by_column and np.array_equal(rows, np.arange(design.n_rows)):
        picked = picked[:0]

    def write_some(a: int, b: int) -> None:
        write(A, picked, columns[a:b], centres[a:b], gains[a:b], out[a:b])

    share(write_some, np.arange(len(columns) + 1) * len(rows))
    return out.T


def _copy_sparse(
    design: Design, rows: Indices, columns: Indices, centres: Floats, gains: Floats
) -> Any:
    A, n = design.stored, len(rows)
    sizes = np.where(centres == 0, np.diff(A.starts)[columns], n)
    starts = np.concatenate([[0], np.cumsum(sizes)])
    values, indices = np.empty(starts[-1]), np.empty(starts[-1], np.int32)
    _write_sparse(A, columns, centres, gains, starts, indices, values)
    starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    return scipy.sparse.csc_array((values, indices, starts), shape=(n, len(columns)))


@kernel
def _write_columns(
    A: Columns,
    rows: NDArray[np.uint64],
    columns: Indices,
    centres: Floats,
    gains: Floats,
    out: Floats,
) -> None:
    """No rows means all of them."""
    for j in range(columns.size):
        source, target, centre, gain = (
            A.values[A.starts[columns[j]] :],
            out[j],
            centres[j],
            gains[j],
        )
        if rows.size:
            for i in range(target.size):
                target[i] = (source[rows[i]] - centre) * gain
        else:
            for i in range(target.size):
                target[i] = (source[i] - centre) * gain


@kernel
def _write_transposed(
    T: Columns,
    rows: NDArray[np.uint64],
    columns: Indices,
    centres: Floats,
    gains: Floats,
    out: Floats,
) -> None:
    width = np.uint64(T.n_rows)
    for top in range(0, rows.size, _BAND):
        band = rows[top : top + _BAND]
        for j in range(columns.size):
            source, target, centre, gain = (
                T.values[columns[j] :],
                out[j, top:],
                centres[j],
                gains[j],
            )
            for i in range(band.size):
                target[i] = (source[band[i] * width] - centre) * gain


@kernel
def _write_sparse(
    A: Columns,
    columns: Indices,
    centres: Floats,
    gains: Floats,
    starts: Indices,
    rows: NDArray[np.int32],
    values: Floats,
) -> None:
    for j in range(columns.size):
        first, last = span(A, columns[j])
        own_rows, own_values = rows[starts[j] : starts[j + 1]], values[starts[j] : starts[j + 1]]
        if centres[j] == 0.0:
            for k in range(first, last):
                own_rows[k - first], own_values[k - first] = A.rows[k], A.values[k] * gains[j]
        else:
            for i in range(own_rows.size):
                own_rows[i], own_values[i] = i, -centres[j] * gains[j]
            for k in range(first, last):
                own_values[A.rows[k]] = (A.values[k] - centres[j]) * gains[j]
