"""Arrays, in memory or in an archive of NumPy's or SciPy's. Pickles are never loaded."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dcdescent.datasets._files import limits
from dcdescent.datasets._files.columnar import table_of
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.spelling import folded, listing, tidy
from dcdescent.datasets._files.table import Matrix, Table, Wanted
from dcdescent.datasets._files.text import survey
from dcdescent.errors import InputError
from dcdescent.kernels.intake import as_matrix

_SCIPY_KEYS = {"format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets"}


def matrix_of(X: Any) -> Matrix:
    X = as_matrix(X)
    limits.require_width(X.shape[1])
    return Matrix(X.tocsc() if sparse.issparse(X) else X, None, np.arange(1, X.shape[0] + 1))


def read_npz(source: DataFile, wanted: Wanted) -> Matrix | Table:
    shapes = _shapes(source.path)
    with source.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        if {"format", "shape", "data"} <= shapes.keys():
            n_rows, width = archive["shape"].tolist()
            limits.require_width(width)
            limits.require_memory(24 * n_rows, f"a matrix with {n_rows:,} rows")
            content = matrix_of(sparse.load_npz(source.path))
            shapes = {key: shape for key, shape in shapes.items() if key not in _SCIPY_KEYS}
        else:
            key = _matrix_key(shapes)
            content = matrix_of(archive[key])
            del shapes[key]
        n_rows, width = content.X.shape
        if shapes.pop("feature_names", None) is not None:
            content.names = [tidy(name) for name in archive["feature_names"].astype(str).flat]
            if len(content.names) != width:
                raise InputError(f"it has {len(content.names)} feature_names for {width} columns.")
        vectors = [key for key, shape in shapes.items() if shape in ((n_rows,), (n_rows, 1))]
        name, target = _target_key(vectors, wanted), None
        if source.target_path:
            name, target = name or "y", _read_vector(source.target_path, n_rows, source)
        elif name in vectors:
            target = archive[name].ravel()

    if content.names and not sparse.issparse(content.X):
        extra = ([], []) if target is None else ([name], [target])
        return table_of(content.names + extra[0], [*content.X.T, *extra[1]], n_rows, wanted)
    if target is not None:
        content.target = table_of([name], [target], n_rows, wanted)
    return content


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


def _matrix_key(shapes: dict[str, tuple[int, ...]]) -> str:
    matrices = [key for key, shape in shapes.items() if len(shape) == 2]
    named = [key for key in matrices if key in ("X", "x")]
    found = named or [key for key in matrices if shapes[key][1] > 1] or matrices
    if len(found) != 1:
        raise InputError(
            f"it should hold one matrix, or one called X, but its arrays are {listing(shapes)}."
        )
    return found[0]


def _target_key(vectors: list[str], wanted: Wanted) -> str | None:
    for name in (
        [wanted.target] if wanted.target else ["y", *(vectors if len(vectors) == 1 else [])]
    ):
        for key in vectors:
            if folded(key) == folded(name):
                return key
    return wanted.target


def _read_vector(path: Path, n_rows: int, source: DataFile) -> np.ndarray:
    """A .npy file, or text with one value a line and perhaps a heading."""
    if path.suffix.lower() == ".npy":
        values = np.load(path, allow_pickle=False, mmap_mode="r").ravel()
    else:
        with survey(path, source.encoding).open() as lines:
            values = np.array([line.strip().strip('"') for line in lines if line.strip()])
        if len(values) == n_rows + 1 and values[0][:1].isalpha() and values[0] not in values[1:]:
            values = values[1:]
    if len(values) != n_rows:
        raise InputError(f"it has {n_rows:,} rows, but {path} has {len(values):,} values.")
    return values
