"""The values of θ and l2 that a search compares."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dcdescent import penalties
from dcdescent.errors import InputError
from dcdescent.estimators._settings import LASSO_THETA, Settings

_CONVEX_ENOUGH = 200.0  # a θ at which wide data seldom separates at a tenth of λ_max
_TENDS_TO_LASSO = (penalties.SCAD, penalties.MCP, penalties.CappedL1)


def as_list(name: str, value: Any) -> list[Any]:
    """One value or several, each once. `Settings` checks them."""
    if isinstance(value, str) and name == "theta":
        raise InputError(f"theta must be a number, a list of numbers or 'auto', not {value!r}.")
    if not isinstance(value, list | tuple | range | np.ndarray):
        return [value]
    values = np.atleast_1d(np.array(value, dtype=object)).tolist()
    if not values or not all(map(np.isscalar, values)):
        raise InputError(f"{name} must be a number or a list of numbers, not {value!r}.")
    return list(dict.fromkeys(values))


def automatic_thetas(settings: Settings) -> list[float | None]:
    """From the most concave to the nearest to the lasso."""
    theta, penalty = settings.theta, settings.penalty
    if theta is None:
        return [None]
    if isinstance(penalty, penalties.SCAD | penalties.MCP):
        return [theta, *(other for other in (15.0, 60.0, LASSO_THETA) if other > theta)]
    lasso = [LASSO_THETA * theta] if isinstance(penalty, _TENDS_TO_LASSO) else []
    return [theta / 10, theta, 10 * theta, *lasso]


def gentler_thetas(parameters: Mapping[str, Any], settings: Settings) -> list[float]:
    """What one fit tries in turn while it has no minimiser, if neither λ nor θ is given."""
    is_open = parameters["alpha"] is None and parameters["theta"] is None
    is_open &= isinstance(parameters["penalty"], str)
    if is_open and isinstance(settings.penalty, _TENDS_TO_LASSO):
        return [_CONVEX_ENOUGH, LASSO_THETA]
    return []
