"""The two ways in: a file as a data set, and new rows as a model's features."""

import os
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from dcdescent._arrays import read_columns
from dcdescent._checks import as_columns
from dcdescent.errors import InputError
from dcdescent.io.advice import with_advice
from dcdescent.io.encoding.applying import rows_in_memory, rows_of_file
from dcdescent.io.encoding.preprocessing import NewRows, OnDiskPreprocessing, Preprocessing
from dcdescent.io.encoding.training import FileDataset, dataset_of_file
from dcdescent.io.files import naming, stays_on_disk
from dcdescent.io.options import DataFile


def load(source: DataFile) -> FileDataset:
    with naming(source):
        if not stays_on_disk(source.path):
            return with_advice(dataset_of_file, source)
        return _on_disk("training").load(source)


def read_rows(
    learnt: Preprocessing, features: np.ndarray, data: Any, keep: Sequence[str], **options: Any
) -> NewRows:
    """These features of a file, a `Dataset`, a data frame or a matrix.

    The option `offset` is a column's name, one number, or a number for each row.
    """
    if not isinstance(offset := options.get("offset"), str | None):
        rows = read_rows(
            learnt.without_offset(), features, data, keep, **options | {"offset": None}
        )
        n_rows = len(rows.usable)
        values: Any = np.full(n_rows, offset) if np.ndim(offset) == 0 else offset
        return replace(rows, offset=as_columns("offset", values, n_rows, "rows"))
    if data is None or isinstance(data, str | os.PathLike):
        with naming(source := DataFile.of(path=data, **options)):
            return _rows_of_path(learnt, features, source, tuple(keep))
    if isinstance(learnt, OnDiskPreprocessing):
        named = learnt.by_name(features) if hasattr(data, "iloc") else None
        if named and (data.shape[1] != learnt.n_features or _has_names(data, *named)):
            return rows_in_memory(*named, data, **options)
        if type(data) is np.ndarray and data.shape[1:] == (learnt.n_features,):
            return NewRows(read_columns(data, features), np.ones(len(data), bool))
        return _on_disk("applying").rows_of_matrix(learnt, features, data)
    return rows_in_memory(learnt, features, data, **options)


def _rows_of_path(
    learnt: Preprocessing, features: np.ndarray, source: DataFile, keep: tuple[str, ...]
) -> NewRows:
    if stays_on_disk(source.path):
        if not isinstance(learnt, OnDiskPreprocessing):
            raise InputError("only a model that was fitted to a file of this kind can read it.")
        return _on_disk("applying").rows_on_disk(learnt, features, source, keep)
    named = learnt.by_name(features)
    if named is None and isinstance(learnt, OnDiskPreprocessing):
        raise InputError("the model needs a .bed file, a .npy file or a Zarr folder.")
    return rows_of_file(*named or (learnt, features), source, keep)


def _has_names(frame: Any, learnt: Preprocessing, features: np.ndarray) -> bool:
    return not len(features) or learnt.feature_name(features[-1]) in frame.columns


def _on_disk(module: str) -> Any:
    """It loads numba, which a saved model does without."""
    return import_module(f"dcdescent.io.on_disk.{module}")
