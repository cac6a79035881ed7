"""Opening a PLINK 1 file set, and checking that its three files belong together."""

import csv
import importlib.util
import os
from pathlib import Path

import numpy as np

from dcdescent.errors import InputError
from dcdescent.matrices import Genotypes

_SUFFIXES = (".bed", ".bim", ".fam")
_MAGIC, _BY_VARIANT = b"\x6c\x1b", b"\x01"


def plink(path: str | os.PathLike[str]) -> Genotypes:
    """A PLINK .bed file, with its .bim and .fam, as a matrix that stays on disk.

    The estimators and `regularization_path` take it as X. Rows are samples, columns are variants,
    and an entry counts the .bim file's first allele. `path` may leave the suffix out.
    """
    if importlib.util.find_spec("bed_reader") is None:
        raise InputError("Reading PLINK files needs bed-reader: pip install 'dcdescent[plink]'.")
    given = Path(path).expanduser().absolute()
    stem = given.with_suffix("") if given.suffix in _SUFFIXES else given
    bed, bim, fam = (stem.with_name(stem.name + suffix) for suffix in _SUFFIXES)
    if absent := [str(file) for file in (bed, bim, fam) if not file.is_file()]:
        raise InputError(
            f"A PLINK set is a .bed, a .bim and a .fam file, but there is no {' or '.join(absent)}."
        )
    families, samples = _fields(fam, [0, 1])
    chromosomes, names, positions, counted, other = _fields(bim, [0, 1, 3, 4, 5])
    unnamed = np.flatnonzero(names == ".")
    names[unnamed] = chromosomes[unnamed] + ":" + positions[unnamed]
    _check_size(bed, len(samples), len(names))
    return Genotypes(bed, (families, samples), (names, counted, other))


def _fields(path: Path, places: list[int]) -> list[np.ndarray]:
    """bed-reader's own parser takes only tabs in a .bim file, and pads all IDs to the longest."""
    import pandas as pd

    try:
        table = pd.read_csv(
            path, sep=r"\s+", header=None, dtype=object, na_filter=False, quoting=csv.QUOTE_NONE
        )
    except (ValueError, OSError) as error:
        raise InputError(f"{path} is not a PLINK {path.suffix} file: {error}") from error
    if table.shape[1] != 6 or (table[5] == "").any():
        line = 1 + int(np.argmax(table[5] == "")) if table.shape[1] == 6 else 1
        raise InputError(f"{path} needs six fields on each line, and line {line} has not.")
    return [table[place].to_numpy(object, copy=True) for place in places]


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
