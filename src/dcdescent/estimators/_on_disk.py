"""Predicting from a matrix on a disk or a cluster, of which only the selected columns are read."""

from typing import Any, cast

import numpy as np
import scipy.sparse

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.estimators._inputs import Data
from dcdescent.matrices import Genotypes, Source, describe_variants, read_variants


def remember_variants(model: Any, data: Data) -> None:
    """After a fit to genotypes, keep their names, and what finds the selected ones elsewhere."""
    vars(model).pop("variants_", None)
    if isinstance(data.X, Genotypes):
        model.feature_names_in_ = data.X.variants
        model.variants_ = describe_variants(data.X, model.support_)


def selected_columns(model: Any, X: Source) -> tuple[Floats, Indices]:
    """The values of the features that a fitted model uses, and their indices."""
    used = np.flatnonzero(np.atleast_2d(model.coef_).any(axis=0))
    variants = getattr(model, "variants_", None) if isinstance(X, Genotypes) else None
    if variants is not None and np.array_equal(used, [variant.column for variant in variants]):
        return read_variants(cast(Genotypes, X), variants), used
    if X.shape[1] != model.n_features_in_:
        raise InputError(
            f"X has {X.shape[1]} features, but {type(model).__name__} is expecting "
            f"{model.n_features_in_} features as input."
        )
    values = X.select(None, used).to_numpy() if len(used) else np.empty((len(X), 0))
    if not np.isfinite(values).all():
        i, j = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"X has NaN or infinite values: row {i}, column {used[j]} is {values[i, j]}."
        )
    return values, used


def held_out_matrix(data: Data, rows: Indices, used: Indices) -> Any:
    """These rows of X in memory. Of a `Source` only the used columns are there."""
    if not isinstance(data.X, Source):
        return data.X[rows]
    n, d, values = len(rows), data.X.shape[1], data.matrix.take(used, rows)
    parts = values.ravel(), np.tile(used, n), len(used) * np.arange(n + 1)
    return scipy.sparse.csr_array(parts, shape=(n, d))
