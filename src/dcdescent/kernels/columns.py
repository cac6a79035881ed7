"""A matrix stored column by column, dense or sparse, and the operations on one column."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.compiling import inlined, kernel, subroutine


class Columns(NamedTuple):
    """Column j is values[starts[j]:starts[j + 1]]. A row-major matrix is held as its transpose."""

    values: Floats
    rows: NDArray[np.uint32]  # empty when dense; unsigned, which spares numba's test for negatives
    starts: Indices
    n_rows: int
    dense: bool


def read_only(array: NDArray) -> NDArray:
    """A view that guards the caller's data, and gives all input one compiled type."""
    view = array.view()
    view.flags.writeable = False
    return view


def dense_columns(transposed: Floats) -> Columns:
    """View the rows of a C-ordered array as columns."""
    n_columns, n_rows = transposed.shape
    starts = np.arange(n_columns + 1, dtype=np.int64) * n_rows
    no_rows = read_only(np.empty(0, np.uint32))
    return Columns(read_only(transposed.reshape(-1)), no_rows, starts, n_rows, True)


def sparse_columns(values: Floats, rows: NDArray, starts: NDArray, n_rows: int) -> Columns:
    """View compressed columns, whose rows are below 2³¹."""
    rows = np.ascontiguousarray(rows)
    unsigned = rows.view(np.uint32) if rows.dtype == np.int32 else np.asarray(rows, np.uint32)
    values = np.ascontiguousarray(values, dtype=np.float64)
    return Columns(read_only(values), read_only(unsigned), starts.astype(np.int64), n_rows, False)


@subroutine
def dot(a: Floats, b: Floats) -> float:
    """⟨a, b⟩ over the length of a."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@subroutine
def add_scaled(scale: float, a: Floats, out: Floats) -> None:
    """out += scale·a, over the length of a."""
    for i in range(a.size):
        out[i] += scale * a[i]


@inlined
def _four_columns(A: Columns, four: tuple[int, ...]) -> tuple[Floats, Floats, Floats, Floats]:
    a, b = A.values[A.starts[four[0]] :], A.values[A.starts[four[1]] :]
    return a, b, A.values[A.starts[four[2]] :], A.values[A.starts[four[3]] :]


@subroutine
def dot_four(A: Columns, four: tuple[int, ...], r: Floats, out: Floats, stride: int) -> None:
    """⟨aⱼ, r⟩ for four dense columns: four streams keep the memory busier than one."""
    a, b, c, d = _four_columns(A, four)
    ra = rb = rc = rd = 0.0
    for i in range(A.n_rows):
        ra, rb, rc, rd = ra + a[i] * r[i], rb + b[i] * r[i], rc + c[i] * r[i], rd + d[i] * r[i]
    out[0], out[stride], out[2 * stride], out[3 * stride] = ra, rb, rc, rd


@subroutine
def add_four(A: Columns, four: tuple[int, ...], x: tuple[float, ...], out: Floats) -> None:
    """out += Σⱼ xⱼ·aⱼ over four dense columns."""
    a, b, c, d = _four_columns(A, four)
    xa, xb, xc, xd = x[0], x[1], x[2], x[3]
    for i in range(A.n_rows):
        out[i] += xa * a[i] + xb * b[i] + xc * c[i] + xd * d[i]


@subroutine
def copy(source: Floats, out: Floats) -> None:
    """Write `source` to the start of `out`."""
    for i in range(source.size):
        out[i] = source[i]


@subroutine
def total(a: Floats) -> float:
    """Σᵢ aᵢ."""
    result = 0.0
    for i in range(a.size):
        result += a[i]
    return result


@subroutine
def fill(out: Floats, value: float) -> None:
    """out[:] = value."""
    for i in range(out.size):
        out[i] = value


@inlined
def span(A: Columns, j: int) -> tuple[np.uint64, np.uint64]:
    """Where column j lies in A.values."""
    return np.uint64(A.starts[np.uint64(j)]), np.uint64(A.starts[np.uint64(j + 1)])


def _gathered_dot(A: Columns, first: int, last: int, r: Floats) -> float:
    # Four sums by hand, not reassociated: the gather instructions that the compiler would choose
    # are slower than plain loads on most processors.
    values, rows = A.values, A.rows
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    a = b = c = d = 0.0
    k = np.uint64(first)
    while k + four <= last:
        a += values[k] * r[rows[k]]
        b += values[k + one] * r[rows[k + one]]
        c += values[k + two] * r[rows[k + two]]
        d += values[k + three] * r[rows[k + three]]
        k += four
    while k < last:
        a += values[k] * r[rows[k]]
        k += one
    return (a + b) + (c + d)


_sparse_dot = inlined(_gathered_dot, fastmath={"contract"})


@inlined
def column_dot(A: Columns, j: int, r: Floats) -> float:
    """⟨aⱼ, r⟩."""
    first, last = span(A, j)
    if A.dense:
        return dot(A.values[first:last], r)
    return _sparse_dot(A, first, last, r)


@inlined
def add_column(A: Columns, j: int, scale: float, out: Floats) -> None:
    """out += scale·aⱼ."""
    first, last = span(A, j)
    if A.dense:
        add_scaled(scale, A.values[first:last], out)
    else:
        for k in range(first, last):
            out[A.rows[k]] += scale * A.values[k]


@kernel
def dot_columns(A: Columns, start: int, r: Floats, out: Floats) -> None:
    """outⱼ = ⟨aⱼ, r⟩ for as many columns, from `start` on, as `out` holds."""
    done = 0
    while A.dense and done + 4 <= out.size:
        j = start + done
        dot_four(A, (j, j + 1, j + 2, j + 3), r, out[done:], 1)
        done += 4
    for j in range(done, out.size):
        out[j] = column_dot(A, start + j, r)


@kernel
def combine_columns(A: Columns, start: int, x: Floats, out: Floats) -> None:
    """out += Σⱼ xⱼ·aⱼ over the columns from `start` on, skipping the zeros of x."""
    j = 0
    while j < x.size:
        if x[j] == 0.0:
            j += 1
        elif A.dense and j + 4 <= x.size and x[j + 1] and x[j + 2] and x[j + 3]:
            first = start + j
            add_four(
                A,
                (first, first + 1, first + 2, first + 3),
                (x[j], x[j + 1], x[j + 2], x[j + 3]),
                out,
            )
            j += 4
        else:
            add_column(A, start + j, x[j], out)
            j += 1
