"""What a matrix provides, wherever its entries live and whatever their type."""

import functools
import itertools
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels.columns import Columns, dense_columns
from dcdescent.kernels.threads import each
from dcdescent.matrices._digest import Digest, Take, Undigested, Visit, digesting, writing_to

STORED_SLOWNESS = 20.0
_FETCHED_AT_ONCE = 2**22  # entries


class Moments(NamedTuple):
    """A row for each weighting of the rows."""

    means: Floats
    variances: Floats
    products: Floats | None  # Aᵀ·r, if an r was given


class Matrix(ABC):
    """An n x d matrix A. It is a view of another, or else `Entries`.

    Attributes
    ----------
    base, gains
        A = base·diag(gains). Views of one base share its passes and fetched columns.
    n_entries
        What a pass reads.
    slowness
        What a pass costs for each entry, with a dense one in memory as the unit. It is a constant
        of the kind: answers can depend on it, so it must not be measured.
    reads_single_columns
        Whether a fetch touches no others. If not, it can cost a pass.
    rounding
        The share of its mean by which a column may vary and still be constant.
    """

    is_sparse = False
    slowness = 1.0
    reads_single_columns = True
    rounding = 1e-15
    gains: Floats | None = None

    def __init__(self, shape: tuple[int, ...], n_entries: int) -> None:
        self.n_rows, self.n_columns, self.n_entries = int(shape[0]), int(shape[1]), int(n_entries)

    @property
    def shape(self) -> tuple[int, int]:
        """(n, d)."""
        return self.n_rows, self.n_columns

    @property
    def base(self) -> "Matrix":
        return self

    @property
    def is_stored(self) -> bool:
        """Whether the entries are on a disk or a cluster, so that each pass counts."""
        return self.slowness >= STORED_SLOWNESS

    def expect(self, columns: Indices) -> None:  # noqa: B027
        """Get ready for several fetches of these columns, if each would read much of the data."""

    def require_in_memory(self) -> None:
        """Refuse, by its name, a matrix that must not be loaded whole."""
        if self.base is not self:
            self.base.require_in_memory()

    @abstractmethod
    def fetch(
        self, columns: Indices, out: Floats | None = None, slots: Indices | None = None
    ) -> Floats:
        """These columns as the float64 rows of `out`: a new array, or else its rows `slots`."""

    @abstractmethod
    def correlate(self, R: Floats, visit: Visit) -> None:
        """One pass for R·A, shown to `visit` a chunk at a time: in any order, from any thread."""

    @abstractmethod
    def moments(self, shares: Floats, r: Floats | None = None) -> Moments:
        """One pass for each column's mean and variance under each row of `shares`, which sum to 1.

        It also refuses NaN and infinity, in rows without weight too.
        """

    def digest(self, R: Floats, digest: Digest, take: Take) -> None:
        """As `correlate`, but `take` sees only what the digest makes of each chunk."""
        self.correlate(R, digesting(digest, take))

    def summarise(self, weights: Floats, r: Floats) -> tuple[Floats, Floats | None]:
        """Each column's Σᵢ wᵢ·aᵢⱼ², and Aᵀ·r if that comes at no cost."""
        total = weights.sum()
        means, variances, products = self.moments((weights / total)[None], r)
        return total * (variances[0] + means[0] ** 2), products

    def transposed_times(self, r: Floats) -> Floats:
        """Aᵀ·r, or R·A for the rows of a two-dimensional R."""
        R = np.atleast_2d(r)
        out = np.empty((len(R), self.n_columns))
        self.digest(R, Undigested(), writing_to(out))
        return out if r.ndim == 2 else out[0]

    def times(self, x: Floats) -> Floats:
        """A·x, from the columns that x uses."""
        used, out = np.flatnonzero(x != 0), np.zeros(self.n_rows)
        width = max(_FETCHED_AT_ONCE // self.n_rows, 1)
        for first in range(0, len(used), width):
            some = used[first : first + width]
            out += x[some] @ self.fetch(some)
        return out

    def take(self, columns: Indices, rows: Indices | None = None) -> Any:
        """These columns, on these rows, as a float64 array or a SciPy matrix."""
        taken = self.fetch(columns)
        return taken.T if rows is None else taken[:, rows].T

    def band(self, start: int, stop: int) -> tuple[Floats, Floats | None]:
        """These rows as float64, and the centres that are still to be taken off them.

        Do not change it: it may be the caller's own data.
        """
        return self.take(np.arange(self.n_columns), np.arange(start, stop)), None

    @property
    def resident(self) -> Columns | None:
        """All columns, if kernels can read them where they are."""
        return None

    @property
    def array(self) -> Any:
        """All entries in memory, as an array or a SciPy matrix."""
        self.require_in_memory()
        return self.take(np.arange(self.n_columns))

    @functools.cached_property
    def columns(self) -> Columns:
        """All columns, for the paper's solvers. They are copied unless they are `resident`."""
        self.require_in_memory()
        resident = self.resident
        return resident or dense_columns(self.fetch(np.arange(self.n_columns)))

    @property
    def owners(self) -> NDArray[np.uint32]:
        """The column of each entry of `columns`, if they are short; otherwise nothing.

        With it one loop covers a block, where a loop for each column would mispredict its end.
        """
        return np.empty(0, np.uint32)

    def _describe_fault(self, j: int) -> str:
        column = self.fetch(np.array([j]))[0]
        if np.isfinite(column).all():
            return f"Column {j} of X is too large to square: {abs(column).max():g}. Rescale it."
        i = int(np.argmin(np.isfinite(column)))
        return f"X has NaN or infinite values: row {i}, column {j} is {column[i]}."


class Entries(Matrix):
    """A matrix that reads the data itself, and so can take centres off it."""

    @abstractmethod
    def centred(self, centres: Floats, is_far: bool) -> "Entries":
        """A − 1·centresᵀ.

        `is_far` says that some centre dwarfs its column's spread. Then a pass must subtract as it
        reads, since R·A − ΣR·centresᵀ would cancel.
        """


class InMemory(Entries):
    """Its passes go chunk by chunk. A new kind writes `centred`, `fetch`, `products` and `sums`."""

    @abstractmethod
    def products(self, R: Floats, start: int, stop: int) -> Floats:
        """R·A[:, start:stop] for one of the `chunks`, where R comes from `prepare`."""

    @abstractmethod
    def sums(self, shares: Floats, r: Floats, start: int, stop: int) -> tuple[Floats, Floats]:
        """For one of the `chunks`: an origin, and the three rows of `kernels.moments` about it.

        The origin is the heaviest row. That keeps a large offset from cancelling the digits of the
        variance, and makes it exactly zero for a constant column.
        """

    def prepare(self, R: Floats) -> Any:
        """R as `products` takes it."""
        return R

    def chunks(self, n_vectors: int) -> list[tuple[int, int]]:
        """The ranges of columns that a pass takes one at a time."""
        return self._cut(max(2**18 // n_vectors, 1024))

    def correlate(self, R: Floats, visit: Visit) -> None:
        prepared = self.prepare(R)
        work = self.n_entries * (1 + len(R) / 8)
        each(lambda at: visit(at[0], self.products(prepared, *at)), self.chunks(len(R)), work)

    def moments(self, shares: Floats, r: Floats | None = None) -> Moments:
        means, variances = np.empty((2, len(shares), self.n_columns))
        products, vector = None if r is None else np.empty(self.n_columns), shares[0]

        def add(at: tuple[int, int]) -> None:
            chunk = slice(*at)
            for m, weights in enumerate(shares):
                origin, sums = self.sums(weights, vector if r is None else r, *at)
                with np.errstate(all="ignore"):
                    means[m, chunk] = origin + sums[0]
                    variances[m, chunk] = np.maximum(sums[1] - sums[0] * sums[0], 0.0)
                    if products is not None and r is not None:
                        products[chunk] = sums[2] + origin * r.sum()

        each(add, self.chunks(32 * len(shares)), self.n_entries * len(shares))
        with np.errstate(all="ignore"):
            for mean, variance in zip(means, variances, strict=True):
                if not (is_sound := np.isfinite(self.n_rows * (variance + mean * mean))).all():
                    raise InputError(self._describe_fault(int(np.argmin(is_sound))))
        return Moments(means, variances, products)

    def _cut(self, width: int) -> list[tuple[int, int]]:
        count = -(-self.n_columns // width)
        cuts = [self.n_columns * i // count for i in range(count + 1)]
        return list(itertools.pairwise(cuts))
