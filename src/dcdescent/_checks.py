"""Checks of settings and vectors, each failing with a message that names the cause."""

import contextlib
import math
from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._types import Floats
from dcdescent.errors import InputError


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """Require a finite real number within the given bounds."""
    is_real = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    if not is_real or not math.isfinite(value):  # type: ignore[arg-type]
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    number = float(value)  # type: ignore[arg-type]
    if above is not None and number <= above:
        raise InputError(f"{name} must be greater than {above:g}, not {number:g}.")
    if at_least is not None and number < at_least:
        raise InputError(f"{name} must be at least {at_least:g}, not {number:g}.")
    if at_most is not None and number > at_most:
        raise InputError(f"{name} must be at most {at_most:g}, not {number:g}.")


def check_count(name: str, value: object, *, at_least: int) -> None:
    """Require an integer no smaller than `at_least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be an integer, not {value!r}.")
    if int(value) < at_least:
        raise InputError(f"{name} must be at least {at_least}, not {value}.")


def check_flag(name: str, value: object) -> None:
    """Require a true boolean: the text "false" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")


def as_real_array(name: str, values: ArrayLike) -> Floats:
    """Convert to float64, copying only if the type differs."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Fill or drop them first.")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers only: {error}.") from error


def as_vector(
    name: str, values: ArrayLike, length: int, of: str, *, non_negative: bool = False
) -> Floats:
    """Return a private, finite float64 copy with one entry for each of X's rows or columns."""
    vector = as_real_array(name, values)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.shape != (length,):
        raise InputError(f"{name} has shape {vector.shape}, but X has {length} {of}.")
    if not np.isfinite(vector).all():
        where = int(np.argmin(np.isfinite(vector)))
        raise InputError(f"{name} has NaN or infinite values: {name}[{where}] is {vector[where]}.")
    if non_negative and (vector < 0).any():
        where = int(np.argmin(vector))
        raise InputError(f"{name} must not be negative: {name}[{where}] is {vector[where]:g}.")
    return vector.copy()


def as_columns(name: str, values: ArrayLike, length: int, of: str) -> Floats:
    """Like `as_vector`, but two or more columns stay a matrix."""
    array = as_real_array(name, values)
    if array.ndim != 2 or array.shape[1] < 2 or len(array) != length:
        return as_vector(name, array, length, of)
    if not np.isfinite(array).all():
        i, j = np.argwhere(~np.isfinite(array))[0]
        raise InputError(f"{name} has NaN or infinite values: {name}[{i}, {j}] is {array[i, j]}.")
    return array.copy()


def as_coefficients(name: str, values: ArrayLike, d: int, n_outputs: int) -> Floats:
    """A private flat copy of d coefficients, or of d x K for K outputs."""
    if n_outputs == 1:
        return as_vector(name, values, d, "columns")
    array = as_real_array(name, values)
    if array.shape != (d, n_outputs):
        raise InputError(
            f"{name} has shape {array.shape}, but X has {d} columns and y {n_outputs} outputs."
        )
    return as_columns(name, array, d, "columns").ravel()


def as_intercept(value: Any, n_outputs: int) -> float | Floats:
    """Require one finite number, or one for each of several outputs."""
    if np.ndim(value) == 0 or n_outputs == 1:
        check_number("intercept", value)
        return float(value)
    return as_vector("intercept", value, n_outputs, "outputs to predict")


def encode_labels(name: str, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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


@contextlib.contextmanager
def as_input_errors() -> Iterator[None]:
    """Give scikit-learn's complaints about input this package's type."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from error
