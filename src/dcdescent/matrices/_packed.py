"""Passes over the bytes of a .bed file. Decoding them would cost several times the products."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels import two_bits
from dcdescent.kernels.two_bits import LANES, SUMS, WORD
from dcdescent.matrices._source import ranges

COUNTS = np.array([2.0, 0.0, 1.0, 0.0])  # of the first allele, for each code
MISSING = 1
WIDTH = 4040  # variants that share each table
_HEADER = 3  # bytes
_BAND = 56  # words of each variant that are in memory at a time


class Packed:
    """The files' codes for one pass. Vectors over its samples are the columns of a `V`."""

    def __init__(self, files: dict[Path, int], n_samples: int) -> None:
        self.files, self.codes = files, {}
        for path, n_variants in files.items():
            shape = n_variants, -(-n_samples // 4)
            try:
                self.codes[path] = np.asarray(np.memmap(path, np.uint8, "r", _HEADER, shape))
            except (OSError, ValueError) as error:
                raise InputError(
                    f"{path} has changed or gone since it was opened: {error}"
                ) from error
        self.n_samples, self.n_words = n_samples, -(-n_samples // WORD)

    def spread(self, R: Floats, rows: Indices | None) -> Floats:
        """V for the rows of R, which cover these samples, padded to whole words and lanes."""
        V = np.zeros((WORD * self.n_words, -(-len(R) // LANES) * LANES))
        if rows is None:
            V[: self.n_samples, : len(R)] = R.T
        else:
            np.add.at(V[:, : len(R)], rows, R.T)
        return V

    def sums(
        self, variants: Indices, V: Floats, values: Floats, fills: Floats | None = None
    ) -> Floats:
        """Σᵢ V[i, m]·values[code, m mod LANES] for each variant, plus its fill·V where missing."""
        out, n_groups = np.zeros((len(variants), V.shape[1])), V.shape[1] // LANES
        scratch = two_bits.new_scratch(n_groups * len(variants))
        for rows, columns in self._bands(variants):
            words = np.empty(columns.shape[::-1], np.uint64)
            two_bits.transpose_words(columns, words)
            for group in range(n_groups):
                two_bits.sum_codes(words, V[rows], group, values, scratch)
            if fills is not None:
                two_bits.add_where_one(columns, V[rows], fills, np.empty(_BAND, np.int64), out)
        by_group = out.reshape(len(variants), n_groups, LANES)
        by_group += scratch[SUMS * LANES :].reshape(n_groups, -1, LANES).swapaxes(0, 1)
        return out

    def _bands(self, variants: Indices) -> Iterator[tuple[slice, NDArray]]:
        parts = [
            (self.codes[path], _run(at), _run(own))
            for path, at, own in by_file(self.files, variants)
        ]
        for top, end in ranges(self.n_words, _BAND):
            band = np.empty((len(variants), 8 * (end - top)), np.uint8)
            for codes, at, own in parts:
                source = codes[own, 8 * top : 8 * end]
                band[at, : source.shape[1]], band[at, source.shape[1] :] = source, 0
            yield slice(WORD * top, WORD * end), band.view("<u8")


def by_file(files: dict[Path, int], variants: Indices) -> Iterator[tuple[Path, Indices, Indices]]:
    """Each file that has some of the variants, which those are, and their positions in it."""
    start = 0
    for path, width in files.items():
        if len(at := np.flatnonzero((start <= variants) & (variants < start + width))):
            yield path, at, variants[at] - start
        start += width


def _run(positions: Indices) -> slice | Indices:
    """A slice copies nothing."""
    return slice(positions[0], positions[-1] + 1) if (np.diff(positions) == 1).all() else positions
