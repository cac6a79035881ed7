"""A `Source` as the solvers see it: passes go to the data, and fetched columns are kept."""

import collections
import contextlib
import itertools
import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.matrices._base import STORED_SLOWNESS, Entries, Moments
from dcdescent.matrices._digest import Digest, Take, Undigested, Visit
from dcdescent.matrices._memory import SPARSER, require_memory
from dcdescent.matrices._remote import Remote
from dcdescent.matrices._source import Source

logger = logging.getLogger("dcdescent.passes")

_QUIET_SECONDS = 2.0  # a shorter pass shows no bar


class Reader:
    """What the views of one source share during a fit: its kept columns and its count of passes.

    `on_cluster` gives the passes over a file to Dask's current scheduler, as those over its arrays.
    """

    def __init__(self, source: Source, on_cluster: bool = False) -> None:
        self.source, self.lock, self.numbers = source, threading.Lock(), itertools.count(1)
        self.capacity = source.kept_bytes // (source.shape[0] * source.dtype.itemsize)  # columns
        self.runner = Remote(source) if on_cluster and source.is_file else source
        self.kept: collections.OrderedDict[int, NDArray] = collections.OrderedDict()

    def __reduce__(self) -> tuple[type, tuple]:
        return Reader, (self.source,)

    def columns(self, columns: Indices) -> list[NDArray]:
        """In their stored type. Those that are not kept come in one reading."""
        kept, wanted, n = self.kept, columns.tolist(), self.source.shape[0]
        column_bytes = n * self.source.dtype.itemsize
        with self.lock:
            if missing := sorted(set(wanted).difference(kept)):
                what = f"{len(missing):,} more columns of {n:,} rows"
                require_memory(2 * len(missing) * column_bytes, what, SPARSER)
                read = self.source.read(np.array(missing))
                kept.update(zip(missing, map(np.array, read), strict=True))
            for j in wanted:
                kept.move_to_end(j)
            while len(kept) > max(self.capacity, len(wanted)):
                kept.popitem(last=False)
            return [kept[j] for j in wanted]

    @contextlib.contextmanager
    def watching(self) -> Iterator[Callable[[int], object]]:
        """Counts the columns of one pass. A long one shows as a bar, or else in the log."""
        from tqdm import tqdm

        name, started = f"Pass {next(self.numbers)} over {self.source.description}", time.time()
        looks = {"unit": " columns", "unit_scale": True, "leave": False, "disable": None}
        with tqdm(desc=name, total=self.source.shape[1], delay=_QUIET_SECONDS, **looks) as bar:
            is_unseen = bar.disable
            yield bar.update
        seconds = time.time() - started
        level = logging.INFO if is_unseen and seconds > _QUIET_SECONDS else logging.DEBUG
        logger.log(level, "%s took %.1f s.", name, seconds)


class Stored(Entries):
    """source − 1·centresᵀ."""

    slowness = STORED_SLOWNESS

    def __init__(self, reader: Reader, centres: Floats | None = None, is_far: bool = False) -> None:
        self.reader = reader
        self.source, self.centres, self.is_far = self.reader.source, centres, is_far
        super().__init__(self.source.shape, self.source.shape[0] * self.source.shape[1])
        self.reads_single_columns = self.source.reads_single_columns
        if self.source.dtype == np.float32:
            self.rounding = 2.5e-7

    def centred(self, centres: Floats, is_far: bool) -> Entries:
        total = centres if self.centres is None else self.centres + centres
        return Stored(self.reader, total, is_far or self.is_far)

    def fetch(
        self, columns: Indices, out: Floats | None = None, slots: Indices | None = None
    ) -> Floats:
        out = self._allocate(len(columns), self.n_rows) if out is None else out
        self._write(columns, slice(None), out, np.arange(len(columns)) if slots is None else slots)
        return out

    def expect(self, columns: Indices) -> None:
        if not self.reads_single_columns:
            self.reader.capacity = max(self.reader.capacity, len(columns))
            self.reader.columns(columns)

    def take(self, columns: Indices, rows: Indices | None = None) -> Any:
        if self.source.is_addressable and len(columns) == self.n_columns:  # too many to keep
            taken = self.source.select(rows, columns).to_numpy()
            return taken if self.centres is None else taken - self.centres[columns]
        out = self._allocate(len(columns), self.n_rows if rows is None else len(rows))
        self._write(columns, slice(None) if rows is None else rows, out, np.arange(len(columns)))
        return out.T

    def times(self, x: Floats) -> Floats:
        used, out = np.flatnonzero(x != 0), np.zeros(self.n_rows)
        for j, stored in zip(used.tolist(), self.reader.columns(used), strict=True):
            centre = np.float64(0.0) if self.centres is None else self.centres[j]
            out += x[j] * (self.source.decode(j, stored) - centre)
        return out

    def correlate(self, R: Floats, visit: Visit) -> None:
        self.digest(R, Undigested(), lambda chunk, products: visit(chunk.start, products))

    def digest(self, R: Floats, digest: Digest, take: Take) -> None:
        def counted(chunk: slice, digested: Any) -> None:
            take(chunk, digested)
            count(chunk.stop - chunk.start)

        with self.reader.watching() as count:
            self.reader.runner.correlate(
                np.ascontiguousarray(R), self.centres, self.is_far, digest, counted
            )

    def moments(self, shares: Floats, r: Floats | None = None) -> Moments:
        found = np.empty((2, len(shares), self.n_columns))

        def keep(start: int, block: Floats) -> None:
            found[..., start : start + block.shape[-1]] = block[1:]
            with np.errstate(all="ignore"):
                is_sound = np.isfinite(self.n_rows * (block[2] + block[1] ** 2)).all(axis=0)
            if not is_sound.all():
                faulty.append(start + int(np.argmin(is_sound)))
            count(block.shape[-1])

        faulty: list[int] = []
        with self.reader.watching() as count:
            self.reader.runner.moments(shares, keep)
        if faulty:
            raise InputError(self._describe_fault(min(faulty)))
        if self.centres is not None:
            found[0] -= self.centres
        return Moments(found[0], found[1], None)

    def require_in_memory(self) -> None:
        name, (n, d) = self.source.description, self.shape
        advice = "Use the working-set solver, which is the estimators' default and reads it there."
        if not self.source.is_addressable:
            raise InputError(
                f"This needs all of X in memory, as the paper's solvers do, but X is {name}. "
                + advice
            )
        require_memory(16 * n * d, f"The paper's solvers copy all of X, and {name}", advice)

    def _allocate(self, n_columns: int, n_rows: int) -> Floats:
        require_memory(8 * n_columns * n_rows, f"{n_columns:,} columns of {n_rows:,} rows", SPARSER)
        return np.empty((n_columns, n_rows))

    def _write(self, columns: Indices, rows: Any, out: Floats, slots: Indices) -> None:
        centres = np.zeros(len(columns)) if self.centres is None else self.centres[columns]
        each_column = columns.tolist(), self.reader.columns(columns), centres, slots.tolist()
        for j, stored, centre, slot in zip(*each_column, strict=True):
            np.subtract(self.source.decode(j, stored[rows]), centre, out=out[slot])
