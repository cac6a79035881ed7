"""A Zarr array: alone, or as AnnData and xarray keep it, with names and packed values."""

import base64
from typing import Any

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.files import optional
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import spell, tidy
from dcdescent.io.tables.table import Field, Table, Wanted
from dcdescent.io.tables.typed import table_of, table_of_frame


def open_zarr(
    source: DataFile, wanted: Wanted, unpacks: bool
) -> tuple[Any, list[str], Table | None]:
    """The values as a Dask array, the features' names, and the table that describes the samples."""
    zarr, _ = (optional(library, "a Zarr folder", "dask") for library in ("zarr", "dask"))
    import dask.array as da

    stored: Any = zarr.open(source.path.absolute(), mode="r")
    group = stored if isinstance(stored, zarr.Group) else None
    if group is not None:
        layers: Any = group["layers"] if "obs" in group and "layers" in group else group
        found = {name: one for name, one in (*layers.arrays(), *group.arrays()) if one.ndim == 2}
        learnt = wanted.learnt and wanted.learnt.sheet
        usual = "X" if "X" in found else next(iter(found)) if len(found) == 1 else None
        if (member := source.sheet or (learnt if learnt in found else usual)) not in found:
            raise InputError(
                f"dataset.sheet must name one of its matrices, which are {sorted(found)}."
            )
        stored = found[member]
    values = da.from_array(stored, chunks="auto", name=False, inline_array=True)
    values = _unpacked(values, stored) if unpacks else values
    if group is None or stored.ndim != 2:
        return values, [], None
    if group.attrs.get("encoding-type") == "anndata" and not source.transpose:
        read_part = optional("anndata", "AnnData", "h5ad").io.read_elem
        samples = table_of_frame(read_part(group["obs"]), wanted, with_index=True)
        return values, list(map(tidy, read_part(group["var"]).index)), samples
    axes = stored.attrs.get("_ARRAY_DIMENSIONS") or getattr(
        stored.metadata, "dimension_names", None
    )
    rows, names = [_coordinate(group, axis) for axis in axes or "  "][
        :: -1 if source.transpose else 1
    ]
    beside = table_of([""], [Field(np.array(rows, object))], len(rows), wanted) if rows else None
    return values, names, beside


def _coordinate(group: Any, axis: str | None) -> list[str]:
    arrays = dict(group.arrays())
    return [tidy(spell(one)) for one in arrays[axis][:].tolist()] if axis in arrays else []


def _unpacked(values: Any, stored: Any) -> Any:
    """By the CF conventions, which xarray writes."""
    marks = dict(stored.attrs)
    if "_ARRAY_DIMENSIONS" in marks:  # in Zarr 2, xarray keeps it as the array's own
        marks.setdefault("_FillValue", stored.metadata.fill_value)
    for key in ("_FillValue", "missing_value"):
        if isinstance(code := marks.get(key), str):  # in Zarr 3, as the bytes of a double
            code = np.frombuffer(base64.b64decode(code), "<f8")
        if code is not None and not np.isnan(code).all():
            codes = np.asarray(code).astype(values.dtype)
            values = values.map_blocks(_without_gaps, key, codes.tolist(), meta=values._meta)
    if marks.get("_Unsigned") == "true" and values.dtype.kind == "i":
        values = values.astype(f"u{values.dtype.itemsize}")
    if marks.keys() & {"scale_factor", "add_offset"}:
        return values.astype(float) * marks.get("scale_factor", 1) + marks.get("add_offset", 0)
    return values


def _without_gaps(block: np.ndarray, key: str, codes: Any) -> np.ndarray:
    if (is_gap := np.isin(block, codes)).any():
        raise InputError(
            f"The Zarr array holds {block[is_gap][0]:g}, which its {key} declares to be a missing "
            "value. A matrix on disk cannot have gaps: fill them first, as with xarray's fillna."
        )
    return block
