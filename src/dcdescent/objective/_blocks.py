"""The blocks that the paper's solvers step on, and the constants of f on them."""

import functools
import math

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.blocks import LossTerm
from dcdescent.kernels.spectral import block_norms
from dcdescent.losses import compiled
from dcdescent.objective._datafit import Datafit


def even_bounds(length: int, n_parts: int) -> Indices:
    """The bounds of near-equal parts, the wider ones first."""
    width, n_wider = divmod(length, n_parts)
    parts = np.arange(n_parts + 1, dtype=np.int64)
    return parts * width + np.minimum(parts, n_wider)


class Blocks:
    """Block i is bounds[i]:bounds[i + 1]. An intercept is one more block, the last."""

    def __init__(self, f: Datafit, n_blocks: int) -> None:
        self.f, self.n_blocks = f, n_blocks
        self._norms: dict[int, Floats] = {}  # ‖W^½·Aᵢ‖₂², by the number of blocks

    def for_loss(self, f: Datafit) -> "Blocks":
        """The same blocks of the same matrix under another loss."""
        other = Blocks(f, self.n_blocks)
        other._norms = self._norms
        return other

    @functools.cached_property
    def bounds(self) -> Indices:
        """Where each block starts, and the last one ends."""
        bounds = even_bounds(self.f.d, self.n_blocks)
        return np.append(bounds, self.f.d + 1) if self.f.fit_intercept else bounds

    @functools.cached_property
    def lipschitz(self) -> Floats:
        """Lᵢ = c·‖W^½·Aᵢ‖₂²/n for each block, where c bounds |ℓ″|."""
        return self._constants(self.n_blocks)

    @functools.cached_property
    def joint_lipschitz(self) -> Floats:
        """A diagonal that bounds the whole Hessian: L on the coefficients, and the intercept's own.

        Both grow by the cosine between the columns and the ones, which is 0 for centred data.
        """
        f, constants = self.f, self._constants(1)
        if f.fit_intercept and constants[0] > 0:
            sums = f.design.transposed_times(f.row_weights)
            constants *= 1 + math.sqrt(sums @ sums / (self._norms[1][0] * f.n))
        return np.repeat(constants, [f.d, 1][: len(constants)])

    def for_kernels(self) -> LossTerm:
        """f for one run of a block kernel."""
        f = self.f
        derivative, scratch = compiled(f.loss, type(f.loss).derivative), np.empty((4, f.n))
        return LossTerm(f.design.columns, f.design.owners, f.y, f.weights, derivative, scratch)

    def _constants(self, n_blocks: int) -> Floats:
        f = self.f
        if n_blocks not in self._norms:
            bounds = even_bounds(f.d, n_blocks)
            self._norms[n_blocks] = block_norms(f.design.columns, bounds, f.weights, f.squares)
        return f.extend(self._norms[n_blocks] / f.n, 1.0) * f.curvature
