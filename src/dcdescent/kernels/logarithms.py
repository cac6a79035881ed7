"""exp and log of any argument, in a form that vectorises."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dcdescent.kernels.compiling import inlined
from dcdescent.kernels.elementary import exp_of_negative, log1p_of_fraction

LARGEST_EXPONENT = 340.0  # its exponential can still be squared
_LN2 = math.log(2)
_BITS_OF_ONE, _BITS_OF_2_TO_52 = 1023 << 52, 1075 << 52


@intrinsic
def _split(typing_context: Any, x: Any) -> Any:
    """(m, k + 1023 + 2⁵²) for x = m·2ᵏ > 0 with 1 ≤ m < 2. AVX2 cannot convert integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        bits = builder.bitcast(values[0], word)
        mantissa = builder.or_(builder.and_(bits, word(2**52 - 1)), word(_BITS_OF_ONE))
        exponent = builder.or_(builder.lshr(bits, word(52)), word(_BITS_OF_2_TO_52))
        parts = [builder.bitcast(part, ir.DoubleType()) for part in (mantissa, exponent)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(types.float64, 2)(types.float64), generate


@inlined
def bounded_exp(x: float) -> float:
    """eˣ to rounding, but level outside 1e-200 to 1e147. NaN stays NaN."""
    return exp_of_negative(LARGEST_EXPONENT if x > LARGEST_EXPONENT else x)


def _log_of_positive(x: float) -> float:
    """log x for a finite x > 0, within 2e-16·max(1, |log x|). It is −709 at 0."""
    mantissa, exponent = _split(x)  # type: ignore[call-arg, var-annotated]
    return (exponent - (2.0**52 + 1023)) * _LN2 + log1p_of_fraction(mantissa - 1.0)


log_of_positive = inlined(_log_of_positive, fastmath={"contract"})  # the order matters


@inlined
def log_ratio(p: float, q: float, difference: float) -> float:
    """log(p/q) for positive numbers, to the last digits of their `difference` p − q."""
    excess = abs(difference) / (p if p < q else q)
    size = log1p_of_fraction(excess) if excess <= 1.0 else log_of_positive(1.0 + excess)
    return -size if difference < 0.0 else size
