"""All that a block kernel does with f. A kernel compiles only for the kind of f that it gets.

Ax stands for the predictions A·x + b at a point x, and Aw and Au likewise. A block is the entries
start:stop of x.
"""

from typing import Any, TypeAlias

from numba.extending import overload

from dcdescent.kernels import called_blocks, pointwise_blocks
from dcdescent.kernels.called_blocks import CalledTerm
from dcdescent.kernels.pointwise_blocks import LossTerm

SmoothTerm: TypeAlias = LossTerm | CalledTerm


def _by_kind(pointwise: Any, called: Any) -> Any:
    """One function for kernels, which is the first for a `LossTerm` and else the second."""

    def operation(f: SmoothTerm, *arguments: Any) -> Any:
        return (pointwise if isinstance(f, LossTerm) else called)(f, *arguments)

    options: Any = {
        name: value for name, value in called.targetoptions.items() if name != "nopython"
    }

    @overload(operation, jit_options=options, strict=False)
    def choose(*kinds: Any) -> Any:
        return (pointwise if kinds[0].instance_class is LossTerm else called).py_func

    return operation


# (f, start, stop, Aw, Au, scale, known, out): write the block's ∇f at Aw + scale·Au to `out`. An
# empty Au stands for zeros. `known` is what the last call returned, if the point has not moved.
block_gradient = _by_kind(pointwise_blocks.block_gradient, called_blocks.block_gradient)
# (f, start, stop): start loading a block that is needed soon.
prefetch_block = _by_kind(pointwise_blocks.prefetch_block, called_blocks.prefetch_block)
# (f, start, changes, Ax): Ax += Aᵢ·changes.
move = _by_kind(pointwise_blocks.move, called_blocks.move)
# (f, start, changes, w_share, Aw, u_share, Au): add those shares of Aᵢ·changes to Aw and Au.
move_both = _by_kind(pointwise_blocks.move_both, called_blocks.move_both)
