"""Asking for memory ahead of its use. Blocks come in random order, which no processor foresees."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dcdescent.kernels.compiling import inlined

_LINE = 64  # bytes


@intrinsic
def _request(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(2), word(1)])  # read, outer caches, data
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


@inlined
def prefetch(array: Any, start: int, stop: int) -> None:
    """Start loading array[start:stop] into the cache. It has no other effect."""
    index, stride = start, _LINE // array.itemsize
    while index < min(stop, array.size):
        _request(array, index)  # type: ignore[call-arg]
        index += stride
