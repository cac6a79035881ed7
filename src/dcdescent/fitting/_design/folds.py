"""Splitting the rows into folds."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, check_cv

from dcdescent._checks import as_input_errors, check_count, encode_labels
from dcdescent._types import Indices
from dcdescent.errors import InputError
from dcdescent.fitting._data import Data
from dcdescent.fitting._spec import Spec

_MOST_KEPT = 10  # folds that keep their `losses`, each of which may be as large as y


class Fold(NamedTuple):
    """Rows to fit, rows to judge on, and the fold's weight in the mean of all."""

    train: Indices
    test: Indices
    weight: float
    repeats: float = 1.0  # how often a row is held out, on average
    losses: dict[int, Any] | None = None  # each model's held-out loss, since Cox's takes a sort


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
        elif _are_fold_numbers(cv):
            splits = _numbered_splits(np.asarray(cv), len(y))
        else:
            y = classes[y] if classes is not None else y if kinds is None else kinds
            splits = list(check_cv(cv).split(data.X, y, data.row_groups))
    try:
        folds = [Fold(rows[train], rows[test], weights[test].sum()) for train, test in splits]
    except IndexError as error:
        raise InputError(f"cv names rows that X does not have: {error}.") from error
    if not (folds := [fold for fold in folds if fold.weight > 0]):
        raise InputError("cv gives no held-out row with a weight above zero.")
    counts = np.bincount(np.concatenate([fold.test for fold in folds]))
    repeats, is_scored = counts.sum() / np.count_nonzero(counts), spec.search.judge is not None
    # A score is the plain mean over the folds, as in scikit-learn.
    return [
        Fold(*fold[:2], 1.0 if is_scored else fold.weight, repeats, {} if i < _MOST_KEPT else None)
        for i, fold in enumerate(folds)
    ]


def _are_fold_numbers(cv: Any) -> bool:
    is_list = isinstance(cv, list | tuple | range) or hasattr(cv, "__array__")
    return is_list and np.isscalar(next(iter(cv), None))


def _numbered_splits(numbers: np.ndarray, n: int) -> list[Any]:
    """The rows with −1 are never held out, as in scikit-learn's `PredefinedSplit`."""
    if len(numbers) != n:
        raise InputError(f"cv has {len(numbers):,} fold numbers, but X has {n:,} rows.")
    names, codes = encode_labels("cv", numbers)
    if len(names) < 2:
        raise InputError("cv puts all rows in one fold, which leaves none to train on.")
    return [(codes != i, codes == i) for i, name in enumerate(names.tolist()) if name != -1]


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
