"""A memory map, read in the order in which its entries lie."""

import mmap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.threads import each
from dcdescent.matrices._digest import Digest, Take, Visit, digesting
from dcdescent.matrices._source import (
    Source,
    as_dense,
    block_moments,
    merge_moments,
    ranges,
    within,
)

_BLOCK = 2**21  # entries
_RUN = 2**14  # bytes of a row that are read together, so that no page is read for a few of them
_BAND = 256  # rows of a row-major map


class Mapped(Source):
    """Some rows and columns of an array, of which nothing but a block is ever copied."""

    is_addressable = True

    def __init__(
        self, values: NDArray, rows: Indices | None = None, columns: Indices | None = None
    ) -> None:
        self.values, self._rows, self._columns, self.dtype = values, rows, columns, values.dtype
        n, d = values.shape
        self.shape = n if rows is None else len(rows), d if columns is None else len(columns)
        name = getattr(values, "filename", None)
        self.description = f"the memory map {Path(name).name}" if name else "a memory map"
        self._by_column = abs(values.strides[0]) < abs(values.strides[1])
        self.reads_single_columns = self._by_column
        whole = values.base if isinstance(values.base, np.memmap) else values  # or its transpose
        is_whole = isinstance(whole.base, mmap.mmap) and whole.size == values.size
        self.is_file = is_whole and values.flags.forc and getattr(values, "mode", "") == "r"

    def __reduce__(self) -> tuple[Any, tuple]:
        if not self.is_file:
            return Mapped, (self.values, self._rows, self._columns)
        own: Any = self.values
        place = own.filename, own.dtype, "r", own.offset, own.shape, "CF"[self._by_column]
        return _reopen, (place, self._rows, self._columns)

    def select(self, rows: Indices | None, columns: Indices | None) -> Source:
        return Mapped(self.values, within(self._rows, rows), within(self._columns, columns))

    def read(self, columns: Indices) -> Any:
        return self._block(slice(None), columns).T

    def correlate(
        self, R: Floats, centres: Floats | None, is_far: bool, digest: Digest, take: Take
    ) -> None:
        def multiply(at: tuple[int, int]) -> None:
            chunk, out = slice(*at), np.zeros((len(R), at[1] - at[0]))
            own = None if centres is None else centres[chunk]
            for band in self._bands():
                block = as_dense(self._block(band, chunk), own, is_far)
                out += block.products(block.prepare(R[:, band]), 0, block.n_columns)
            digesting(digest, take)(at[0], out)

        each(multiply, self._chunks())

    def moments(self, shares: Floats, visit: Visit) -> None:
        def add_up(at: tuple[int, int]) -> None:
            total = None
            for band in self._bands():
                part = block_moments(self._block(band, slice(*at)), shares[:, band])
                total = part if total is None else merge_moments(np.array([total, part]))
            assert total is not None
            visit(at[0], total)

        each(add_up, self._chunks())

    def _chunks(self) -> list[tuple[int, int]]:
        n, d = self.shape
        return ranges(d, max(_BLOCK // n, 64) if self._by_column else _RUN // self.dtype.itemsize)

    def _bands(self) -> list[slice]:
        n, d = self.shape
        width = min(d, 64 if self._by_column else _RUN // self.dtype.itemsize)
        return [slice(*at) for at in ranges(n, max(_BLOCK // width, _BAND))]

    def _block(self, rows: Any, columns: Any) -> NDArray:
        rows = rows if self._rows is None else self._rows[rows]
        columns = columns if self._columns is None else self._columns[columns]
        values = np.asarray(self.values)
        if self._by_column:
            values, rows, columns = values.T, columns, rows
        is_sliced = isinstance(rows, slice) or isinstance(columns, slice)
        block = values[rows, columns] if is_sliced else values[np.ix_(rows, columns)]
        return block.T if self._by_column else block


def _reopen(place: tuple, rows: Indices | None, columns: Indices | None) -> Mapped:
    return Mapped(np.memmap(*place), rows, columns)
