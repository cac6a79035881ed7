"""exp, the sigmoid and log1p. A call to the C library would keep a loop from vectorising."""

import functools
import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dcdescent.kernels.compiling import inlined

# Reassociation would undo the rounding trick and the two-part ln 2.
_in_order = functools.partial(inlined, fastmath={"contract"})

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_LOG2_E = 1 / math.log(2)
_LN2_HIGH = 0.693145751953125  # short, so that its multiples are exact
_LN2_LOW = 1.4286068203094173e-06
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(12, -1, -1))


@intrinsic
def _power_of_two(typing_context: Any, rounded: Any) -> Any:
    """2ᵏ, from k + _ROUNDER."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        exponent = builder.add(builder.bitcast(values[0], word), word(1023))
        return builder.bitcast(builder.shl(exponent, word(52)), ir.DoubleType())

    return types.float64(types.float64), generate


@_in_order
def exp_of_negative(x: float) -> float:
    """eˣ for x ≤ 0, to rounding. It stays at 1e-200 below that, clear of slow subnormals."""
    x = -460.0 if x < -460.0 else x
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    remainder = (x - k * _LN2_HIGH) - k * _LN2_LOW
    total = _EXP_SERIES[0]
    for power in range(1, len(_EXP_SERIES)):
        total = total * remainder + _EXP_SERIES[power]
    return total * _power_of_two(rounded)  # type: ignore[call-arg]


@_in_order
def sigmoid_of_negative(x: float) -> float:
    """1/(1 + eˣ), to rounding. Like exp, it stays above 1e-200.

    With eˣ = 2ᵏ·eʳ and Padé's eʳ = (even + r·odd)/(even − r·odd), one division serves both, and the
    chain of operations that wait for each other is half as long as that of a series.
    """
    x = -460.0 if x < -460.0 else x
    x = 460.0 if x > 460.0 else x
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    square = r * r
    even = ((square + 840.0) * square + 75600.0) * square + 665280.0
    odd = (42.0 * square + 10080.0) * square + 332640.0
    below = even - r * odd
    return below / (below + (2.0 * even - below) * _power_of_two(rounded))  # type: ignore[call-arg]


@_in_order
def log1p_of_fraction(x: float) -> float:
    """log(1 + x) for 0 ≤ x ≤ 1, to rounding, from log a = 2·atanh((a − 1)/(a + 1))."""
    is_large = x > 0.5  # then a = (1 + x)/2, which keeps the series short enough to unroll
    ratio = (x - 1.0 if is_large else x) / (x + 3.0 if is_large else x + 2.0)
    total = _ATANH_SERIES[0]
    for power in range(1, len(_ATANH_SERIES)):
        total = total * (ratio * ratio) + _ATANH_SERIES[power]
    return total * ratio + (_LN2_HIGH + _LN2_LOW if is_large else 0.0)
