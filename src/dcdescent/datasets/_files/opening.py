"""The files whose matrix stays on disk: .npy, a Zarr folder, and PLINK's .bed."""

import importlib.util
import os
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._plink import plink
from dcdescent.errors import InputError
from dcdescent.matrices import Source, as_source

_ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in _ZARR_MARKS)


def stays_on_disk(path: object) -> bool:
    """Whether this is the path of such a file."""
    if not isinstance(path, str | os.PathLike):
        return False
    path = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on "~draft")
    return path.suffix.lower() in (".npy", ".bed") or is_zarr(path)


def open_matrix(source: DataFile) -> Source:
    """With samples in rows. Nothing but its description is read."""
    path = source.path.absolute()
    if path.suffix.lower() == ".bed":
        if source.transpose:
            raise InputError(
                "its format says which are samples, so dataset.transpose is not for it."
            )
        return plink(path)
    try:
        values = _zarr(path, source.sheet) if path.is_dir() else np.load(path, mmap_mode="r")
    except InputError:
        raise
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"it is damaged or cut short, or holds no numbers ({error}).") from error
    if (X := as_source(values.T if source.transpose else values, smallest_map=0)) is None:
        raise InputError("it does not hold a matrix of numbers.")
    return X


def _zarr(path: Path, member: str | None) -> Any:
    if not all(map(importlib.util.find_spec, ("dask", "zarr"))):
        raise InputError("reading Zarr needs Dask and Zarr: pip install 'dcdescent[dask]'.")
    import dask.array as da
    import zarr

    stored: Any = zarr.open(path, mode="r")
    if isinstance(stored, zarr.Group):
        names = sorted(name for name, array in stored.arrays() if array.ndim == 2)
        member = member or ("X" if "X" in names else names[0] if len(names) == 1 else None)
        if member not in names:
            raise InputError(f"dataset.sheet must name one of its matrices, which are {names}.")
        stored = stored[member]
    return da.from_array(stored, chunks="auto", name=False, inline_array=True)
