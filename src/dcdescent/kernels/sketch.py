"""A dense matrix at a quarter of its size, in bfloat16, for products with a known error.

A product with a large matrix waits on memory, so this one is several times faster. It shows that
most columns are far from entering a sparse model, and only the rest need their exact product.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from dcdescent._types import Floats
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.design import Design
from dcdescent.kernels.threads import share

_SMALLEST = 1_000_000  # entries; a smaller matrix is in the cache as it is
Halves = NDArray[np.uint16]
Singles = NDArray[np.float32]


class Sketch:
    """The copy is written during the first product, which is exact."""

    def __init__(self, design: Design, weights: Floats, squares: Floats) -> None:
        """`squares` holds each column's Σᵢ wᵢ·aᵢⱼ²."""
        self.design, self.halves = design, np.empty((0, 0), np.uint16)
        self.inverse_weights = np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 0)
        # Rounding to 8 bits, then n additions in float32. Cauchy–Schwarz does the rest.
        self.error_per_norm = (2.0**-8 + (design.n_rows + 4) * 2.0**-23) * np.sqrt(squares)

    @staticmethod
    def suits(design: Design, squares: Floats) -> bool:
        """Whether a sketch pays, and float32 has the range and the digits for it."""
        if not design.dense or design.matrix.size < _SMALLEST or design.n_rows > 2**18:
            return False
        return bool(((squares == 0) | ((squares > 1e-40) & (squares < 1e50))).all())

    def transposed_times(self, r: Floats) -> tuple[Floats, Floats]:
        """About Aᵀ·r, and a bound on each entry's error. r is zero where the weights are."""
        by_column, d = self.design.by_column, self.design.n_columns
        stored = self.design.stored.values.reshape((d, -1) if by_column else (-1, d))
        offsets = np.arange(d + 1) * self.design.n_rows
        if self.halves.size == 0:
            halves, exact = np.empty(stored.shape, np.uint16), np.zeros(d)
            write = _write_columns if by_column else _write_rows
            share(lambda start, stop: write(stored, halves, start, r, exact[start:stop]), offsets)
            self.halves = halves
            return exact, np.zeros(d)
        size = float(np.abs(r).max()) or 1.0
        r, out = r / size, np.zeros(d, np.float32)
        read, single = _read_columns if by_column else _read_rows, r.astype(np.float32)
        # A thread needs more entries to pay here, as each is cheaper.
        share(lambda start, stop: read(self.halves, start, single, out[start:stop]), offsets // 4)
        norm = size * np.sqrt((r * r) @ self.inverse_weights)
        return size * out.astype(np.float64), norm * self.error_per_norm


def _narrowing(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(32)
        bits = builder.bitcast(builder.fptrunc(values[0], ir.FloatType()), word)
        return builder.trunc(
            builder.lshr(builder.add(bits, word(0x8000)), word(16)), ir.IntType(16)
        )

    return types.uint16(types.float64), generate


def _widening(typing_context: Any, half: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(32)
        return builder.bitcast(builder.shl(builder.zext(values[0], word), word(16)), ir.FloatType())

    return types.float32(types.uint16), generate


_narrow: Any = intrinsic(_narrowing)
_widen: Any = intrinsic(_widening)


@kernel
def _write_columns(A: Floats, halves: Halves, start: int, r: Floats, out: Floats) -> None:
    for j in range(out.size):
        column, target, total = A[start + j], halves[start + j], 0.0
        for i in range(r.size):
            total += column[i] * r[i]
            target[i] = _narrow(column[i])
        out[j] = total


@kernel
def _write_rows(A: Floats, halves: Halves, start: int, r: Floats, out: Floats) -> None:
    for i in range(r.size):
        row, target, factor = A[i, start:], halves[i, start:], r[i]
        for j in range(out.size):
            out[j] += factor * row[j]
            target[j] = _narrow(row[j])


@kernel
def _read_columns(halves: Halves, start: int, r: Singles, out: Singles) -> None:
    for j in range(out.size):
        column, total = halves[start + j], np.float32(0)
        for i in range(r.size):
            total += _widen(column[i]) * r[i]
        out[j] = total


@kernel
def _read_rows(halves: Halves, start: int, r: Singles, out: Singles) -> None:
    for i in range(0, r.size, 2):  # two rows a turn, to write the output less often
        other = min(i + 1, r.size - 1)
        a, b = halves[i, start:], halves[other, start:]
        ra, rb = r[i], r[other] if other > i else np.float32(0)
        for j in range(out.size):
            out[j] += ra * _widen(a[j]) + rb * _widen(b[j])
