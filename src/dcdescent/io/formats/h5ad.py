"""AnnData, in an HDF5 file or, if its matrix is sparse, in a Zarr folder."""

from importlib import import_module

from dcdescent.errors import InputError
from dcdescent.io import limits
from dcdescent.io.files import optional
from dcdescent.io.formats._libraries import library_errors
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import listing
from dcdescent.io.tables.table import Matrix, Table, Wanted, chosen_part
from dcdescent.io.tables.typed import content_of, table_of_frame

OPENING = rb"\x89HDF\r\n"


def read(source: DataFile, wanted: Wanted) -> Table | Matrix:
    anndata = optional("anndata", "an HDF5 file, as .h5ad is, or AnnData", "h5ad")
    limits.require_memory(2 * source.path.stat().st_size, "its content")
    with library_errors():
        if not source.path.is_dir():
            with import_module("h5py").File(source.path) as file:
                if "obs" not in file:
                    raise InputError("it is HDF5, but not AnnData. Save its matrix as .npy or CSV.")
        data = (anndata.read_zarr if source.path.is_dir() else anndata.read_h5ad)(source.path)
    layer = chosen_part([name for name in data.layers if name], "layer", source, wanted)
    X = data.X if layer is None else data.layers[layer]
    if X is None:
        raise InputError(f"it has no X. dataset.sheet takes a layer: {listing(data.layers)}.")
    content = content_of(X, data.var_names, {}, wanted, False)
    content.beside = table_of_frame(data.obs, wanted, with_index=True)
    content.layout.sheet = layer
    return content
