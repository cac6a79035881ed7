"""Parameters with a value for each column, which may be given by the columns' names."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcdescent.errors import InputError

ByColumn = ArrayLike | Mapping[Any, Any] | Callable[[Any], Any]
_OWN_GROUP = object()


def by_name(parameters: Mapping[str, Any], names: Any) -> dict[str, Any]:
    """The parameters, with a list in place of each function, dict or Series over the names."""
    found = dict(parameters)
    for name, default in ("penalty_factor", 1.0), ("feature_groups", _OWN_GROUP):
        found[name] = _values(name, found.get(name), names, default)
    if isinstance(bounds := found["bounds"], list | tuple) and len(bounds) == 2:
        sides = zip(bounds, (-math.inf, math.inf), strict=True)
        found["bounds"] = [_values("bounds", side, names, default) for side, default in sides]
    return found


def _values(parameter: str, given: Any, columns: Any, default: Any) -> Any:
    """A dict may leave out columns, which get the default."""
    is_series = hasattr(given, "iloc") and given.ndim == 1
    if not (is_series or callable(given) or isinstance(given, Mapping)):
        return given
    if is_series and (columns is None or _is_by_position(given, columns)):
        return given
    if columns is None:
        raise InputError(
            f"{parameter} goes by the columns' names, but X has none. Give a DataFrame, or in a "
            "Pipeline call set_output(transform='pandas')."
        )
    names = list(columns)
    if callable(given):
        return [given(name) for name in names]
    known, keys = set(names), list(given.keys())
    if unknown := [key for key in keys if key not in known]:
        raise InputError(f"{parameter} names {unknown[0]!r}, which is no column of X.")
    if is_series and sorted(map(str, keys)) != sorted(map(str, known)):
        raise InputError(
            f"{parameter} is a Series over the columns' names, so it must have each of them once. "
            "A dict may leave some out."
        )
    values = [given.get(name, default) for name in names]
    if default is _OWN_GROUP and len(keys) < len(known):
        return [str(name if x is default else x) for name, x in zip(names, values, strict=True)]
    return values


def _is_by_position(series: Any, columns: Any) -> bool:
    """Whether its index only counts, or has nothing to do with the columns."""
    counts = np.array_equal(series.index, np.arange(len(series)))
    return counts or set(columns).isdisjoint(series.index)
