"""The box that a caller holds the coefficients in."""

from typing import Any

import numpy as np

from dcdescent._checks import as_real_array, check_flag
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.objective import Bounds


def read_bounds(given: Any, positive: Any, n_features: int) -> Bounds:
    """From (lower, upper), each None, a number or one for each column. `positive` narrows them."""
    check_flag("positive", positive)
    if given is None:
        return Bounds.of(positive)
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise InputError(
            "bounds must be a pair (lower, upper), each a number or one for each column."
        )
    lower, upper = _side("lower", given[0], -1, n_features), _side("upper", given[1], 1, n_features)
    bounds = Bounds(np.zeros(n_features) if positive else lower, upper)
    if bounds.limit_sizes or any((side != side[0]).any() for side in bounds):
        return bounds
    return Bounds(*(float(side[0]) for side in bounds))


def standardised_bounds(bounds: Bounds, gains: Floats, n_outputs: int) -> Bounds:
    """One for each of the solver's coefficients, if they vary."""
    if not bounds.vary:
        return bounds
    gains = np.where(gains > 0, gains, 1.0)
    return Bounds(*(np.repeat(side / gains, n_outputs) for side in bounds))


def _side(name: str, given: Any, sign: int, d: int) -> Floats:
    side = as_real_array(f"The {name} bound", sign * np.inf if given is None else given)
    if side.shape not in ((), (d,)):
        raise InputError(f"The {name} bounds have shape {side.shape}, but X has {d} columns.")
    side = np.full(d, side)
    if not (is_valid := sign * side >= 0).all():
        j = int(np.argmin(is_valid))
        raise InputError(
            f"bounds must allow 0, so that a feature can stay out, but the {name} bound of column "
            f"{j} is {side[j]:g}. To force a coefficient, move that part of it into the offset."
        )
    return side
