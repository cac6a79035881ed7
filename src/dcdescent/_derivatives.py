"""A quick test of a user's derivatives: a wrong one would certify a point that is not critical."""

from collections.abc import Callable

import numpy as np

_STEPS = 1e-4, 1e-6  # as shares of the point's size: a kink may lie within the first
_RTOL, _ROUNDING = 1e-3, 1e-14
_OURS = "dcdescent."


def is_own(thing: object) -> bool:
    """Whether a user has written this method, or this object's class."""
    return not (thing.__module__ or "").startswith(_OURS)


def refuting_slope(
    function: Callable[[float], float], at: float, stated: float, size: float, terms: float = 0.0
) -> float | None:
    """The function's slope by differences, if it refutes `stated`. At a kink, any between holds.

    `size` is the scale of its argument, and `terms` that of what `stated` is a difference of.
    """
    found = []
    for step in size * np.array(_STEPS):
        try:
            with np.errstate(all="ignore"):
                before, here, after = (float(function(at + t)) for t in (-step, 0.0, step))
        except Exception:  # out of its range, or a fault that numba will name
            return None
        low, high = sorted([(here - before) / step, (after - here) / step])
        # A value that is itself a difference, such as log(1 + tiny), is rounded as 1 would be.
        slack = _RTOL * max(abs(stated), terms) + _ROUNDING * max(abs(here), 1.0) / step
        if not np.isfinite(low + high) or low - slack <= stated <= high + slack:
            return None
        found.append((low + high) / 2)
    return found[-1]
