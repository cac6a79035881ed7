"""Products of many columns with several vectors at once, reading each entry once.

Dense entries lose their column's centre as they are read: a product with the raw column would
cancel where a mean dwarfs the spread.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import Columns, span
from dcdescent.kernels.compiling import kernel, subroutine

SPARSE_BATCH = 8  # vectors, whose entries for one row fill a cache line
_TILE = 1024  # rows


def _weighted_rows(typing_context: Any, values: Any, rows: Any, V: Any) -> Any:
    """Σₖ valueₖ·V[rowₖ], with a row of V as one vector: the compiler would gather its entries."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        weights, indices, table = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        vector, lane = ir.VectorType(ir.DoubleType(), SPARSE_BATCH), ir.IntType(32)
        total = cgutils.alloca_once_value(builder, vector(None))
        first_lane = ir.VectorType(lane, SPARSE_BATCH)(None)
        with cgutils.for_range(builder, weights.nitems) as loop:
            row = builder.zext(
                builder.load(builder.gep(indices.data, [loop.index])), ir.IntType(64)
            )
            address = builder.gep(builder.bitcast(table.data, vector.as_pointer()), [row])
            weight = builder.load(builder.gep(weights.data, [loop.index]))
            single = builder.insert_element(vector(None), weight, lane(0))
            spread = builder.shuffle_vector(single, single, first_lane)
            term = builder.fmul(spread, builder.load(address, align=8))
            builder.store(builder.fadd(builder.load(total), term), total)
        sums = [builder.extract_element(builder.load(total), lane(m)) for m in range(SPARSE_BATCH)]
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(types.float64, SPARSE_BATCH)(values, rows, V), generate


weighted_rows: Any = intrinsic(_weighted_rows)


@subroutine
def cross_dense(
    A: Columns, slots: Indices, centres: Floats, top: int, height: int, V: Floats, out: Floats
) -> None:
    """outₘⱼ += Σᵢ Vₘᵢ·(a[top + i] − centreⱼ) over `height` rows, for the column a at slotⱼ.

    Four columns meet three vectors. Twelve sums, the three vectors and one column at a time just
    fill AVX2's registers: with all four columns loaded first it takes 1.7 times as long.
    """
    last, n_vectors = slots.size - 1, V.shape[0]
    for j0 in range(0, last + 1, 4):
        j1, j2, j3 = min(j0 + 1, last), min(j0 + 2, last), min(j0 + 3, last)
        a, b = A.values[A.starts[slots[j0]] + top :], A.values[A.starts[slots[j1]] + top :]
        c, d = A.values[A.starts[slots[j2]] + top :], A.values[A.starts[slots[j3]] + top :]
        ca, cb, cc, cd = centres[j0], centres[j1], centres[j2], centres[j3]
        for m in range(0, n_vectors, 3):
            m1, m2 = min(m + 1, n_vectors - 1), min(m + 2, n_vectors - 1)
            r, s, t = V[m], V[m1], V[m2]
            ra = rb = rc = rd = sa = sb = sc = sd = ta = tb = tc = td = 0.0
            for i in range(np.uint64(height)):
                ai, ri, si, ti = a[i] - ca, r[i], s[i], t[i]
                ra, sa, ta = ra + ri * ai, sa + si * ai, ta + ti * ai
                bi = b[i] - cb
                rb, sb, tb = rb + ri * bi, sb + si * bi, tb + ti * bi
                ci = c[i] - cc
                rc, sc, tc = rc + ri * ci, sc + si * ci, tc + ti * ci
                di = d[i] - cd
                rd, sd, td = rd + ri * di, sd + si * di, td + ti * di
            sums = ra, rb, rc, rd, sa, sb, sc, sd, ta, tb, tc, td
            for row in range(m2 - m + 1):
                for column in range(j3 - j0 + 1):
                    out[m + row, j0 + column] += sums[4 * row + column]


@subroutine
def cross_sparse(A: Columns, slots: Indices, V: Floats, out: Floats) -> None:
    """outₘⱼ = Σᵢ Vᵢₘ·aᵢ for the column a at slotⱼ, where V has SPARSE_BATCH columns."""
    for j in range(slots.size):
        first, last = span(A, slots[j])
        sums = weighted_rows(A.values[first:last], A.rows[first:last], V)
        for m in range(min(SPARSE_BATCH, out.shape[0])):
            out[m, j] = sums[m]


@kernel
def correlate_columns(A: Columns, slots: Indices, centres: Floats, V: Floats, out: Floats) -> None:
    """`cross_dense` over all rows. V holds each tile of rows in turn: see `tiled`."""
    for tile in range(V.shape[0]):
        top = tile * V.shape[2]
        cross_dense(A, slots, centres, top, min(V.shape[2], A.n_rows - top), V[tile], out)


@kernel
def correlate_rows(X: NDArray, start: int, centres: Floats, R: Floats, out: Floats) -> None:
    """outₘⱼ += Σᵢ Rₘᵢ·(X[i, start + j] − centreⱼ), for a row-major X. R comes from `padded`."""
    last = X.shape[0] - 1
    for i in range(0, last + 1, 8):
        a, b = X[i, start:], X[min(i + 1, last), start:]
        c, d = X[min(i + 2, last), start:], X[min(i + 3, last), start:]
        e, f = X[min(i + 4, last), start:], X[min(i + 5, last), start:]
        g, h = X[min(i + 6, last), start:], X[min(i + 7, last), start:]
        for m in range(0, R.shape[0], 2):
            r, s, one, two = R[m, i:], R[m + 1, i:], out[m], out[m + 1]
            ra, rb, rc, rd, re, rf, rg, rh = r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7]
            sa, sb, sc, sd, se, sf, sg, sh = s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7]
            for j in range(one.size):
                o = centres[j]
                aj, bj, cj, dj = a[j] - o, b[j] - o, c[j] - o, d[j] - o
                ej, fj, gj, hj = e[j] - o, f[j] - o, g[j] - o, h[j] - o
                one[j] += (
                    ra * aj + rb * bj + rc * cj + rd * dj + re * ej + rf * fj + rg * gj + rh * hj
                )
                two[j] += (
                    sa * aj + sb * bj + sc * cj + sd * dj + se * ej + sf * fj + sg * gj + sh * hj
                )


@kernel
def correlate_sparse(A: Columns, slots: Indices, V: Floats, out: Floats) -> None:
    """`cross_sparse` for any number of vectors. V holds each batch in turn: see `batched`."""
    for batch in range(V.shape[0]):
        cross_sparse(A, slots, V[batch], out[batch * SPARSE_BATCH :])


def batched(R: Floats) -> Floats:
    """The rows of R as `correlate_sparse` takes them."""
    out = aligned_zeros((-(-len(R) // SPARSE_BATCH), R.shape[1], SPARSE_BATCH))
    for batch, top in enumerate(range(0, len(R), SPARSE_BATCH)):
        out[batch, :, : len(R) - top] = R[top : top + SPARSE_BATCH].T
    return out


def tiled(R: Floats) -> Floats:
    """The rows of R as `correlate_columns` takes them."""
    n_tiles = -(-R.shape[1] // _TILE)
    height = 8 * -(-R.shape[1] // (8 * n_tiles))
    out = aligned_zeros((n_tiles, len(R), height))
    for tile, top in enumerate(range(0, R.shape[1], height)):
        out[tile, :, : R.shape[1] - top] = R[:, top : top + height]
    return out


def padded(R: Floats) -> Floats:
    """R with zeros added, to an even number of rows and a multiple of eight columns."""
    out = np.zeros((len(R) + len(R) % 2, R.shape[1] + -R.shape[1] % 8))
    out[: len(R), : R.shape[1]] = R
    return out


def aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """Zeros that begin a cache line."""
    memory = np.zeros(math.prod(shape) + 8)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + memory.size - 8].reshape(shape)
