"""Columns that no model should use: they hold no numbers, never vary, or add only rounding."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.matrices import Matrix
from dcdescent.solvers import Result

_MOST_NAMED = 10
_SINGLE_ROUNDING = 2.5e-7  # of a few operations in float32
_LARGEST_SINGLE_COUNT = 2**24
_COLUMNS_AT_ONCE = 64
_LEAST_EFFECT = 1e-13  # on the predictions, as a share of the strongest feature's


def check_numeric_columns(X: Any) -> None:
    """Name a DataFrame's columns of text, dates or durations."""
    if not (hasattr(X, "iloc") and hasattr(X, "columns")):
        return
    faults = []
    for place, dtype in enumerate(X.dtypes):
        if dtype.kind not in "biufc" and (kind := _what_else(X.iloc[:, place])):
            faults.append(f"{X.columns[place]!r} ({kind})")
    if faults:
        more = f" and {len(faults) - _MOST_NAMED} more" if len(faults) > _MOST_NAMED else ""
        raise InputError(
            f"X has columns that are not numbers: {', '.join(faults[:_MOST_NAMED])}{more}. "
            "Drop them, or encode them first, text for example with pandas.get_dummies."
        )


def _what_else(column: Any) -> str:
    values = column.dropna().astype(object)
    try:
        values.to_numpy().astype(np.float64)
    except (TypeError, ValueError):
        first = values.iloc[0]
        if hasattr(first, "year"):
            return "dates"
        return "durations" if hasattr(first, "total_seconds") else "text"
    return ""


def constant_columns(X: Matrix, means: Floats, spreads: Floats) -> NDArray[np.bool_]:
    """Which columns vary only by rounding.

    float32's is allowed for wherever the values show that they were float32 before they came here,
    as those of a DataFrame, a sparse matrix or a file may have been. Counts show no such thing.
    """
    sizes = np.abs(means)
    is_constant = spreads <= X.rounding * sizes
    doubtful = np.flatnonzero(~is_constant & (spreads <= _SINGLE_ROUNDING * sizes))
    for first in range(0, len(doubtful), _COLUMNS_AT_ONCE):
        columns = doubtful[first : first + _COLUMNS_AT_ONCE]
        values = X.take(columns, np.arange(min(X.n_rows, 1000)))
        values = values.toarray() if hasattr(values, "toarray") else values
        with np.errstate(over="ignore"):
            was_single = (values.astype(np.float32) == values).all(axis=0)
        are_counts = (values % 1 == 0).all(axis=0) & (sizes[columns] < _LARGEST_SINGLE_COUNT)
        is_constant[columns] = was_single & ~are_counts
    return is_constant


def telling_support(result: Result, squares: Floats) -> Indices:
    """The support, without what rounding leaves on a column that repeats another."""
    used = result.support
    if len(used) < 2:
        return used
    x = result.x[used]
    effects = (x * x if x.ndim == 1 else (x * x).sum(axis=1)) * squares[used]
    least = _LEAST_EFFECT**2 * effects.max()
    return used if effects.min() >= least else used[effects >= least]
