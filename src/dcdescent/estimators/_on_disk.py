"""What estimators do differently for a matrix on a disk or a cluster."""

from typing import Any

import numpy as np
import scipy.sparse

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.fitting import Data
from dcdescent.matrices import (
    Beside,
    Genotypes,
    Source,
    describe_variants,
    read_columns,
    read_variants,
)


def remember_variants(model: Any, data: Data) -> None:
    """After a fit to genotypes, keep their names, and what finds the selected ones elsewhere."""
    vars(model).pop("variants_", None)
    width, X = (data.X.width, data.X.rest) if isinstance(data.X, Beside) else (0, data.X)
    if isinstance(X, Genotypes):
        model.variants_ = describe_variants(X, model.support_[model.support_ >= width] - width)
        if width == 0:
            model.feature_names_in_ = X.variants


def selected_columns(model: Any, X: Source) -> tuple[Floats, Indices]:
    """The values of the features that a fitted model uses, and their indices."""
    used = np.flatnonzero(np.atleast_2d(model.coef_).any(axis=0))
    front, rest = (X.front, X.rest) if isinstance(X, Beside) else (np.empty((len(X), 0)), X)
    own, others = np.split(used, [used.searchsorted(front.shape[1])])
    if isinstance(rest, Genotypes) and hasattr(model, "variants_"):
        columns = [front.shape[1] + variant.column for variant in model.variants_]
        if np.array_equal(others, columns):
            return np.hstack([front[:, own], read_variants(rest, model.variants_)]), used
    if X.shape[1] != model.n_features_in_:
        raise InputError(
            f"X has {X.shape[1]} features, but {type(model).__name__} is expecting "
            f"{model.n_features_in_} features as input."
        )
    return read_columns(X, used), used


def held_out_matrix(data: Data, rows: Indices, used: Indices) -> Any:
    """These rows of X in memory. Of a `Source` only the used columns are there."""
    if not isinstance(data.X, Source):
        return data.X[rows]
    n, d, values = len(rows), data.X.shape[1], data.matrix.take(used, rows)
    parts = values.ravel(), np.tile(used, n), len(used) * np.arange(n + 1)
    return scipy.sparse.csr_array(parts, shape=(n, d))
