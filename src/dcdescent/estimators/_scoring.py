"""Judging the steps of a path by a scikit-learn score."""

import copy
import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import UndefinedMetricWarning

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.estimators._fits import Fit, used_features
from dcdescent.estimators._folds import Fold
from dcdescent.estimators._inputs import Data
from dcdescent.estimators._on_disk import held_out_matrix


def held_out_scores(
    search: Any, scorer: Any, data: Data, fold: Fold, steps: list[list[Fit]]
) -> Floats:
    """Minus each step's score. NaN if the score needs a class that the held-out rows lack."""
    weights = None if data.weights is None else data.weights[fold.test]
    absent = np.empty(0) if data.classes is None else np.setdiff1d(data.y, data.y[fold.test])
    if len(absent) == 0:
        scores = _scores(search, scorer, data, fold.test, weights, steps)
        if not np.isfinite(scores).all():
            raise InputError(
                f"scoring={search.scoring!r} is not defined on a fold of {len(fold.test)} rows. "
                "Use fewer folds, or another score."
            )
        return -scores
    # A row of weight zero tells the score that a class exists.
    rows = np.append(fold.test, [np.argmax(data.y == label) for label in absent])
    padded = np.append(np.ones(len(fold.test)) if weights is None else weights, 0.0 * absent)
    for own_rows, own_weights in ((fold.test, weights), (rows, padded)):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", UndefinedMetricWarning)
            try:
                scores = _scores(search, scorer, data, own_rows, own_weights, steps)
            except ValueError:
                continue
        if np.isfinite(scores).all():
            return -scores
        break
    return np.full(len(steps), np.nan)


def _scores(
    search: Any,
    scorer: Any,
    data: Data,
    rows: np.ndarray,
    weights: Floats | None,
    steps: list[list[Fit]],
) -> Floats:
    X = held_out_matrix(data, rows, used_features([fit for step in steps for fit in step]))
    y, model = data.y[rows], copy.copy(search)
    y = y if data.classes is None else data.classes[y]
    weighing = {} if weights is None else {"sample_weight": weights}
    model.__dict__.pop("feature_names_in_", None)
    model.n_features_in_, scores = X.shape[1], []
    for step in steps:
        model._set_model_for(rows, data, step)
        scores.append(scorer(model, X, y, **weighing))
    return np.array(scores)
