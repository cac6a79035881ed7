"""From the keys of `dataset=file` to a table or a matrix with samples in rows, and its labels."""

from dataclasses import replace

import pyarrow as pa

from dcdescent.errors import InputError
from dcdescent.io.detection import read_file
from dcdescent.io.files import READ_ERRORS, unreadable
from dcdescent.io.labels import join_labels
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import is_among
from dcdescent.io.tables.arranging import transposed, with_distinct_names
from dcdescent.io.tables.table import Layout, Matrix, Table, Wanted

_SAMPLES_IN_ROWS = ("libsvm", "h5ad")  # by the format's definition


def read_content(source: DataFile, wanted: Wanted) -> Table | Matrix:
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
    except (*READ_ERRORS, pa.ArrowException, KeyError) as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {error.filename}: {error.strerror}.") from error
        raise unreadable(error) from error
    return content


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
    return transposed(content, source, wanted)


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
