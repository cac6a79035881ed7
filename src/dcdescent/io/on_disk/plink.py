"""Opening PLINK 1 file sets, and checking that their files belong together."""

import csv
import logging
import os
from itertools import takewhile
from pathlib import Path

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.files import files_like, optional
from dcdescent.matrices import Genotypes

logger = logging.getLogger(__name__)

_SUFFIXES = (".bed", ".bim", ".fam")
_MAGIC, _BY_VARIANT = b"\x6c\x1b", b"\x01"


def plink(path: str | os.PathLike[str]) -> Genotypes:
    """A PLINK .bed file, with its .bim and .fam, as a matrix that stays on disk.

    The estimators and `regularization_path` take it as X. Rows are samples, columns are variants,
    and an entry counts the .bim file's first allele. `path` may leave the suffix out. A pattern
    such as "chr*.bed" gives the variants of all those sets, which must have the same samples.

    Parameters
    ----------
    path
        The .bed file, or a pattern.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> X = datasets.plink("chr*.bed")  # doctest: +SKIP
    """
    optional("bed_reader", "a PLINK set", "plink")
    given = Path(path).expanduser().absolute()
    stem = given.with_suffix("") if given.suffix in (*_SUFFIXES, ".pgen") else given
    beds = files_like(bed := Path(f"{stem}.bed")) or [bed]
    if not beds[0].is_file() and files_like(Path(f"{stem}.pgen")):
        raise InputError(
            f"{stem} is a PLINK 2 set. Convert it with plink2 --pfile NAME --make-bed."
        )
    samples, variants = zip(*map(_read_set, beds), strict=True)
    for bed, own in zip(beds, samples, strict=True):
        if not np.array_equal(own, samples[0]):
            raise InputError(
                f"{bed.name} and {beds[0].name} do not have the same samples in the same order. "
                "plink --keep and --indiv-sort make them alike."
            )
    chromosomes, names, positions, counted, other = map(np.concatenate, zip(*variants, strict=True))
    if n_left_out := sum(position[0] == "-" for position in positions):
        note = "PLINK leaves out variants with a negative position, but they are kept here: %s. %s"
        logger.warning(note, f"{n_left_out:,} in all", "plink --make-bed removes them.")
    places = chromosomes + ":" + positions
    files = {bed: len(own[0]) for bed, own in zip(beds, variants, strict=True)}
    return Genotypes(
        files, samples[0], (np.where(names == ".", places, names), counted, other, places)
    )


def phenotypes(X: Genotypes) -> np.ndarray:
    """The .fam file's sixth column."""
    return _fields(X.path.with_suffix(".fam"), 6)[5]


def _read_set(bed: Path) -> tuple[list[np.ndarray], list[np.ndarray]]:
    _, bim, fam = files = [bed.with_suffix(suffix) for suffix in _SUFFIXES]
    if absent := [str(file) for file in files if not file.is_file()]:
        raise InputError(
            f"A PLINK set is a .bed, a .bim and a .fam file, but there is no {' or '.join(absent)}."
        )
    samples, variants = _fields(fam, 6)[:2], _fields(bim, 5)
    _check_size(bed, len(samples[0]), len(variants[0]))
    return samples, [*variants[:2], *variants[:6][-3:]]  # the centimorgans may be absent


def _fields(path: Path, fewest: int) -> list[np.ndarray]:
    """bed-reader's own parser takes only tabs in a .bim file, and pads all IDs to the longest."""
    import pandas as pd

    try:
        with path.open("rb") as file:
            top = list(takewhile(lambda line: line.startswith(b"#"), file))  # which PLINK skips
        plain = {"header": None, "dtype": object, "na_filter": False, "quoting": csv.QUOTE_NONE}
        table = pd.read_csv(path, sep=r"\s+", skiprows=len(top), **plain)
    except (ValueError, OSError) as error:
        raise InputError(f"{path} is not a PLINK {path.suffix} file: {error}") from error
    width = max(min(table.shape[1], 6), fewest)
    if table.shape[1] < width or (table[width - 1] == "").any():
        line = len(top) + 1 + int(np.argmax(table.iloc[:, :width].iloc[:, -1] == ""))
        raise InputError(f"{path} needs six fields on each line, and line {line} has not.")
    return [table[place].to_numpy(object) for place in range(width)]


def _check_size(bed: Path, n_samples: int, n_variants: int) -> None:
    with bed.open("rb") as file:
        start = file.read(3)
    if start[:2] != _MAGIC:
        raise InputError(f"{bed} is not a PLINK .bed file: it does not begin as one.")
    if start[2:] not in (_BY_VARIANT, b""):
        raise InputError(f"{bed} is not stored by variant. Convert it with plink --make-bed.")
    size, expected = bed.stat().st_size, 3 + n_variants * -(-n_samples // 4)
    if size != expected:
        cause = "It is truncated, or they" if size < expected else "They"
        raise InputError(
            f"{bed} has {size:,} bytes, but the {n_samples:,} samples of its .fam and the "
            f"{n_variants:,} variants of its .bim need {expected:,}. {cause} are of another set."
        )
