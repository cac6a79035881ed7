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
_PARTS = 20


def fold_values(
    spec: Spec, data: Data, folds: Sequence[Fold], steps: list[list[list[Fit]]]
) -> tuple[Floats, Floats]:
    """The criterion of each fold's steps on its held-out rows, and their loss there.

    A wrong class counts as if its odds were at most n + 1 to one, so that one row cannot outweigh
    all others. An open range of λ would then run on into overconfident models, so it trusts more.
    """
    assert spec.search is not None and spec.grid is not None
    if not data.matrix.reads_single_columns:
        data.matrix.expect(used_features([fit for own in steps for step in own for fit in step]))
    is_open, pairs = (
        spec.grid.alphas is None and spec.k is None,
        list(zip(folds, steps, strict=True)),
    )
    odds, judge = max(data.count_observations(), _TRUSTED_ODDS * is_open), spec.search.judge
    losses = np.array([_held_out_losses(spec.family, data, *pair, odds) for pair in pairs])
    if judge is None:
        return losses, losses
    judge = functools.partial(_named_score, judge) if isinstance(judge, str) else judge
    values = np.array([judge(spec.family, data, *pair) for pair in pairs])
    if np.isnan(values).all():
        lack = "a pair of rows to order" if data.target.classes is None else "a class"
        raise InputError(
            f"scoring is not defined on any fold, since each lacks {lack}. Use fewer folds, or "
            "another score."
        )
    return values, losses


def errors_from_rows(spec: Spec, data: Data, fold: Fold, steps: list[list[Fit]]) -> Floats:
    """The standard error of a lone fold's held-out losses, from how parts of its rows differ."""
    rows = fold.test[data.row_weights[fold.test] > 0]
    parts = [rows[i::_PARTS] for i in range(min(_PARTS, len(rows)))]
    folds = [Fold(fold.train, part, data.row_weights[part].sum()) for part in parts]
    return mean_and_error(fold_values(spec, data, folds, [steps] * len(folds))[0], folds)[1]


def held_out_predictions(data: Data, folds: Sequence[Fold], models: list[list[Fit]]) -> Floats:
    """Each row's mean score under the models of the folds that held it out, or else NaN."""
    totals, counts = np.zeros((data.X.shape[0], data.target.n_outputs)), np.zeros(data.X.shape[0])
    for fold, fits in zip(folds, models, strict=True):
        np.add.at(
            totals, fold.test, linear_scores(data, fits, fold.test).reshape(len(fold.test), -1)
        )
        np.add.at(counts, fold.test, 1)
    means = totals / np.where(counts > 0, counts, np.nan)[:, None]
    return means[:, 0] if data.target.n_outputs == 1 else means


def linear_scores(data: Data, fits: Sequence[Fit], rows: Indices | None = None) -> Floats:
    """One step's scores with the offset: a number for each row, or a column for each output."""
    scores = np.vstack([_scores(data, model, [fit], rows)[0] for model, fit in enumerate(fits)])
    return scores[0] if len(scores) == 1 else scores.T


def _named_score(
    name: str, family: Family, data: Data, fold: Fold, steps: list[list[Fit]]
) -> Floats:
    scores = functools.partial(_scores, data, 0, [fit for (fit,) in steps])
    rows = data.target.y, data.row_weights, fold.train, fold.test
    return family.named_scores[name](family.loss, *rows, scores)


def _held_out_losses(
    family: Family, data: Data, fold: Fold, steps: list[list[Fit]], odds: float
) -> Floats:
    """Each step's weighted mean loss on the held-out rows, summed over its models."""
    totals, known = np.zeros(len(steps)), {} if fold.losses is None else fold.losses
    for model, fits in enumerate(zip(*steps, strict=True)):
        if (loss := known.get(model)) is None:
            y = family.target_of(data.target, model)
            loss = known[model] = family.held_out_loss(y, data.row_weights, *fold[:2], odds)
        totals += loss(functools.partial(_scores, data, model, fits))
    return totals


def _scores(data: Data, model: int, fits: Sequence[Fit], rows: Indices | None) -> Floats:
    used, offset = used_features(fits), data.offset_of(model)
    products = dense(fits, used) @ data.matrix.take(used, rows).T
    intercepts = np.array([fit.intercept for fit in fits]).reshape(len(fits), -1, 1)
    scores = products.reshape(*intercepts.shape[:2], -1) + intercepts
    return scores if offset is None else scores + (offset if rows is None else offset[rows]).T


def mean_and_error(by_fold: Floats, folds: Sequence[Fold]) -> tuple[Floats, Floats]:
    """The weighted mean over the folds that have values, and its standard error.

    Repeats hold out the same rows again, so they do not count as further folds.
    """
    has_values = ~np.isnan(by_fold).all(axis=1)
    by_fold, weights = by_fold[has_values], np.array([fold.weight for fold in folds])[has_values]
    mean = weights @ by_fold / weights.sum()
    variance = weights @ (by_fold - mean) ** 2 / weights.sum()
    return mean, np.sqrt(variance / max(len(weights) / folds[0].repeats - 1, 1))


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
