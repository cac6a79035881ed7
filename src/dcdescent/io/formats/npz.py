"""An archive of NumPy's or SciPy's. Pickles are never loaded."""

import math
import zipfile
from pathlib import Path

import numpy as np
from scipy import sparse

from dcdescent.errors import InputError
from dcdescent.io import limits
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import listing
from dcdescent.io.tables.table import Field, Matrix, Table, Wanted
from dcdescent.io.tables.typed import content_of

MEMBER = r".*\.npy"
_SCIPY_KEYS = {"format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets"}


def read(source: DataFile, wanted: Wanted) -> Matrix | Table:
    shapes = _shapes(source.path)
    with source.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        if {"format", "shape", "data"} <= shapes.keys():
            n_rows, width = archive["shape"].tolist()
            limits.require_width(width)
            limits.require_memory(24 * n_rows, f"a matrix with {n_rows:,} rows")
            X, used = sparse.load_npz(source.path), _SCIPY_KEYS
        else:
            key = matrix_key(shapes)
            X, used = archive[key], {key}
        names = archive["feature_names"] if "feature_names" in shapes else None
        others = (key for key in shapes if key not in used and key != "feature_names")
        vectors = {key: archive[key] for key in others if shapes[key][1:] in ((), (1,))}
    fields = {key: Field(values.ravel()) for key, values in vectors.items() if values.ndim}
    return content_of(X, names, fields, wanted, source.transpose)


def _shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """From the arrays' headers, which tell what is too large before any of it is read."""
    shapes, n_values = {}, 0
    with zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as file:
                is_first_version = np.lib.format.read_magic(file) == (1, 0)
                read = getattr(np.lib.format, f"read_array_header_{2 - is_first_version}_0")
                shape, _, dtype = read(file)
            if dtype.hasobject:
                raise InputError(
                    f"its array '{member[:-4]}' holds Python objects, which only a pickle can "
                    "load. Save it with .astype(float) or .astype(str)."
                )
            shapes[member[:-4]] = shape
            n_values += math.prod(shape)
    limits.require_memory(n_values * limits.BYTES_PER_CELL, f"an archive of {n_values:,} values")
    return shapes


def matrix_key(shapes: dict[str, tuple[int, ...]]) -> str:
    matrices = [key for key, shape in shapes.items() if len(shape) == 2]
    named = [key for key in matrices if key in ("X", "x")]
    found = named or [key for key in matrices if shapes[key][1] > 1] or matrices
    if len(found) != 1:
        raise InputError(
            f"it should hold one matrix, or one called X, but its arrays are {listing(shapes)}."
        )
    return found[0]
