"""Products with the pool's columns."""

from typing import Any

from dcdescent._types import Floats
from dcdescent.kernels.columns import add_column, add_four, column_dot, dot_four
from dcdescent.kernels.compiling import inlined, subroutine
from dcdescent.solvers._working_set import thresholds as limits
from dcdescent.solvers._working_set.compiled.state import Pool


@inlined
def split(s: Any, j: int) -> tuple[int, int]:
    """A coordinate's column in the pool, and its output."""
    if s.n_outputs == 1:
        return j, 0
    return j // s.n_outputs, j % s.n_outputs


@subroutine
def reading_cost(pool: Pool, s: Any, start: int, stop: int) -> float:
    """The work of reading these coordinates' columns."""
    if pool.A.dense:
        size = (stop - start) * s.n
        return size * (limits.FAR_ENTRY if size > limits.CACHED_ENTRIES else limits.DENSE_ENTRY)
    starts, places, size = pool.A.starts, pool.places, 0
    for j in range(start, stop):
        size += starts[places[j] + 1] - starts[places[j]] + 8  # and a mispredicted end
    return size * limits.SPARSE_ENTRY


@subroutine
def dots(pool: Pool, s: Any, start: int, stop: int, r: Floats, stride: int, out: Floats) -> None:
    """outⱼ = ⟨aⱼ, r⟩, where each output's r begins `stride` after the last one's."""
    A, places, gains, j = pool.A, pool.places, pool.gains, start
    while A.dense and s.n_outputs == 1 and j + 4 <= stop:
        dot_four(A, (places[j], places[j + 1], places[j + 2], places[j + 3]), r, out[j:])
        j += 4
    for rest in range(j, stop):
        out[rest] = column_dot(A, places[rest], r[split(s, rest)[1] * stride :])
    for each in range(start, stop):
        out[each] *= gains[each]


@subroutine
def combine(pool: Pool, s: Any, start: int, stop: int, x: Floats, out: Floats) -> None:
    """out += Σⱼ xⱼ·aⱼ, output by output. Overwrites x."""
    A, places, waiting, count = pool.A, pool.places, pool.order[1], 0
    for j in range(start, stop):
        if x[j] != 0.0:
            x[start + count], waiting[count] = x[j] * pool.gains[j], j
            count += 1
    i = 0
    while A.dense and s.n_outputs == 1 and i + 4 <= count:
        a, b, c, d = waiting[i], waiting[i + 1], waiting[i + 2], waiting[i + 3]
        add_four(A, (places[a], places[b], places[c], places[d]), x[start + i :], out)
        i += 4
    for rest in range(i, count):
        j = waiting[rest]
        add_column(A, places[j], x[start + rest], out[split(s, j)[1] * s.n :])
