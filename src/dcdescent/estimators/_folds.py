"""Splitting the rows into folds."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, check_cv

from dcdescent._checks import check_count
from dcdescent._types import Indices
from dcdescent.errors import InputError
from dcdescent.estimators._inputs import Data, as_input_errors


class Fold(NamedTuple):
    """Rows to fit, rows to judge on, and the weight of the latter."""

    train: Indices
    test: Indices
    weight: float


def make_folds(cv: Any, data: Data, groups: Any, seed: int) -> list[Fold]:
    """The folds that have something to judge on."""
    rows = np.arange(len(data.y))
    weights = np.ones(len(rows)) if data.weights is None else data.weights
    cv = 5 if cv is None else cv
    with as_input_errors():
        if isinstance(cv, Integral):
            splits = _shuffled_splits(cv, data, rows[weights > 0], groups, seed)
        else:
            y = data.y if data.kinds is None else data.kinds
            y = y if data.classes is None else data.classes[y]
            splits = list(check_cv(cv).split(data.X, y, groups))
    try:
        folds = [Fold(rows[train], rows[test], weights[test].sum()) for train, test in splits]
    except IndexError as error:
        raise InputError(f"cv names rows that X does not have: {error}.") from error
    if not any(fold.weight > 0 for fold in folds):
        raise InputError("cv gives no held-out row with a weight above zero.")
    return [fold for fold in folds if fold.weight > 0]


def _shuffled_splits(n_folds: Any, data: Data, rows: Indices, groups: Any, seed: int) -> list[Any]:
    """Files are often sorted, so the rows are shuffled."""
    check_count("cv", n_folds, at_least=2)
    if n_folds > len(rows):
        raise InputError(
            f"cv={n_folds} needs as many rows, but n_samples={len(rows)}. "
            "Use fewer folds, or criterion='bic'."
        )
    kinds = None if data.kinds is None else data.kinds[rows]
    if groups is not None:
        if np.shape(groups) != (len(data.y),):
            raise InputError(f"groups has shape {np.shape(groups)}, but X has {len(data.y)} rows.")
        kind = GroupKFold if kinds is None else StratifiedGroupKFold
        splitter = kind(n_folds, shuffle=True, random_state=seed)
        splits = splitter.split(rows, kinds, np.asarray(groups)[rows])
    elif kinds is None:
        splits = KFold(n_folds, shuffle=True, random_state=seed).split(rows)
    else:
        # Dealing the rows out class by class stratifies, also with classes smaller than n_folds.
        order = np.lexsort((np.random.default_rng(seed).random(len(rows)), kinds))
        hands = np.argsort(order) % n_folds
        splits = ((hands != fold, hands == fold) for fold in range(n_folds))
    return [(rows[train], rows[test]) for train, test in splits]


def count_threads(n_jobs: int | None) -> int | None:
    """The threads that `n_jobs` asks for, or None for as many as BLAS uses."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}.")
    return None if n_jobs is None else effective_n_jobs(n_jobs)
