"""Anderson's extrapolation: the affine mix of the last points whose steps cancel best."""

from dcdescent._types import Floats
from dcdescent.kernels.columns import add_scaled, fill
from dcdescent.kernels.compiling import subroutine
from dcdescent.solvers._working_set.compiled.state import MEMORY, History

_RIDGE = 1e-10  # near the end the steps are almost dependent


@subroutine
def remember(history: History, count: int, point: Floats, before: Floats, metric: Floats) -> None:
    """Add a point and the step to it, as the last of count + 1. The oldest gives way."""
    slot, products = count % MEMORY, history.products
    own, step = history.points[slot], history.steps[slot]
    for j in range(point.size):
        own[j], step[j] = point[j], point[j] - before[j]
    for other in range(min(count + 1, MEMORY)):
        earlier, total = history.steps[other], 0.0
        for j in range(point.size):
            total += abs(metric[j]) * step[j] * earlier[j]
        products[slot, other] = products[other, slot] = total


@subroutine
def extrapolate(history: History, count: int, out: Floats) -> bool:
    """Write the mix of the `count` points to `out`, unless their steps are dependent."""
    count, products = min(count, MEMORY), history.products
    M, mix, total = products[MEMORY:], products[2 * MEMORY], 0.0
    for a in range(count):  # eliminating row by row solves M·mix = 1
        for b in range(count):
            M[a, b] = products[a, b]
        M[a, a] *= 1 + _RIDGE
        mix[a] = 1.0
    for a in range(count):
        if not M[a, a] > 0.0:
            return False
        for b in range(count):
            if b != a:
                share = M[b, a] / M[a, a]
                add_scaled(-share, M[a], M[b])
                mix[b] -= share * mix[a]
    for a in range(count):
        mix[a] /= M[a, a]
        total += mix[a]
    fill(out, 0.0)
    for a in range(count):
        add_scaled(mix[a] / total, history.points[a, : out.size], out)
    return total > 0.0
