"""Products of many columns with several vectors at once, reading each entry once.

Dense entries lose their column's centre as they are read: a product with the raw column would
cancel where a mean dwarfs the spread.
"""

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import Columns, span
from dcdescent.kernels.compiling import kernel, subroutine

SPARSE_BATCH = 8  # vectors, whose entries for one row fill a cache line


@subroutine
def cross_dense(
    A: Columns, places: Indices, centres: Floats, top: int, height: int, V: Floats, out: Floats
) -> None:
    """outₘⱼ += Σᵢ Vₘᵢ·(a[top + i] − centreⱼ) over `height` rows, for the column a at placeⱼ.

    Four columns meet three vectors: twelve sums fill AVX2's registers and keep it multiplying.
    """
    last, n_vectors = places.size - 1, V.shape[0]
    for j0 in range(0, last + 1, 4):
        j1, j2, j3 = min(j0 + 1, last), min(j0 + 2, last), min(j0 + 3, last)
        a, b = A.values[A.starts[places[j0]] + top :], A.values[A.starts[places[j1]] + top :]
        c, d = A.values[A.starts[places[j2]] + top :], A.values[A.starts[places[j3]] + top :]
        ca, cb, cc, cd = centres[j0], centres[j1], centres[j2], centres[j3]
        for m in range(0, n_vectors, 3):
            m1, m2 = min(m + 1, n_vectors - 1), min(m + 2, n_vectors - 1)
            r, s, t = V[m], V[m1], V[m2]
            ra = rb = rc = rd = sa = sb = sc = sd = ta = tb = tc = td = 0.0
            for i in range(np.uint64(height)):
                ai, bi, ci, di = a[i] - ca, b[i] - cb, c[i] - cc, d[i] - cd
                ri, si, ti = r[i], s[i], t[i]
                ra, rb, rc, rd = ra + ri * ai, rb + ri * bi, rc + ri * ci, rd + ri * di
                sa, sb, sc, sd = sa + si * ai, sb + si * bi, sc + si * ci, sd + si * di
                ta, tb, tc, td = ta + ti * ai, tb + ti * bi, tc + ti * ci, td + ti * di
            sums = ra, rb, rc, rd, sa, sb, sc, sd, ta, tb, tc, td
            for row in range(m2 - m + 1):
                for column in range(j3 - j0 + 1):
                    out[m + row, j0 + column] += sums[4 * row + column]


@subroutine
def cross_sparse(A: Columns, places: Indices, V: Floats, out: Floats) -> None:
    """outₘⱼ = Σᵢ Vᵢₘ·aᵢ for the column a at placeⱼ, where V has SPARSE_BATCH columns."""
    values, rows = A.values, A.rows
    for j in range(places.size):
        first, last = span(A, places[j])
        a = b = c = d = e = f = g = h = 0.0
        k = first
        while k < last:
            value, v = values[k], V[rows[k]]
            a, b, c, d = a + value * v[0], b + value * v[1], c + value * v[2], d + value * v[3]
            e, f, g, h = e + value * v[4], f + value * v[5], g + value * v[6], h + value * v[7]
            k += np.uint64(1)
        sums = a, b, c, d, e, f, g, h
        for m in range(min(SPARSE_BATCH, out.shape[0])):
            out[m, j] = sums[m]


@kernel
def correlate_sparse(A: Columns, places: Indices, V: Floats, out: Floats) -> None:
    """`cross_sparse` for any number of vectors. V holds each batch in turn: see `batched`."""
    for batch in range(V.shape[0]):
        cross_sparse(A, places, V[batch], out[batch * SPARSE_BATCH :])


def batched(R: Floats) -> Floats:
    """The rows of R as `correlate_sparse` takes them."""
    out = np.zeros((-(-len(R) // SPARSE_BATCH), R.shape[1], SPARSE_BATCH))
    for batch, top in enumerate(range(0, len(R), SPARSE_BATCH)):
        out[batch, :, : len(R) - top] = R[top : top + SPARSE_BATCH].T
    return out
