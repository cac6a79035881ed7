"""What the steps of a path are judged by. Lower is better."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.families import Family
from dcdescent.fitting._data import Data
from dcdescent.fitting._design.folds import Fold
from dcdescent.fitting._design.training import Task, Training
from dcdescent.fitting._fits import Fit, dense, used_features
from dcdescent.fitting._spec import Spec

_TRUSTED_ODDS = 100_000


def fold_values(
    spec: Spec, data: Data, folds: Sequence[Fold], steps: list[list[list[Fit]]]
) -> Floats:
    """The criterion of each fold's steps on its held-out rows, which are looked at once.

    A wrong class counts as if its odds were at most n + 1 to one, so that one row cannot outweigh
    all others. An open range of λ would then run on into overconfident models, so it trusts more.
    """
    assert spec.search is not None and spec.grid is not None
    if not data.matrix.reads_single_columns:
        data.matrix.expect(used_features([fit for own in steps for step in own for fit in step]))
    is_open = spec.grid.alphas is None and spec.k is None
    odds = max(data.count_observations(), _TRUSTED_ODDS * is_open)
    judge = spec.search.judge or functools.partial(_held_out_losses, odds=odds)
    values = np.array([judge(spec.family, data, *pair) for pair in zip(folds, steps, strict=True)])
    if np.isnan(values).all():
        raise InputError(
            "scoring is not defined on any fold, since each lacks a class. Use fewer folds, or "
            "another score."
        )
    return values


def _held_out_losses(
    family: Family, data: Data, fold: Fold, steps: list[list[Fit]], odds: float
) -> Floats:
    """Each step's weighted mean loss on the held-out rows, summed over its models."""
    totals = np.zeros(len(steps))
    for model, fits in enumerate(zip(*steps, strict=True)):
        y, scores = (
            family.target_of(data.target, model),
            functools.partial(_scores, data, model, fits),
        )
        totals += family.held_out_losses(y, data.row_weights, fold.train, fold.test, scores, odds)
    return totals


def _scores(data: Data, model: int, fits: Sequence[Fit], rows: Indices | None) -> Floats:
    used, offset = used_features(fits), data.offset_of(model)
    products = dense(fits, used) @ data.matrix.take(used, rows).T
    intercepts = np.array([fit.intercept for fit in fits]).reshape(len(fits), -1, 1)
    scores = products.reshape(*intercepts.shape[:2], -1) + intercepts
    return scores if offset is None else scores + (offset if rows is None else offset[rows]).T


def mean_and_error(by_fold: Floats, folds: Sequence[Fold]) -> tuple[Floats, Floats]:
    """The weighted mean over the folds that have values, and its standard error."""
    has_values = ~np.isnan(by_fold).all(axis=1)
    by_fold, weights = by_fold[has_values], np.array([fold.weight for fold in folds])[has_values]
    mean = weights @ by_fold / weights.sum()
    variance = weights @ (by_fold - mean) ** 2 / weights.sum()
    return mean, np.sqrt(variance / max(len(weights) - 1, 1))


def information_criterion(training: Training, steps: list[list[Fit]], extended: bool) -> Floats:
    """BIC = deviance + s·log n for s coefficients.

    EBIC adds 2·log C(d, u) for u of the d penalised features or groups.
    """
    data, sizes, totals = training.data, training.sizes, np.zeros(len(steps))
    for task, fits in zip(training.tasks, zip(*steps, strict=True), strict=True):
        if isinstance(task, Task):
            family, losses = task.family, np.array([fit.loss for fit in fits])
            totals += family.deviances(task.f.bound, task.f.null_z, losses, task.n)
            price = math.log(family.bic_size(data.target.y, data.weights, task.n))
            totals += price * np.array(list(map(sizes.parameters, fits)))
            if extended:
                d, u = sizes.n_units, np.array(list(map(sizes.units, fits)))
                totals += 2 * (gammaln(d + 1) - gammaln(u + 1) - gammaln(d - u + 1))
    return totals
