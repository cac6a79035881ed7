"""Judging the steps of a path by a scikit-learn score."""

import copy
import functools
import warnings
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.utils import _safe_indexing

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.families import Family
from dcdescent.fitting import Data, Fit, Fold, used_features
from dcdescent.matrices import Source


def held_out_scores(
    search: Any, scorer: Any, family: Family, data: Data, fold: Fold, steps: list[list[Fit]]
) -> Floats:
    """Minus each step's score. NaN if the score needs a class that the held-out rows lack.

    Class weights shape the fit only, as in scikit-learn.
    """
    weights = None if data.counts is None else data.counts[fold.test]
    y, score = (
        data.target.y,
        functools.partial(_scores, search, scorer, family, data, fold.train, steps),
    )
    absent = np.empty(0) if data.target.classes is None else np.setdiff1d(y, y[fold.test])
    if len(absent) == 0:
        scores = score(fold.test, weights)
        if not np.isfinite(scores).all():
            raise InputError(
                f"scoring={search.scoring!r} is not defined on a fold of {len(fold.test)} rows. "
                "Use fewer folds, or another score."
            )
        return -scores
    # A row of weight zero tells the score that a class exists.
    rows = np.append(fold.test, [np.argmax(y == label) for label in absent])
    padded = np.append(np.ones(len(fold.test)) if weights is None else weights, 0.0 * absent)
    for own_rows, own_weights in ((fold.test, weights), (rows, padded)):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", UndefinedMetricWarning)
            try:
                scores = score(own_rows, own_weights)
            except ValueError:
                continue
        if np.isfinite(scores).all():
            return -scores
        break
    return np.full(len(steps), np.nan)


def _scores(
    search: Any,
    scorer: Any,
    family: Family,
    data: Data,
    train: Indices,
    steps: list[list[Fit]],
    rows: np.ndarray,
    weights: Floats | None,
) -> Floats:
    X = _held_out_matrix(data, rows, used_features([fit for step in steps for fit in step]))
    y, model, scores = _as_given(data.given_y, rows), copy.copy(search), []
    weighing = {} if weights is None else {"sample_weight": weights}
    vars(model).pop("feature_names_in_", None)
    for step in steps:
        model._become_fold(family, data, train, rows, step)
        scores.append(scorer(model, X, y, **weighing))
    return np.array(scores)


def _as_given(y: Any, rows: Indices) -> Any:
    y = y.compute() if hasattr(y, "compute") else y
    if isinstance(y, list | tuple) or not hasattr(y, "shape"):
        is_table = np.ndim(y) == 2 and any(isinstance(cell, str) for cell in y[0])
        y = np.asarray(y, object if is_table else None)
    return _safe_indexing(y, rows)


def _held_out_matrix(data: Data, rows: Indices, used: Indices) -> Any:
    """These rows of X in memory. Of a `Source` only the used columns are there."""
    if not isinstance(data.X, Source):
        return data.X[rows]
    n, d, values = len(rows), data.X.shape[1], data.matrix.take(used, rows)
    parts = values.ravel(), np.tile(used, n), len(used) * np.arange(n + 1)
    return scipy.sparse.csr_array(parts, shape=(n, d))
