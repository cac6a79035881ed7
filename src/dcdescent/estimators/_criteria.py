"""What the steps of a path are judged by. Lower is better."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import gammaln, log_softmax

from dcdescent._types import Floats, Indices
from dcdescent.estimators._fits import Fit, dense, used_features
from dcdescent.estimators._folds import Fold
from dcdescent.estimators._inputs import Data, count_observations
from dcdescent.estimators._training import Task, Training
from dcdescent.losses import BaseLoss, Cox, Loss, Multinomial, Poisson, Tweedie, evaluate

_HOPELESS = 1e120  # a loss of the log link, whose square must stay finite


def held_out_losses(data: Data, loss: BaseLoss, fold: Fold, steps: list[list[Fit]]) -> Floats:
    """Each step's weighted mean loss on the held-out rows, summed over its outputs.

    A wrong class counts as if its odds were at most n + 1 to one, which is all that n rows can
    support. Otherwise one mistake of a nearly separating model would outweigh all other rows.
    """
    if isinstance(loss, Cox):
        return _held_out_deviances(data, loss, fold, [fit for (fit,) in steps])
    rows, surest = fold.test, math.log(count_observations(data.counts, len(data.y)) + 1)
    shares = np.ones(len(rows)) if data.weights is None else data.weights[rows]
    shares, totals = shares / shares.sum(), np.zeros(len(steps))
    for model, fits in enumerate(zip(*steps, strict=True)):
        y, offset = data.target(model)[rows].T.ravel(), data.offset_of(model)
        for step, z in enumerate(_scores(data, fits, rows, offset)):
            if isinstance(loss, Multinomial):
                own = log_softmax(z, axis=0)[data.y[rows], np.arange(len(rows))]
                losses = np.minimum(-own, np.logaddexp(surest, 0.0))
            else:
                assert isinstance(loss, Loss)
                z = y * np.maximum(y * z, -surest) if loss.is_classification else z
                losses = evaluate(loss.value, y, z.ravel())
            if isinstance(loss, Poisson | Tweedie):
                losses = np.fmin(losses, _HOPELESS)
            totals[step] += (losses.reshape(-1, len(rows)) @ shares).sum()
    return totals


def _scores(
    data: Data, fits: Sequence[Fit], rows: Indices | None, offset: Floats | None
) -> Iterator[Floats]:
    """Each model's scores on some rows or on all, with a row for each output."""
    used = used_features(fits)
    products = dense(fits, used) @ data.matrix.take(used, rows).T
    shift = 0.0 if offset is None else (offset if rows is None else offset[rows]).T
    for z, fit in zip(np.split(products, len(fits)), fits, strict=True):
        yield z + np.reshape(fit.intercept, (-1, 1)) + shift


def _held_out_deviances(data: Data, loss: Cox, fold: Fold, fits: list[Fit]) -> Floats:
    """A partial likelihood is no mean over rows: this is what the held-out rows add to it."""
    n = len(data.y)
    weights = np.ones(n) if data.weights is None else data.weights
    parts: Iterator[Any] = (np.bincount(rows, weights[rows], n) for rows in (fold.train, fold.test))
    judge = loss.held_out(data.y, *parts)
    return np.array([judge(z[0]) for z in _scores(data, fits, None, data.offset)])


def mean_and_error(by_fold: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean over the folds, and its standard error."""
    mean = np.average(by_fold, axis=0, weights=weights)
    variance = np.average((by_fold - mean) ** 2, axis=0, weights=weights)
    return mean, np.sqrt(variance / max(len(weights) - 1, 1))


def largest_trusted_size(training: Training) -> int | None:
    """The units of n/log n columns if a model can interpolate, since BIC would favour that one."""
    n = training.n_observations
    if training.n_features + 1 < n:
        return None
    return max(int(n / math.log(n + 1) / training.sizes.width), 1)


def information_criterion(training: Training, steps: list[list[Fit]], extended: bool) -> Floats:
    """BIC = deviance + s·log n for s coefficients, where a survival model's n counts its events.

    EBIC adds 2·log C(d, u) for u of the d penalised features or groups.
    """
    data, sizes, totals = training.data, training.sizes, np.zeros(len(steps))
    n, d = training.n_observations, sizes.n_units
    if isinstance(data.loss, Cox):
        n = max(n * np.average(data.y[:, 1], weights=data.weights), 2.0)
    for task, fits in zip(training.tasks, zip(*steps, strict=True), strict=True):
        if isinstance(task, Task):
            totals += _deviances(task, np.array([fit.loss for fit in fits]))
            totals += math.log(n) * np.array(list(map(sizes.parameters, fits)))
            if extended:
                u = np.array(list(map(sizes.units, fits)))
                totals += 2 * (gammaln(d + 1) - gammaln(u + 1) - gammaln(d - u + 1))
    return totals


def _deviances(task: Task, losses: Floats) -> Floats:
    """−2·log-likelihood, up to a constant.

    For noise of unknown scale and a loss that grows as |r|ᵖ it is (2n/p)·log(loss), for each
    target. p is read off the null model: 2 for least squares, and down to 1 for robust losses.
    The Gamma and Tweedie deviances take the place of squares.
    """
    f, n = task.problem.smooth, task.n_observations
    if task.is_likelihood:
        return 2 * n * losses
    null_loss, power = f.value(f.null_z), 2.0
    if null_loss <= 0:
        return np.zeros(len(losses))
    if not isinstance(f.loss, Tweedie):
        power = float(np.clip(f.null_slopes @ (f.null_z - f.y) / (f.n * null_loss), 1.0, 2.0))
    return 2 * n * f.n_outputs / power * np.log(np.maximum(losses, 1e-16 * null_loss))
