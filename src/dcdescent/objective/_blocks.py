"""The blocks that the paper's solvers step on, and what they need to know of f there."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels.timing import setting_up
from dcdescent.objective._groups import Grouping, entries

KernelRunner = Callable[..., None]  # (kernel, *arguments) runs kernel(f, *arguments)


class Layout(NamedTuple):
    """Block i is the columns order[bounds[i]:bounds[i + 1]], and a union of whole groups."""

    bounds: Indices
    order: Indices | None  # None for the columns' own order

    @classmethod
    def even(cls, n_blocks: int, d: int, grouping: Grouping | None) -> "Layout":
        """Blocks of near-equal numbers of columns, or of groups. The larger ones come first."""
        if grouping is None:
            return cls(_even_bounds(d, min(n_blocks, d)), None)
        widths = np.bincount(grouping.groups.labels)[np.argsort(grouping.first_columns)]
        group_bounds = np.append(0, np.cumsum(widths))
        chosen = _even_bounds(len(widths), min(n_blocks, len(widths)))
        return cls(group_bounds[chosen], grouping.order)

    @classmethod
    def given(cls, bounds: Indices, grouping: Grouping | None) -> "Layout":
        """The caller's own bounds, which must not cut a group."""
        if grouping is None:
            return cls(bounds, None)
        blocks = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        firsts = grouping.first_columns[grouping.groups.labels]
        if (is_apart := blocks != blocks[firsts]).any():
            j = int(np.argmax(is_apart))
            raise InputError(
                f"Each block must hold whole groups, but blocks puts the columns {firsts[j]} and "
                f"{j} of one group apart. Move the bounds, or give n_blocks instead."
            )
        return cls(bounds, grouping.order)

    def columns(self, i: int) -> Indices:
        """The columns of block i."""
        start, stop = self.bounds[i], self.bounds[i + 1]
        return np.arange(start, stop) if self.order is None else self.order[start:stop].copy()


def as_bounds(blocks: ArrayLike, d: int) -> Indices:
    """Check the bounds of blocks, which rise from 0 to d."""
    rule = f"blocks must be whole numbers that rise from 0 to the number of columns, {d}"
    try:
        bounds = np.array(blocks)
    except ValueError as error:
        raise InputError(f"{rule}, not lists of columns.") from error
    if bounds.ndim != 1 or bounds.size < 2 or bounds.dtype.kind not in "iu":
        raise InputError(f"{rule}, such as [0, {d}], not {blocks!r}.")
    bounds = bounds.astype(np.int64)
    if bounds[0] != 0 or bounds[-1] != d:
        raise InputError(f"{rule}, but they go from {bounds[0]} to {bounds[-1]}.")
    if (is_empty := np.diff(bounds) <= 0).any():
        i = int(np.argmax(is_empty))
        raise InputError(f"{rule}, but {bounds[i]} is followed by {bounds[i + 1]}.")
    return bounds


class Blocks(ABC):
    """A layout of f's coefficients. The intercepts are one more block, the last.

    An *arranged* vector has its entries block by block, so that block i is bounds[i]:bounds[i + 1].
    Unless groups are scattered, that is the order they have anyway.
    """

    def __init__(self, f: Any, layout: Layout) -> None:
        self.f, self.layout, self.n_blocks = f, layout, len(layout.bounds) - 1

    @functools.cached_property
    def bounds(self) -> Indices:
        """Where each block starts in an arranged vector, and the last one ends."""
        bounds = self.layout.bounds
        return self.f.n_outputs * (
            np.append(bounds, self.f.d + 1) if self.f.fit_intercept else bounds
        )

    @functools.cached_property
    def lipschitz(self) -> Floats:
        """Lᵢ for each block: the Lipschitz constant of ∇ᵢf along it."""
        with setting_up():
            return self._block_constants()

    @functools.cached_property
    def joint_lipschitz(self) -> Floats:
        """A diagonal above the whole Hessian. It is one number L on all the coefficients."""
        with setting_up():
            return self._joint_constants()

    @property
    @abstractmethod
    def shifts(self) -> Floats:
        """For each block the μᵢ that make f + Σᵢ (μᵢ/2)·‖xᵢ‖² convex: zeros, if f is."""

    @abstractmethod
    def for_kernels(self) -> KernelRunner:
        """Runs block kernels on f, with arranged vectors. Each run of a solver needs its own."""

    @abstractmethod
    def _block_constants(self) -> Floats: ...

    @abstractmethod
    def _joint_constants(self) -> Floats: ...

    def arranged(self, x: Floats) -> Floats:
        """x block by block. It may be x itself."""
        return x if self.layout.order is None else x[self._entry_order]

    def restored(self, x: Floats) -> Floats:
        """An arranged vector in the columns' own order. It may be x itself."""
        if self.layout.order is None:
            return x
        restored = np.empty_like(x)
        restored[self._entry_order] = x
        return restored

    def spread(self, values: Floats) -> Floats:
        """The arranged vector that has each block's value on all its entries."""
        return np.repeat(values, np.diff(self.bounds))

    @functools.cached_property
    def _entry_order(self) -> Indices:
        assert self.layout.order is not None
        order = entries(self.layout.order, self.f.n_outputs)
        return np.append(order, np.arange(len(order), self.bounds[-1]))


def _even_bounds(length: int, n_parts: int) -> Indices:
    width, n_wider = divmod(length, n_parts)
    parts = np.arange(n_parts + 1, dtype=np.int64)
    return parts * width + np.minimum(parts, n_wider)
