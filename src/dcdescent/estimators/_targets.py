"""Reading y: numbers, labels, or times and events."""

from typing import Any

import numpy as np

from dcdescent._checks import as_real_array, as_vector
from dcdescent._types import Floats
from dcdescent.errors import InputError

_SURVIVAL_FORMS = (
    "A survival target has the columns (time, event) or (time, event, stratum), or is "
    "scikit-survival's structured array"
)


def encode_labels(y: np.ndarray, name: str = "y") -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct labels, and each row's position among them."""
    if y.dtype.kind == "f":
        as_vector(name, y, len(y), "rows")
    try:
        labels, codes = np.unique(y, return_inverse=True)
    except TypeError as error:
        raise InputError(
            f"{name} has a missing label, or labels of mixed types: {error}."
        ) from error
    if any(label != label for label in labels):
        raise InputError(f"{name} has a missing label (NaN).")
    return labels, codes


def read_survival(y: Any, n: int) -> tuple[Floats, np.ndarray | None]:
    """The columns that `losses.Cox` takes, and the labels that its strata are positions in."""
    columns = _columns(y)
    if len(columns[0]) != n:
        raise InputError(
            f"X has {n} rows and y has {len(columns[0])}: inconsistent numbers of samples."
        )
    if columns[0].dtype == bool and columns[1].dtype != bool:  # as in scikit-survival
        columns[:2] = columns[1::-1]
    table = [as_vector("time", columns[0], n, "rows"), _events(columns[1])]
    if len(columns) == 2:
        return np.column_stack(table), None
    strata, codes = encode_labels(columns[2], "stratum")
    return np.column_stack([*table, codes]), strata


def _columns(y: Any) -> list[np.ndarray]:
    if hasattr(y, "iloc") and y.ndim == 2:
        columns = [np.asarray(y.iloc[:, j]) for j in range(y.shape[1])]
    else:
        y = np.asarray(y, dtype=object if isinstance(y, list | tuple) else None)
        if y.dtype.names and y.ndim == 1:
            columns = [y[name] for name in y.dtype.names]
        else:
            columns = list(y.T) if y.ndim == 2 else []
    if len(columns) not in (2, 3):
        raise InputError(f"{_SURVIVAL_FORMS}, but y has shape {y.shape}.")
    return columns


def _events(column: np.ndarray) -> Floats:
    try:
        events = as_real_array("event", column)
    except InputError:
        words = list(dict.fromkeys(map(str, column)))[:4]
        raise InputError(
            f"The event must be 1, or 0 for a censored row, but it holds words: {words}. "
            "Compare it with the word for an event, as in status == 'dead'."
        ) from None
    return as_vector("event", events, len(events), "rows")
