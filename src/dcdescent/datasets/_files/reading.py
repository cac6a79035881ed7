"""From the keys of `dataset=file` to a table or a matrix with samples in rows, and its labels."""

import lzma
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import pyarrow as pa

from dcdescent.datasets._files.arranging import transposed, with_distinct_names
from dcdescent.datasets._files.formats import read_file
from dcdescent.datasets._files.labels import join_labels
from dcdescent.datasets._files.opening import is_zarr
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.table import Layout, Matrix, Table, Wanted, is_among
from dcdescent.datasets._folders import data_folder
from dcdescent.datasets._readers import READ_ERRORS
from dcdescent.errors import InputError

_SAMPLES_IN_ROWS = ("libsvm", "h5ad")  # by the format's definition


def read(source: DataFile, wanted: Wanted) -> Table | Matrix:
    learnt = wanted.learnt or Layout()
    try:
        if source.transpose is None and learnt.transpose:
            content = _in_either_direction(source, wanted, learnt)
        else:
            content = _with_samples_in_rows(source, wanted)
        if rule := source.repeated or learnt.repeated:
            content = with_distinct_names(content, rule)
        if source.target_path:
            join_labels(content, source, wanted)
    except InputError:
        raise
    except MemoryError as error:
        raise InputError("it does not fit in memory.") from error
    except (*READ_ERRORS, lzma.LZMAError, pa.ArrowException, KeyError) as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {error.filename}: {error.strerror}.") from error
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"it is damaged or cut short ({reason}).") from error
    return content


@contextmanager
def naming(source: DataFile) -> Iterator[None]:
    """Find the files, and put the name before any complaint about their content."""
    source.path = _located(source.path)
    source.target_path = source.target_path and _located(source.target_path)
    try:
        yield
    except InputError as error:
        error.args = (f"{source.path}: {error}",)
        raise


def _located(path: Path) -> Path:
    if path.is_file() or is_zarr(path):
        return path
    if path.exists():
        raise InputError(f"{path} is a {'folder' if path.is_dir() else 'pipe'}, not a file.")
    if (folder := data_folder()) and (folder / path).is_file():
        return folder / path
    others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = get_close_matches(path.name, others, n=1)
    guess = f" Did you mean {path.with_name(nearest[0])}?" if nearest else ""
    raise InputError(f"There is no file {path.absolute()}.{guess}")


def _with_samples_in_rows(source: DataFile, wanted: Wanted) -> Table | Matrix:
    if not source.transpose:
        return read_file(source, wanted)
    # What is known of the features does not hold for the file's columns, which are samples.
    content = read_file(source, Wanted(learnt=wanted.learnt))
    if content.layout.format in _SAMPLES_IN_ROWS:
        raise InputError(
            "its format always has samples in rows, so dataset.transpose is not for it."
        )
    if content.layout.transpose:  # an array, which its reader has turned
        return content
    assert isinstance(content, Table)
    return transposed(content, tuple(source.ignore), wanted)


def _in_either_direction(source: DataFile, wanted: Wanted, learnt: Layout) -> Table | Matrix:
    """After training on features in rows. Names show the direction, or else the format does."""
    try:
        content = _with_samples_in_rows(replace(source, transpose=True), wanted)
    except InputError:
        upright = _upright_if_named(source, wanted)
        if upright is None:
            raise
        return upright
    if content.names and wanted.features:
        is_turned = bool(is_among(content.names, wanted.features).any())
    else:
        is_turned = content.layout.format == learnt.format
    if is_turned:
        return content
    return (
        (_upright_if_named(source, wanted) or content)
        if content.names
        else read_file(source, wanted)
    )


def _upright_if_named(source: DataFile, wanted: Wanted) -> Table | Matrix | None:
    """The file as it is, unless it has a header without any of the model's features."""
    try:
        content = read_file(source, replace(wanted, learnt=_upright(wanted.learnt)))
    except InputError:
        return None
    is_ours = is_among(content.names, wanted.features).any() or not content.names
    return content if is_ours else None


def _upright(learnt: Layout | None) -> Layout | None:
    return learnt and replace(learnt, headerless_width=None)
