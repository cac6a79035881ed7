"""The file formats that the data sets are published in."""

import zipfile
from pathlib import Path, PurePosixPath
from typing import BinaryIO, NamedTuple

import numpy as np
from scipy import sparse


class Table(NamedTuple):
    """The content of a file."""

    X: sparse.csc_array
    y: np.ndarray
    feature_names: tuple[str, ...] | None = None


def read_libsvm(file: Path | BinaryIO, n_features: int) -> Table:
    """LIBSVM text with indices from 1, plain or compressed. The last columns may be empty."""
    from sklearn.datasets import load_svmlight_file

    rows, y = load_svmlight_file(file, n_features=n_features, zero_based=False)
    rows.eliminate_zeros()
    # scikit-learn returns 64-bit indices whatever the size, and kernels are bound by memory.
    if max(rows.nnz, *rows.shape) < 2**31:
        rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    return Table(sparse.csc_array(rows), y)


def zip_member(archive: zipfile.ZipFile, filename: str) -> str:
    """The member called `filename`, in whichever folder of the archive it lies."""
    for member in archive.namelist():
        if PurePosixPath(member).name == filename:
            return member
    raise ValueError(f"it holds no {filename}")
