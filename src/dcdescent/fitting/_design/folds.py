"""Splitting the rows into folds."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, check_cv

from dcdescent._checks import as_input_errors, check_count
from dcdescent._types import Indices
from dcdescent.errors import InputError
from dcdescent.fitting._data import Data
from dcdescent.fitting._spec import Spec


class Fold(NamedTuple):
    """Rows to fit, rows to judge on, and the weight of the latter."""

    train: Indices
    test: Indices
    weight: float


def make_folds(spec: Spec, data: Data) -> list[Fold]:
    """The folds of a search that have something to judge on. BIC needs none."""
    if spec.search is None or "cv" not in spec.search.criterion:
        return []
    y, classes, weights = data.target.y, data.target.classes, data.row_weights
    rows, kinds = np.arange(len(y)), spec.family.fold_kinds(y)
    cv = 5 if spec.search.cv is None else spec.search.cv
    with as_input_errors():
        if isinstance(cv, Integral):
            splits = _shuffled_splits(cv, data, rows[weights > 0], kinds, spec.seed)
        else:
            y = classes[y] if classes is not None else y if kinds is None else kinds
            splits = list(check_cv(cv).split(data.X, y, data.row_groups))
    try:
        folds = [Fold(rows[train], rows[test], weights[test].sum()) for train, test in splits]
    except IndexError as error:
        raise InputError(f"cv names rows that X does not have: {error}.") from error
    if not any(fold.weight > 0 for fold in folds):
        raise InputError("cv gives no held-out row with a weight above zero.")
    return [fold for fold in folds if fold.weight > 0]


def _shuffled_splits(n_folds: Any, data: Data, rows: Indices, kinds: Any, seed: int) -> list[Any]:
    """Files are often sorted, so the rows are shuffled."""
    check_count("cv", n_folds, at_least=2)
    if n_folds > len(rows):
        raise InputError(
            f"cv={n_folds} needs as many rows, but n_samples={len(rows)}. "
            "Use fewer folds, or criterion='bic'."
        )
    kinds, groups, n = None if kinds is None else kinds[rows], data.row_groups, data.X.shape[0]
    if groups is not None:
        if np.shape(groups) != (n,):
            raise InputError(f"groups has shape {np.shape(groups)}, but X has {n} rows.")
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
