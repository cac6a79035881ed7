"""A model's features from a matrix on disk, and its covariates from a table."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.dataset import Dataset
from dcdescent.io.encoding.applying import roles_of, rows_of, wanted_of, with_keys
from dcdescent.io.encoding.features import positions_of
from dcdescent.io.encoding.preprocessing import NewRows, OnDiskPreprocessing
from dcdescent.io.on_disk.opening import open_matrix
from dcdescent.io.on_disk.samples import table_for
from dcdescent.io.options import DataFile
from dcdescent.matrices import Beside, Genotypes, Source, as_source, read_columns, read_variants

logger = logging.getLogger(__name__)


def rows_of_matrix(learnt: OnDiskPreprocessing, features: np.ndarray, data: Any) -> NewRows:
    """From a matrix or a `Dataset` that has the covariates in front."""
    roles, offset = (roles_of(data), data.offset) if isinstance(data, Dataset) else ({}, None)
    X = data.X if isinstance(data, Dataset) else data
    X = found if (found := as_source(X, smallest_map=0)) is not None else np.asarray(X, float)
    own, stored = np.split(features, [features.searchsorted(learnt.n_covariates)])
    if isinstance(X, Beside) and X.width == learnt.n_covariates:
        values = np.hstack([X.front[:, own], _stored(learnt, X.rest, stored)])
    elif isinstance(X, Source) and learnt.n_covariates == 0:
        values = _stored(learnt, X, stored)
    elif X.ndim == 2 and X.shape[1] == learnt.n_features:
        values = read_columns(X, features)
    else:
        raise InputError(
            f"The model needs {learnt.n_covariates} covariates and then {learnt.n_stored:,} "
            f"columns, but the data has shape {X.shape}. With the path of a file, "
            "target_path names the table of covariates."
        )
    return NewRows(values, np.ones(len(values), bool), roles, offset=offset)


def rows_on_disk(
    learnt: OnDiskPreprocessing, features: np.ndarray, source: DataFile, keep: Sequence[str]
) -> NewRows:
    """From a file, with its covariates in `target_path`."""
    own, stored = np.split(features, [features.searchsorted(learnt.n_covariates)])
    if source.transpose is None:
        source.transpose = learnt.layout.transpose
    rules = with_keys(learnt, source)
    wanted = wanted_of(rules, own)
    wanted = replace(wanted, as_text=(*wanted.as_text, *keep))
    X = (content := open_matrix(source, wanted, learnt.unpacks)).X
    if (
        len(own)
        and source.target_path is None
        and not (content.beside and content.beside.names[1:])
    ):
        names = ", ".join(column.name for column in learnt.columns or ())
        raise InputError(f"name the table that has {names} with dataset.target_path.")
    table = table_for(content, source, wanted)
    rows = rows_of(table, rules, own, source)
    kept = {"FID": X.families, "IID": X.samples} if isinstance(X, Genotypes) else {}
    copied = table.require("pipeline.keep", [name for name in keep if name not in kept])
    kept |= {table.names[j]: table.spelled(j) for j in sorted(copied)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if content.names and learnt.stored_names and tuple(content.names) != learnt.stored_names:
            names_used = [learnt.feature_name(j) for j in stored]
            values = read_columns(X, np.array(positions_of(content, names_used), int))
        else:
            values = _stored(learnt, X, stored)
    for warning in caught:
        logger.warning("Warning: %s", warning.message)
    return replace(rows, X=np.hstack([rows.X, values]), kept=kept)


def _stored(learnt: OnDiskPreprocessing, X: Source, features: np.ndarray) -> np.ndarray:
    if isinstance(X, Genotypes) and learnt.variants is not None:
        return read_variants(X, list(learnt.variants))
    if X.shape[1] != learnt.n_stored:
        raise InputError(f"it has {X.shape[1]:,} columns, and the model needs {learnt.n_stored:,}.")
    return read_columns(X, features - learnt.n_covariates)
