"""Products with a matrix of two-bit codes, which is never unpacked.

A byte holds four rows of a column. What they add to a product takes one of 256 values, so a table
for each place in the column, shared by thousands of columns, turns four multiplications into one
addition. A table's entry serves `LANES` vectors at once. Rows come in words of 32.
"""

# An intrinsic is called without its first argument.
# mypy: disable-error-code="call-arg"

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.compiling import kernel

LANES, WORD = 8, 32
# Where things lie in the scratch memory, in rows of LANES numbers.
_SINGLES, _PAIRS, _TABLES, SUMS = 0, 128, 384, 1412
_APART = 257  # tables a power of two apart would compete for the cache
_LOW_BITS = np.uint64(0x5555555555555555)


def new_scratch(n_sums: int) -> Floats:
    """Zeros for `sum_codes`, each of whose rows is one cache line."""
    room = np.zeros((SUMS + n_sums + 1) * LANES)
    return room[-room.ctypes.data % 64 // 8 :][: (SUMS + n_sums) * LANES]


@intrinsic
def _add_rows(_: Any, memory: Any, target: Any, sources: Any) -> Any:
    """Row `target` becomes the sum of the rows `sources`. numba would not vectorise so few."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        rows = builder.bitcast(data, ir.VectorType(ir.DoubleType(), LANES).as_pointer())
        places = (builder.extract_value(arguments[2], k) for k in range(len(sources)))
        terms = [builder.load(builder.gep(rows, [place]), align=8) for place in places]
        while len(terms) > 1:
            terms = [*terms[2:], builder.fadd(terms[0], terms[1])]
        builder.store(terms[0], builder.gep(rows, [arguments[1]]), align=8)

    return types.void(memory, types.int64, types.UniTuple(types.int64, len(sources))), generate


@intrinsic
def _lowest_bit(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.uint64), generate


@kernel
def transpose_words(columns: NDArray, words: NDArray) -> None:
    """words[w, j] = columns[j, w], a few columns at a time to stay in the cache."""
    for left in range(0, words.shape[1], 16):
        for w in range(words.shape[0]):
            for j in range(left, min(left + 16, words.shape[1])):
                words[w, j] = columns[j, w]


@kernel
def sum_codes(words: NDArray, V: Floats, group: int, values: Floats, scratch: Floats) -> None:
    """Add Σᵢ V[i, m]·values[code of row i in column j, m] for one group of LANES columns of V.

    The sums of column j are in the scratch row SUMS + group·n_columns + j.
    """
    sums = SUMS + group * words.shape[1]
    for w in range(words.shape[0]):
        for i in range(WORD):
            for code in range(4):
                for m in range(LANES):
                    term = V[WORD * w + i, LANES * group + m] * values[code, m]
                    scratch[(_SINGLES + 4 * i + code) * LANES + m] = term
        for k in range(256):
            first = _SINGLES + 8 * (k >> 4)
            _add_rows(scratch, _PAIRS + k, (first + (k & 3), first + 4 + (k >> 2 & 3)))
        for half in range(2):  # four tables at a time fit the innermost cache
            for k in range(1024):
                first = _PAIRS + 128 * half + 32 * (k >> 8)
                pairs = first + (k & 15), first + 16 + (k >> 4 & 15)
                _add_rows(scratch, _TABLES + _APART * (k >> 8) + (k & 255), pairs)
            row = words[w]
            for j in range(row.size):
                x = np.int64(row[j]) >> 32 * half
                entries = (
                    _TABLES + (x & 255),
                    _TABLES + _APART + (x >> 8 & 255),
                    _TABLES + 2 * _APART + (x >> 16 & 255),
                    _TABLES + 3 * _APART + (x >> 24 & 255),
                    sums + j,
                )
                _add_rows(scratch, sums + j, entries)


@kernel
def add_where_one(
    columns: NDArray, V: Floats, factors: Floats, found: Indices, out: Floats
) -> None:
    """out[j] += factorⱼ·V[i] for each row i whose code in column j is 1, which should be rare."""
    for j in range(columns.shape[0]):
        column, target, factor, count = columns[j], out[j], factors[j], 0
        for w in range(column.size):  # without a branch, which would be mispredicted
            found[count] = w
            count += column[w] & ~(column[w] >> np.uint64(1)) & _LOW_BITS != 0
        for w in found[:count]:
            ones = column[w] & ~(column[w] >> np.uint64(1)) & _LOW_BITS
            while ones:
                source = V[WORD * w + (_lowest_bit(ones) >> 1)]
                for m in range(target.size):
                    target[m] += factor * source[m]
                ones &= ones - np.uint64(1)
