"""Counts of an allele in a PLINK .bed file, which bed-reader decodes a block at a time."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.threads import each
from dcdescent.matrices._base import Visit
from dcdescent.matrices._source import Source, block_moments, ranges, within

_BLOCK = 2**23  # calls that are decoded at a time
_WIDTHS = (64, 512)  # the fewest and most variants of a block
_TILE = 2**17  # calls that stay in the cache between their conversion and their product


class Genotypes(Source):
    """Samples by variants: how often each sample has each variant's counted allele.

    A fit fills a missing call with the variant's mean over the samples that it is given.
    `X[rows]` and `X[:, columns]` are views, and `to_numpy()` has NaN for missing calls.

    Attributes:
        samples, families: The .fam file's individual and family IDs.
        variants: The .bim file's IDs. A variant without one is called chromosome:position.
        counted_alleles, other_alleles: The .bim file's first and second alleles.
    """

    dtype = np.dtype(np.int8)

    def __init__(
        self,
        bed: Any,
        samples: tuple[NDArray, NDArray],
        variants: tuple[NDArray, NDArray, NDArray],
    ) -> None:
        self._bed, self.description = bed, f"the PLINK file {Path(bed.location).name}"
        self.families, self.samples = samples
        self.variants, self.counted_alleles, self.other_alleles = variants
        self._rows: Indices | None = None
        self._columns: Indices | None = None
        self.shape = len(self.samples), len(self.variants)
        self._means = np.full(self.shape[1], np.nan)  # until a variant is first read

    @property
    def columns(self) -> NDArray:
        """The variants, under the name that a DataFrame has for its own."""
        return self.variants

    def select(self, rows: Indices | None, columns: Indices | None) -> "Genotypes":
        view = copy.copy(self)
        view._rows, view._columns = within(self._rows, rows), within(self._columns, columns)
        if rows is not None:
            view.families, view.samples = self.families[rows], self.samples[rows]
        if columns is not None:
            view.variants, view.other_alleles = self.variants[columns], self.other_alleles[columns]
            view.counted_alleles = self.counted_alleles[columns]
        view.shape = len(view.samples), len(view.variants)
        view._means = np.full(view.shape[1], np.nan)
        return view

    def to_numpy(self) -> Floats:
        self._require_memory()
        return self._decoded(np.arange(self.shape[1]), "float64")

    def means(self, columns: Indices) -> Floats:
        """These variants' means over the calls that are not missing, or 0 if all are."""
        unread = np.unique(columns[np.isnan(self._means[columns])])
        for start, stop in ranges(len(unread), self._width):
            self.read(unread[start:stop])
        return self._means[columns]

    def read(self, columns: Indices) -> Any:
        calls = self._decoded(columns, "int8").T
        if np.isnan(means := self._means[columns]).any():
            _average(calls, means)
            self._means[columns] = means
        return calls

    def decode(self, column: int, stored: NDArray) -> NDArray:
        return np.where(stored < 0, self._means[column], stored)

    def correlate(self, R: Floats, centres: Floats | None, is_far: bool, visit: Visit) -> None:
        bands = ranges(self.shape[0], _TILE // self._width)
        parts = [np.ascontiguousarray(R[:, top:end]) for top, end in bands]

        def multiply(calls: NDArray, chunk: slice) -> Floats:
            out, room = np.zeros((len(R), len(calls))), np.empty(_TILE)
            own = np.zeros(len(calls)) if centres is None else centres[chunk]
            for (top, end), part in zip(bands, parts, strict=True):
                tile = room[: len(calls) * (end - top)].reshape(len(calls), -1)
                _fill(calls, top, self._means[chunk], own, tile)
                out += part @ tile.T
            return out

        self._pass(multiply, visit)

    def moments(self, shares: Floats, visit: Visit) -> None:
        def summarise(calls: NDArray, chunk: slice) -> Floats:
            means, parts, width = self._means[chunk], [], max(4 * _TILE // self.shape[0], 1)
            room = np.empty((width, self.shape[0]))
            for start, stop in ranges(len(calls), width):
                tile = room[: stop - start]
                _fill(calls[start:stop], 0, means[start:stop], np.zeros(len(tile)), tile)
                parts.append(block_moments(tile.T, shares))
            return np.concatenate(parts, axis=-1)

        self._pass(summarise, visit)

    @property
    def _width(self) -> int:
        return int(np.clip(_BLOCK // max(self.shape[0], 1), *_WIDTHS))

    def _pass(self, task: Callable[[NDArray, slice], Floats], visit: Visit) -> None:
        def work_on(at: tuple[int, int]) -> None:
            visit(at[0], task(self.read(np.arange(*at)), slice(*at)))

        each(work_on, ranges(self.shape[1], self._width), self.shape[0] * self.shape[1])

    def _decoded(self, columns: Indices, dtype: str) -> NDArray:
        rows = slice(None) if self._rows is None else self._rows
        index = rows, within(self._columns, columns)
        try:
            return self._bed.read(index, dtype=dtype, order="F", num_threads=1)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self._bed.location} has changed or gone since it was opened: {error}"
            ) from error


@kernel
def _average(calls: NDArray, means: Floats) -> None:
    for j in range(means.size):
        row, total, count = calls[j], 0, 0
        for i in range(row.size):
            total += max(row[i], 0)
            count += row[i] >= 0
        means[j] = total / max(count, 1)


@kernel
def _fill(calls: NDArray, top: int, means: Floats, centres: Floats, tile: Floats) -> None:
    for j in range(means.size):
        source, target, mean, centre = calls[j, top:], tile[j], means[j], centres[j]
        for i in range(target.size):
            call = np.float64(source[i])
            target[i] = (mean if call < 0.0 else call) - centre
