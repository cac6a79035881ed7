"""Products with the pool's columns."""

from dcdescent._types import Floats
from dcdescent.kernels.columns import add_column, add_four, column_dot, dot_four
from dcdescent.kernels.compiling import inlined, subroutine
from dcdescent.solvers._working_set.compiled import costs
from dcdescent.solvers._working_set.compiled.state import Pool, State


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
    A, slots, gains, j = pool.A, pool.slots, pool.gains, start
    while A.dense and s.n_outputs == 1 and j + 4 <= stop:
        dot_four(A, (slots[j], slots[j + 1], slots[j + 2], slots[j + 3]), r, out[j:])
        j += 4
    for rest in range(j, stop):
        out[rest] = column_dot(A, slots[rest], r[split(s, rest)[1] * stride :])
    for each in range(start, stop):
        out[each] *= gains[each]


@subroutine
def combine(pool: Pool, s: State, start: int, stop: int, x: Floats, out: Floats) -> None:
    """out += Σⱼ xⱼ·aⱼ, output by output. Overwrites x."""
    A, slots, waiting, count = pool.A, pool.slots, pool.order[1], 0
    for j in range(start, stop):
        if x[j] != 0.0:
            x[start + count], waiting[count] = x[j] * pool.gains[j], j
            count += 1
    i = 0
    while A.dense and s.n_outputs == 1 and i + 4 <= count:
        a, b, c, d = waiting[i], waiting[i + 1], waiting[i + 2], waiting[i + 3]
        add_four(A, (slots[a], slots[b], slots[c], slots[d]), x[start + i :], out)
        i += 4
    for rest in range(i, count):
        j = waiting[rest]
        add_column(A, slots[j], x[start + rest], out[split(s, j)[1] * s.n :])
