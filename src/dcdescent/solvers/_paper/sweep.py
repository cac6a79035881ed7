"""A compiled sweep over blocks, around the rule that updates one block."""

import collections
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload_method

from dcdescent._types import Floats, Indices
from dcdescent.kernels.blocks import SmoothTerm, block_gradient, move, prefetch_block
from dcdescent.kernels.compiling import INLINED_OVERLOAD, inlined, kernel, with_globals
from dcdescent.kernels.proximal import ConcaveTerm, ConvexTerm, prox, refresh_subgradient
from dcdescent.kernels.references import Reference, refer


class Block(NamedTuple):
    """The block that `CoordinateSolver.update` is to move. `block.prox(u, step)` is its prox."""

    x: Floats  # a copy of xᵢ, which becomes the new xᵢ
    gradient: Floats  # ∇ᵢf(x) − vᵢ
    step: float  # 1/γᵢ
    number: int  # i
    entries: slice  # where it lies in a vector of all blocks
    phi: ConvexTerm
    scratch: Floats


@overload_method(Reference, "prox", **INLINED_OVERLOAD)
def _block_prox(block: Any, u: Any, step: Any) -> Any:
    def replace_by_prox(block: Any, u: Any, step: Any) -> None:
        if u.size != block.x.size:
            raise ValueError("block.prox(u, step) needs a u of the size of block.x.")
        for j in range(u.size):
            block.scratch[j] = step
        prox(block.phi, block.entries.start, u, block.scratch)

    return replace_by_prox


def proximal_step(self: Any, block: Any) -> None:
    """xᵢ ← Pᵢ(xᵢ, ∇ᵢf(x) − vᵢ, γᵢ)."""
    x, gradient, step = block.x, block.gradient, block.step
    for j in range(x.size):
        x[j] -= step * gradient[j]
    block.prox(x, step)


# `_template` is compiled with these names bound to the rule at hand.
_update: Any = None
_Self: Any = None


def _template(
    f: SmoothTerm,
    phi: ConvexTerm,
    h: ConcaveTerm,
    bounds: Indices,
    steps: Floats,
    shifts: Floats,
    order: Indices,
    x: Floats,
    Ax: Floats,
    v: Floats,
    memory: Floats,
    scratch: Floats,
    numbers: tuple[float, ...],
    arguments: tuple[Any, ...],
) -> None:
    self, known, moved = _Self(*numbers), False, (0, 0)
    for turn, i in enumerate(order):
        start, stop, step = bounds[i], bounds[i + 1], steps[i]
        if step == 0.0:  # an empty block
            continue
        refresh_subgradient(h, x, v, memory, moved, (start, stop))
        x_i, v_i = x[start:stop], v[start:stop]
        new, gradient = scratch[0, : stop - start], scratch[2, : stop - start]
        known = block_gradient(f, start, stop, Ax, Ax[:0], 0.0, known, gradient)
        following = order[min(turn + 1, order.size - 1)]
        prefetch_block(f, bounds[following], bounds[following + 1])
        for j in range(new.size):
            new[j], gradient[j] = x_i[j], gradient[j] + shifts[i] * x_i[j] - v_i[j]
        block = Block(new, gradient, step, i, slice(start, stop), phi, scratch[1])
        _update(self, refer(block, False), *arguments)
        n_changed, moved = 0, (0, 0)
        for j in range(new.size):
            n_changed += new[j] != x_i[j]
            x_i[j], new[j] = new[j], new[j] - x_i[j]
        if n_changed:
            move(f, start, new, Ax)
            known, moved = False, (start, stop)
    refresh_subgradient(h, x, v, memory, moved, (0, 0))


@functools.cache
def sweep_with(update: Callable[..., None], names: tuple[str, ...] = ()) -> Any:
    """The kernel for a rule that reads these numbers from `self`. `numbers` ends with a padding."""
    # A rule from outside may allocate, and its indices are checked.
    options = {} if update is proximal_step else {"_nrt": True, "boundscheck": True}
    fields = collections.namedtuple("fields", [*names, "padding_"])  # type: ignore[misc]
    bound = {"_update": inlined(update, **options), "_Self": fields}
    return kernel(with_globals(_template, globals() | bound))


plain_sweep = sweep_with(proximal_step, ())
