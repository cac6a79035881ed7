"""What entries outside memory offer: a few columns, and passes over all of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.matrices._dense import Dense
from dcdescent.matrices._digest import Digest, Take, Visit
from dcdescent.matrices._memory import require_memory


class Source(ABC):
    """An n x d matrix on a disk or a cluster. Indexing it gives another, and reads nothing.

    Attributes
    ----------
    description
        What messages call it.
    is_addressable
        Whether any entry can be read by itself, as if it were in memory.
    is_file
        Whether it pickles as a path, so that a cluster can make its passes.
    reads_single_columns
        Whether `read` touches no others.
    kept_bytes
        Of the columns that a fit has read, unless one request needs more.
    """

    ndim = 2
    shape: tuple[int, int]
    dtype: np.dtype
    description: str
    is_addressable = is_file = reads_single_columns = False
    kept_bytes = 2**28

    @abstractmethod
    def select(self, rows: Indices | None, columns: Indices | None) -> "Source":
        """A view of these rows and columns, where None stands for all."""

    @abstractmethod
    def read(self, columns: Indices) -> Sequence[NDArray]:
        """These distinct, rising columns in their stored type, in one reading."""

    @abstractmethod
    def correlate(
        self, R: Floats, centres: Floats | None, is_far: bool, digest: Digest, take: Take
    ) -> None:
        """One pass for R·(A − 1·centresᵀ), as `Matrix.digest`."""

    @abstractmethod
    def moments(self, shares: Floats, visit: Visit) -> None:
        """One pass that shows `visit` the `block_moments` of all columns, a chunk at a time."""

    def decode(self, column: int, stored: NDArray) -> NDArray:
        """The numbers that some stored entries of a column, which was `read`, stand for."""
        return stored

    def to_numpy(self) -> Floats:
        """All entries in memory, as float64."""
        self._require_memory()
        return np.array(self.read(np.arange(self.shape[1])), np.float64).reshape(self.shape[::-1]).T

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        return self.to_numpy().astype(dtype or np.float64, copy=False)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        keys = (*key, slice(None))[:2] if isinstance(key, tuple) else (key, slice(None))
        return self.select(*map(_positions, keys, self.shape))

    def __repr__(self) -> str:
        return f"<{self.description}: {self.shape[0]:,} x {self.shape[1]:,}>"

    def _require_memory(self) -> None:
        n, d = self.shape
        require_memory(8 * n * d, f"{n:,} x {d:,} of {self.description}", "Take fewer columns.")


def _positions(key: Any, length: int) -> Indices | None:
    if key is Ellipsis or (isinstance(key, slice) and key == slice(None)):
        return None
    positions = np.arange(length)[key]
    if positions.ndim != 1:
        raise InputError(f"Index a matrix on disk by slices, lists or masks, not by {key!r}.")
    return positions


def within(chosen: Indices | None, further: Indices | None) -> Indices | None:
    """The positions that `further` picks out of `chosen`, where None stands for all."""
    return chosen if further is None else further if chosen is None else chosen[further]


def ranges(length: int, width: int) -> list[tuple[int, int]]:
    """0 to `length` in steps of `width`."""
    return [(start, min(start + width, length)) for start in range(0, length, width)]


def as_dense(block: Any, centres: Floats | None = None, is_far: bool = False) -> Dense:
    """A block that has been read, in a layout and type that kernels take."""
    block = block.toarray() if hasattr(block, "toarray") else block
    block = np.ma.filled(block.astype(float), np.nan) if np.ma.is_masked(block) else block
    block = np.asarray(block)
    is_kept = block.dtype.isnative and block.dtype.char in "?bBhHifd"
    if not (is_kept and block.flags.forc and block.flags.aligned):
        block = block.astype(block.dtype if is_kept else np.float64)
    return Dense(block, centres, is_far)


def block_moments(block: Any, shares: Floats) -> Floats:
    """(3, weightings, columns): some rows' total share, and their mean and variance under it."""
    dense = as_dense(block)
    out = np.empty((3, len(shares), dense.n_columns))
    with np.errstate(all="ignore"):
        for m, weights in enumerate(shares):
            total = weights.sum()
            weights = weights / (total or 1.0)
            origin, (gaps, squares, _) = dense.sums(weights, weights, 0, dense.n_columns)
            out[0, m], out[1, m] = total, origin + gaps
            out[2, m] = np.maximum(squares - gaps * gaps, 0.0)
    return out


def merge_moments(parts: Floats) -> Floats:
    """The `block_moments` of all rows from those of their parts, which lie along the first axis.

    Gaps are taken from the heaviest part's mean, so a constant column has no variance at all.
    """
    shares, means, variances = parts.swapaxes(0, 1)
    total = shares.sum(axis=0)
    with np.errstate(all="ignore"):
        shares = shares / np.where(total > 0, total, 1.0)
        origin = np.take_along_axis(means, shares.argmax(axis=0)[None], axis=0)[0]
        mean = origin + (shares * (means - origin)).sum(axis=0)
        return np.array([total, mean, (shares * (variances + (means - mean) ** 2)).sum(axis=0)])
