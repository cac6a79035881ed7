"""The objective and the KKT residual of an answer, in NumPy, with no code from any solver."""

import math

import numpy as np
from scipy.special import expit, logsumexp, softmax, xlogy

from racing.task import DISPERSION, TWEEDIE_POWER, Task


def judge(task: Task, answer: np.ndarray) -> tuple[float, float]:
    """The mean objective over the steps, and their largest KKT residual as a share of λ_max."""
    if len(answer) < len(task.lams) or not np.isfinite(answer).all():
        return math.nan, math.inf
    coefs = answer[..., 1:] * task.scales
    intercepts = answer[..., 0] + (0 if task.is_sparse else answer[..., 1:] @ task.means)
    used = np.flatnonzero(coefs.any(axis=(0, 1)))
    z = coefs[..., used].reshape(intercepts.size, -1) @ task.standardised[:, used].T
    values, slopes = _loss(task, z.reshape(*intercepts.shape, -1) + intercepts[..., None])
    gradient, x = _by_group(task, _gradient(task, slopes)), _by_group(task, coefs)
    size = np.linalg.norm(x, axis=2)
    lams = task.lams[:, None] * math.sqrt(task.group_size)
    penalty, slope = penalty_and_slope(task.penalty, size, lams, task.theta)
    gradient += x * (slope / np.where(size > 0, size, 1))[..., None]
    residuals = np.linalg.norm(gradient, axis=2) - np.where(size > 0, 0, lams)
    residual = max(residuals.max() / math.sqrt(task.group_size), np.abs(slopes.mean(axis=2)).max())
    return float(np.mean(values + penalty.sum(axis=1))), float(residual / task.lams[0])


def mean_loss(loss: str, y: np.ndarray, z: np.ndarray) -> float:
    """Of scores (outputs, n). A count's is half its deviance, so that a ratio means something."""
    if loss == "negative_binomial":
        size, mean = 1 / DISPERSION, np.exp(z[0])
        return float(np.mean(xlogy(y, y / mean) - (y + size) * np.log((y + size) / (mean + size))))
    if loss == "cox" and y.shape[1] == 3:
        time, event, entry = y.T
        at_risk = (time >= time[event == 1, None]) & (entry < time[event == 1, None])
        return float(np.sum(np.log(at_risk @ np.exp(z[0])) - z[0, event == 1]) / len(y))
    value = float(_loss(Task(None, y, loss, np.empty(0)), z[None])[0][0])
    return value - (np.mean(y - xlogy(y, y)) if loss == "poisson" else 0.0)


def largest_lambda(task: Task) -> float:
    """λ_max, the least λ at which no column enters."""
    mean = task.targets.mean(axis=0)
    if task.loss == "squared":
        null = mean
    else:
        null = np.log(mean / (1 - mean) if task.loss == "logistic" else mean)
    slopes = _loss(task, np.tile(null[None, :, None], len(task.y)))[1]
    scores = np.linalg.norm(_by_group(task, _gradient(task, slopes)), axis=2)
    return float(scores.max() / math.sqrt(task.group_size))


def penalty_and_slope(
    penalty: str, size: np.ndarray, lam: np.ndarray | float, theta: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The lasso, MCP or SCAD at each size ≥ 0, and its derivative."""
    if penalty == "l1":
        return lam * size, lam * np.ones_like(size)
    knee, width = (lam, theta - 1) if penalty == "scad" else (0.0, theta)
    capped = np.minimum(size, theta * lam)
    excess = np.maximum(capped - knee, 0)
    return lam * capped - excess**2 / (2 * width), lam - excess / width


def _gradient(task: Task, slopes: np.ndarray) -> np.ndarray:
    """With respect to the coefficients of the centred and scaled columns."""
    flat = slopes.reshape(-1, len(task.y))
    centred = flat - flat.mean(axis=1, keepdims=True)
    return (centred @ task.standardised).reshape(*slopes.shape[:2], -1) / len(task.y)


def _by_group(task: Task, array: np.ndarray) -> np.ndarray:
    """From (steps, outputs, d) to (steps, groups, the entries of a group)."""
    return array.transpose(0, 2, 1).reshape(len(array), array.shape[2] // task.group_size, -1)


def _loss(task: Task, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For predictions (steps, outputs, n): each step's mean loss, and n times its gradient."""
    y = task.targets.T
    if task.loss == "squared":
        slopes = z - y
        values = slopes**2 / 2
    elif task.loss == "logistic":
        values, slopes = np.logaddexp(0, z) - y * z, expit(z) - y
    elif task.loss == "multinomial":
        values, slopes = y * (logsumexp(z, axis=1, keepdims=True) - z), softmax(z, axis=1) - y
    elif task.loss == "poisson":
        values, slopes = np.exp(z) - y * z, np.exp(z) - y
    elif task.loss == "gamma":
        values, slopes = z + y * np.exp(-z), 1 - y * np.exp(-z)
    elif task.loss == "tweedie":
        p = TWEEDIE_POWER
        rising, falling = np.exp((2 - p) * z), y * np.exp((1 - p) * z)
        values, slopes = rising / (2 - p) - falling / (1 - p), rising - falling
    else:
        values, slopes = _cox(task.y[:, 0], task.y[:, 1], z)
    return values.sum(axis=(1, 2)) / len(task.y), slopes


def _cox(time: np.ndarray, event: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The partial likelihood for distinct times, where Efron's and Breslow's agree."""
    order = np.argsort(time)
    z, event = z[..., order], event[order]
    at_risk = np.cumsum(np.exp(z)[..., ::-1], axis=2)[..., ::-1]
    slopes = np.exp(z) * np.cumsum(event / at_risk, axis=2) - event
    return event * (np.log(at_risk) - z), slopes[..., np.argsort(order)]
