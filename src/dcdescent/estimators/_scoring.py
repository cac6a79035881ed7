"""Judging the steps of a path by a scikit-learn score."""

import copy
import functools
import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import UndefinedMetricWarning

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.estimators._on_disk import held_out_matrix
from dcdescent.families import Family
from dcdescent.fitting import Data, Fit, Fold, used_features


def held_out_scores(
    search: Any, scorer: Any, family: Family, data: Data, fold: Fold, steps: list[list[Fit]]
) -> Floats:
    """Minus each step's score. NaN if the score needs a class that the held-out rows lack."""
    weights = None if data.weights is None else data.weights[fold.test]
    y, score = data.target.y, functools.partial(_scores, search, scorer, family, data, steps)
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
    steps: list[list[Fit]],
    rows: np.ndarray,
    weights: Floats | None,
) -> Floats:
    X = held_out_matrix(data, rows, used_features([fit for step in steps for fit in step]))
    y, model = data.target.y[rows], copy.copy(search)
    y = y if data.target.classes is None else data.target.classes[y]
    weighing = {} if weights is None else {"sample_weight": weights}
    model.__dict__.pop("feature_names_in_", None)
    model.n_features_in_, scores = X.shape[1], []
    for step in steps:
        model._set_model_for(rows, family, data, step)
        scores.append(scorer(model, X, y, **weighing))
    return np.array(scores)
