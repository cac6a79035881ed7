"""Counts of an allele in PLINK's .bed files. bed-reader decodes the columns that are fetched."""

import copy
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.threads import each
from dcdescent.kernels.two_bits import LANES
from dcdescent.matrices._digest import Digest, Take, Visit, digesting
from dcdescent.matrices._packed import COUNTS, MISSING, WIDTH, Packed, by_file
from dcdescent.matrices._source import Source, merge_moments, ranges, within

_BLOCK = 2**23  # calls that are decoded at a time


class Genotypes(Source):
    """Samples by variants: how often each sample has each variant's counted allele.

    A fit fills a missing call with the variant's mean over the samples that it is given.
    `X[rows]` and `X[:, columns]` are views, and `to_numpy()` has NaN for missing calls.

    Attributes
    ----------
    samples, families
        The .fam file's individual and family IDs.
    variants
        The .bim file's IDs. A variant without one is called chromosome:position.
    counted_alleles, other_alleles
        The .bim file's first and second alleles.
    places
        Each variant's chromosome and position, as in 1:12345.
    """

    dtype = np.dtype(np.int8)
    is_file = reads_single_columns = True

    def __init__(
        self, files: dict[Path, int], samples: Sequence[NDArray], variants: Sequence[NDArray]
    ) -> None:
        """`files` has each .bed file's number of variants, in their order."""
        self._files, self._n_stored, self.path = files, len(samples[0]), next(iter(files))
        others = f" and {len(files) - 1} more" if len(files) > 1 else ""
        self.description = f"the PLINK file {self.path.name}{others}"
        self.families, self.samples = samples
        self.variants, self.counted_alleles, self.other_alleles, self.places = variants
        self._rows: Indices | None = None
        self._columns: Indices | None = None
        self.shape = len(self.samples), len(self.variants)
        self._means = np.full(self.shape[1], np.nan)  # until a variant is first read

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_whole" in state:  # pickled by a release that took one file, and kept no places
            self._n_stored, width = vars(self).pop("_whole")
            self._files, self.places = {self.path: width}, np.full(self.shape[1], "", object)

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
            view.counted_alleles, view.places = self.counted_alleles[columns], self.places[columns]
        view.shape = len(view.samples), len(view.variants)
        view._means = np.full(view.shape[1], np.nan)
        return view

    def to_numpy(self) -> Floats:
        self._require_memory()
        return self._decoded(np.arange(self.shape[1]), "float64")

    def means(self, columns: Indices) -> Floats:
        """These variants' means over the calls that are not missing, or 0 if all are."""
        unread = np.unique(columns[np.isnan(self._means[columns])])
        for start, stop in ranges(len(unread), _BLOCK // len(self) + 1):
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

    def correlate(
        self, R: Floats, centres: Floats | None, is_far: bool, digest: Digest, take: Take
    ) -> None:
        packed, totals = self._packed(), R.sum(axis=1, keepdims=True)
        V, values = packed.spread(R, self._rows), np.repeat(COUNTS[:, None], LANES, axis=1)
        unweighted = packed.spread(np.ones((4, len(self))), self._rows)

        def multiply(columns: Indices) -> None:
            variants = cast(Indices, within(self._columns, columns))
            if np.isnan(self._means[columns]).any():
                self._weigh_codes(packed, columns, unweighted)
            products = packed.sums(variants, V, values, self._means[columns])[:, : len(R)].T.copy()
            if centres is not None:
                products -= totals * centres[columns]
            digesting(digest, take)(int(columns[0]), products)

        self._pass(multiply)

    def moments(self, shares: Floats, visit: Visit) -> None:
        """From the weight of each of the four codes, under each weighting and under none."""
        packed, weightings = self._packed(), np.vstack([np.ones(len(self)), shares])
        V = packed.spread(np.repeat(weightings, 4, axis=0), self._rows)

        def summarise(columns: Indices) -> None:
            by_code = self._weigh_codes(packed, columns, V)[:, : len(weightings)]
            parts = np.zeros((4, 3, len(shares), len(columns)))
            parts[:, 0], parts[:, 1] = by_code[:, 1:], COUNTS[:, None, None]
            parts[MISSING, 1] = self._means[columns]
            visit(int(columns[0]), merge_moments(parts))

        self._pass(summarise)

    def _weigh_codes(self, packed: Packed, columns: Indices, V: Floats) -> Floats:
        """(codes, weightings, columns). V has each weighting four times, and first that of ones."""
        variants = cast(Indices, within(self._columns, columns))
        sums = packed.sums(variants, V, np.tile(np.eye(4), LANES // 4))
        by_code = sums.reshape(len(columns), -1, 4).T
        n_called = len(self) - by_code[MISSING, 0]
        self._means[columns] = COUNTS @ by_code[:, 0] / np.maximum(n_called, 1)
        return by_code

    def _packed(self) -> Packed:
        return Packed(self._files, self._n_stored)

    def _pass(self, task: Callable[[Indices], None]) -> None:
        each(lambda at: task(np.arange(*at)), ranges(self.shape[1], WIDTH))

    def _decoded(self, columns: Indices, dtype: str) -> NDArray:
        from bed_reader import open_bed

        rows = slice(None) if self._rows is None else self._rows
        calls = np.empty((len(self), len(columns)), dtype, order="F")
        for path, at, own in by_file(self._files, cast(Indices, within(self._columns, columns))):
            try:
                bed = open_bed(path, self._n_stored, self._files[path], num_threads=1)
                part = bed.read((rows, own), dtype=dtype, order="F")
            except (OSError, ValueError) as error:
                raise InputError(
                    f"{path} has changed or gone since it was opened: {error}"
                ) from error
            if len(own) == len(columns):
                return part
            calls[:, at] = part
        return calls


@kernel
def _average(calls: NDArray, means: Floats) -> None:
    for j in range(means.size):
        row, total, count = calls[j], 0, 0
        for i in range(row.size):
            total += max(row[i], 0)
            count += row[i] >= 0
        means[j] = total / max(count, 1)
