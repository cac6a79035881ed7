"""What the steps of a path are judged by. Lower is better."""

import math

import numpy as np
from scipy.special import gammaln

from dcdescent._types import Floats
from dcdescent.estimators._folds import Fold
from dcdescent.estimators._inputs import Data, count_observations
from dcdescent.estimators._path import dense, used_features
from dcdescent.estimators._training import Fit, Task, Training
from dcdescent.losses import Loss, evaluate
from dcdescent.objective import Datafit


def held_out_losses(data: Data, loss: Loss, fold: Fold, steps: list[list[Fit]]) -> Floats:
    """Each step's weighted mean loss on the held-out rows, summed over its models.

    A wrong class counts as if its odds were at most n + 1 to one, which is all that n rows can
    support. Otherwise one mistake of a nearly separating model would outweigh all other rows.
    """
    rows, surest = fold.test, math.log(count_observations(data.counts, len(data.y)) + 1)
    weights, totals = None if data.weights is None else data.weights[rows], np.zeros(len(steps))
    for model, fits in enumerate(zip(*steps, strict=True)):
        used, y = used_features(fits), data.target(model)[rows]
        X = data.matrix.take(used, rows)
        for step, (z, fit) in enumerate(zip(dense(fits, used) @ X.T, fits, strict=True)):
            z = z + fit.intercept
            z = y * np.maximum(y * z, -surest) if loss.is_classification else z
            totals[step] += np.average(evaluate(loss.value, y, z), weights=weights)
    return totals


def mean_and_error(by_fold: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean over the folds, and its standard error."""
    mean = np.average(by_fold, axis=0, weights=weights)
    variance = np.average((by_fold - mean) ** 2, axis=0, weights=weights)
    return mean, np.sqrt(variance / max(len(weights) - 1, 1))


def largest_trusted_size(training: Training) -> int | None:
    """n/log n if a model can interpolate: BIC would favour that one, whose loss is zero."""
    n = training.n_observations
    return int(n / math.log(n + 1)) if training.n_features + 1 >= n else None


def information_criterion(training: Training, steps: list[list[Fit]], extended: bool) -> Floats:
    """BIC = deviance + s·log n for s features. EBIC adds 2·log C(d, s) for the penalised ones."""
    n, totals = training.n_observations, np.zeros(len(steps))
    d = training.n_features - len(training.free)
    for task, fits in zip(training.tasks, zip(*steps, strict=True), strict=True):
        if isinstance(task, Task):
            totals += _deviances(task.problem.smooth, np.array([fit.loss for fit in fits]), n)
            totals += math.log(n) * np.array([len(fit.support) for fit in fits])
            if extended:
                s = np.array([np.count_nonzero(training.factors[fit.support]) for fit in fits])
                totals += 2 * (gammaln(d + 1) - gammaln(s + 1) - gammaln(d - s + 1))
    return totals


def _deviances(f: Datafit, losses: Floats, n: float) -> Floats:
    """−2·log-likelihood, up to a constant.

    For noise of unknown scale and a loss that grows as |r|ᵖ it is (2n/p)·log(loss). p is read off
    the null model: 2 for least squares, and down to 1 for robust losses.
    """
    if f.loss.is_classification:
        return 2 * n * losses
    z = np.full(f.n, f.null_intercept)
    null_loss = f.value(z)
    if null_loss == 0:
        return np.zeros(len(losses))
    power = float(np.clip(f.slopes(z) @ (z - f.y) / (f.n * null_loss), 1.0, 2.0))
    return 2 * n / power * np.log(np.maximum(losses, 1e-16 * null_loss))
