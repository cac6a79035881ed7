"""Reading the rows that a fitted model is to predict."""

from typing import Any, cast

import numpy as np

from dcdescent._checks import check_number
from dcdescent._types import Floats, Indices
from dcdescent._variant import variant_label
from dcdescent.errors import InputError
from dcdescent.families import Family
from dcdescent.fitting._data import read_matrix, read_offset
from dcdescent.matrices import (
    Beside,
    Genotypes,
    as_source,
    describe_variants,
    read_columns,
    read_variants,
)


def variants_among(X: Any, columns: Indices) -> dict[int, Any] | None:
    """For each of these columns that is a genotype, what finds it in another file."""
    width, genotypes = _genotypes_of(X)
    if genotypes is None:
        return None
    columns = columns[columns >= width]
    return dict(zip(columns.tolist(), describe_variants(genotypes, columns - width), strict=True))


def variant_labels(X: Any, columns: Indices) -> dict[int, str]:
    """For each of these columns that is a genotype, its name. No call is read."""
    width, genotypes = _genotypes_of(X)
    if genotypes is None:
        return {}
    own = columns[columns >= width] - width
    labels = map(variant_label, genotypes.variants[own], genotypes.counted_alleles[own])
    return dict(zip((own + width).tolist(), labels, strict=True))


def _genotypes_of(X: Any) -> tuple[int, Genotypes | None]:
    """The number of covariates, and the genotypes that follow them if any do."""
    width, rest = (X.width, X.rest) if isinstance(X, Beside) else (0, X)
    return width, rest if isinstance(rest, Genotypes) else None


def selected_columns(X: Any, used: Indices, n_features: int, variants: Any, owner: str) -> Any:
    """The values of the features in use, in memory. Genotypes are found by their `variants`."""
    source = as_source(X, smallest_map=1)
    X = read_matrix(X, check_values=True) if source is None else source
    front, rest = (X.front, X.rest) if isinstance(X, Beside) else (np.empty((X.shape[0], 0)), X)
    own, others = np.split(used, [used.searchsorted(front.shape[1])])
    if isinstance(rest, Genotypes) and variants is not None:
        columns = [front.shape[1] + variant.column for variant in variants]
        if np.array_equal(others, columns):
            return np.hstack([front[:, own], read_variants(rest, variants)])
    if X.shape[1] != n_features:
        raise InputError(
            f"X has {X.shape[1]} features, but {owner} is expecting {n_features} features as input."
        )
    return X[:, used] if source is None else read_columns(X, used)


def routing_advice(name: str) -> str:
    """How each fold of one of scikit-learn's searches gets its own rows' argument."""
    return (
        "In GridSearchCV or cross_val_score, leave out scoring, and pass it by metadata routing: "
        f"sklearn.set_config(enable_metadata_routing=True), and .set_fit_request({name}=True)"
        f".set_score_request({name}=True) on the estimator. Or use a search such as "
        f"{'DCSurvivalCV' if name == 'entry' else 'DCRegressorCV'}, which passes it by itself."
    )


def check_offset_is_given(offset: Any, is_needed: bool, is_scored: bool = False) -> None:
    """A score without the offset would favour the wrong model."""
    if offset is None and is_needed:
        rates = "" if is_scored else "For predictions without one, such as rates, give offset=0. "
        raise InputError(
            "This model was fitted with an offset, so it needs the offset of these rows too. "
            + rates
            + routing_advice("offset")
        )


def with_offset(family: Family, scores: Floats, offset: Any) -> Floats:
    """The offset is None, a number, or one for each row and perhaps output."""
    if offset is None or np.isscalar(cast(object, offset)):
        check_number("offset", offset or 0.0)
        return scores + offset if offset else scores
    offset = read_offset(family, offset, len(scores), scores.size // len(scores))
    return scores + np.reshape(offset, scores.shape)
