"""The files whose matrix stays on disk: .npy, a Zarr folder, and PLINK's .bed."""

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.formats._libraries import library_errors
from dcdescent.io.on_disk.plink import plink
from dcdescent.io.on_disk.zarr import open_zarr
from dcdescent.io.options import DataFile
from dcdescent.io.tables.table import Matrix, Wanted
from dcdescent.matrices import as_source


def open_matrix(source: DataFile, wanted: Wanted, unpacks: bool = True) -> Matrix:
    """With samples in rows, and whatever names it has. None of its values is read."""
    path = source.path.absolute()
    if path.suffix.lower() == ".bed":
        if source.transpose:
            raise InputError(
                "its format says which are samples, so dataset.transpose is not for it."
            )
        return Matrix(X := plink(path), rows=np.arange(1, len(X) + 1))
    with library_errors():
        if path.is_dir():
            values, names, beside = open_zarr(source, wanted, unpacks)
        else:
            values, names, beside = np.load(path, mmap_mode="r"), [], None
    if (stored := as_source(values.T if source.transpose else values, smallest_map=0)) is None:
        raise InputError("it does not hold a matrix of numbers.")
    content = Matrix(stored, names=names, rows=np.arange(1, len(stored) + 1), beside=beside)
    content.layout.transpose = bool(source.transpose)
    return content
