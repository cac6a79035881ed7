"""Products with the pool's columns, and with the loss's Hessian in the predictions."""

from dcdescent._types import Floats
from dcdescent.kernels.columns import add_column, add_four, column_dot, dot_four, fill
from dcdescent.kernels.compiling import inlined, subroutine
from dcdescent.kernels.routines import call
from dcdescent.solvers._working_set.compiled import costs
from dcdescent.solvers._working_set.compiled.state import Pool, Rows, State


@inlined
def split(s: State, j: int) -> tuple[int, int]:
    """A coordinate's column in the pool, and its output."""
    if s.n_outputs == 1:
        return j, 0
    return j // s.n_outputs, j % s.n_outputs


@subroutine
def reading_cost(pool: Pool, s: State, start: int, stop: int) -> float:
    """The work of reading these coordinates' columns."""
    if pool.A.dense:
        size = (stop - start) * s.n
        return size * (costs.FAR_ENTRY if size > costs.CACHED_ENTRIES else costs.DENSE_ENTRY)
    starts, slots, size = pool.A.starts, pool.slots, 0
    for j in range(start, stop):
        size += starts[slots[j] + 1] - starts[slots[j]] + costs.SPARSE_COLUMN
    return size * costs.SPARSE_ENTRY


@subroutine
def dots(pool: Pool, s: State, start: int, stop: int, r: Floats, stride: int, out: Floats) -> None:
    """outⱼ = ⟨aⱼ, r⟩, where each output's r begins `stride` after the last one's."""
    A, slots, gains, K, first = pool.A, pool.slots, pool.gains, s.n_outputs, start
    while A.dense and first + 4 * K <= stop:
        four = slots[first], slots[first + K], slots[first + 2 * K], slots[first + 3 * K]
        for output in range(K):
            dot_four(A, four, r[output * stride :], out[first + output :], K)
        first += 4 * K
    for output in range(K):  # one vector at a time stays in the cache
        own = r[output * stride :]
        for j in range(first + output, stop, K):
            out[j] = column_dot(A, slots[j], own)
    for each in range(start, stop):
        out[each] *= gains[each]


@subroutine
def combine(pool: Pool, s: State, start: int, stop: int, x: Floats, out: Floats) -> None:
    """out += Σⱼ xⱼ·aⱼ, output by output."""
    A, slots, gains, waiting = pool.A, pool.slots, pool.gains, pool.order[1]
    for output in range(s.n_outputs):
        own, count, i = out[output * s.n :], 0, 0
        for j in range(start + output, stop, s.n_outputs):
            if x[j] != 0.0:
                waiting[count], count = j, count + 1
        while A.dense and i + 4 <= count:
            a, b, c, d = waiting[i], waiting[i + 1], waiting[i + 2], waiting[i + 3]
            scales = x[a] * gains[a], x[b] * gains[b], x[c] * gains[c], x[d] * gains[d]
            add_four(A, (slots[a], slots[b], slots[c], slots[d]), scales, own)
            i += 4
        for rest in range(i, count):
            j = waiting[rest]
            add_column(A, slots[j], x[j] * gains[j], own)


@subroutine
def predict(pool: Pool, s: State, whole: Floats, out: Floats) -> None:
    """out = A·x + b for a whole vector."""
    for output in range(s.n_outputs):
        fill(out[output * s.n : (output + 1) * s.n], whole[output])
    combine(pool, s, 0, s.k, whole[s.n_outputs :], out)


@subroutine
def curve_rows(rows: Rows, s: State, dz: Floats, out: Floats) -> None:
    """out = (∂²f/∂z²)·dz, where the loss was last evaluated."""
    if rows.product_address:
        inputs = rows.numbers, rows.data, rows.shares, dz, rows.slopes
        call(rows.product_address, (*inputs, out, rows.scalars, s.n, s.n_outputs))
    else:
        curvatures = rows.curvatures
        for i in range(dz.size):
            out[i] = curvatures[i] * dz[i]
