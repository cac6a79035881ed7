"""Arrays: in memory, in an archive of NumPy's or SciPy's, or in Matrix Market text.

Pickles are never loaded.
"""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dcdescent.datasets._files import limits
from dcdescent.datasets._files.columnar import table_of
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.spelling import listing, tidy
from dcdescent.datasets._files.table import Matrix, Table, Wanted
from dcdescent.datasets._files.text import unpacked
from dcdescent.errors import InputError
from dcdescent.matrices import as_array

_SCIPY_KEYS = {"format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets"}


def matrix_of(X: Any, names: Any = None) -> Matrix:
    limits.require_width(X.shape[-1] if sparse.issparse(X) else 0)
    X = as_array(X)
    limits.require_width(X.shape[1])
    matrix = Matrix(X.tocsc() if sparse.issparse(X) else X, rows=np.arange(1, X.shape[0] + 1))
    if names is not None:
        matrix.names = [tidy(name) for name in np.asarray(names).astype(str).flat]
        if len(matrix.names) != X.shape[1]:
            raise InputError(f"it has {len(matrix.names)} feature_names for {X.shape[1]} columns.")
    return matrix


def content_of(
    X: Any, names: Any, vectors: Mapping[str, Any], wanted: Wanted, transpose: bool | None
) -> Matrix | Table:
    """A matrix, its features' names, and beside it the vectors that have a value for each row."""
    content: Matrix | Table = matrix_of(X.T if transpose else X, names)
    assert isinstance(content, Matrix)
    n_rows = len(content.rows)
    if content.names and not sparse.issparse(content.X):
        content = table_of(content.names, content.X.T, n_rows, wanted)
    content.layout.transpose = bool(transpose)
    fitting = {key: np.ravel(v) for key, v in vectors.items() if np.size(v) == len(v) == n_rows}
    if fitting:
        content.beside = table_of(fitting, fitting.values(), n_rows, wanted)
    return content


def read_npz(source: DataFile, wanted: Wanted) -> Matrix | Table:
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
    vectors = {key: values for key, values in vectors.items() if values.ndim}
    return content_of(X, names, vectors, wanted, source.transpose)


def read_matrix_market(source: DataFile, wanted: Wanted) -> Matrix | Table:
    from scipy import io

    with source.path.open("rb") as raw:
        lines = (line for line in unpacked(raw) if line.strip() and not line.startswith(b"%"))
        n_rows, width, *rest = map(int, next(lines, b"").split())
    limits.require_width(max(n_rows, width))
    if rest:
        what = f"a sparse matrix with {rest[0]:,} non-zeros"
        limits.require_memory(rest[0] * limits.BYTES_PER_NONZERO, what)
    else:
        limits.require_dense(n_rows, width)
    with source.path.open("rb") as raw:
        return content_of(io.mmread(unpacked(raw)), None, {}, wanted, source.transpose)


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
