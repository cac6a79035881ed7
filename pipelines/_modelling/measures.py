"""Each family's measures of how well scores predict a known target."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import log_expit, log_softmax

from dcdescent.errors import InputError
from dcdescent.losses import Poisson, Tweedie
from dcdescent.models import Model

_MOST_TARGETS_SHOWN = 10


def measure(
    model: Model, scores: np.ndarray, truth: np.ndarray, weights: np.ndarray | None = None
) -> dict[str, float]:
    """A measure that these rows do not define is left out."""
    if weights is None:
        weights = np.ones(len(truth))
    scores, truth, weights = (values[weights > 0] for values in (scores, truth, weights))
    if not len(truth):
        return {}
    shares = weights / weights.sum()
    if model.classes is not None:
        found = _of_classes(model, scores, truth[:, None] == model.classes, shares)
    elif model.family.name == "cox":
        found = _of_survival(scores, truth, shares)
    elif truth.ndim == 2:
        found = _of_targets(model, scores, truth, shares)
    else:
        found = _of_numbers(model, scores, truth, shares)
    return {name: float(value) for name, value in found.items() if np.isfinite(value)}


def _of_numbers(model: Model, z: np.ndarray, y: np.ndarray, shares: np.ndarray) -> dict[str, Any]:
    """R² and D² are the share of the best constant's loss that the model explains."""
    family = model.family
    errors = y - family.predictions(z)
    with np.errstate(over="ignore"):
        squares = shares @ errors**2
    sizes = {"rmse": np.sqrt(squares), "mae": shares @ np.abs(errors)}
    if (level := family.quantile) is not None:
        best = np.quantile(y, level, weights=shares, method="inverted_cdf")
        loss, null = (shares @ np.maximum(level * r, (level - 1) * r) for r in (errors, y - best))
        own = {"pinball_loss": loss, "share_below": shares @ (errors <= 0)}
        return _explained("d2", loss, null, y) | own
    if family.power is not None:
        bound = (Poisson() if family.power == 1 else Tweedie(family.power)).bind(y, shares)
        null = bound.deviance(np.full(len(y), np.log(shares @ y or 1.0)))
        deviance = bound.deviance(np.ascontiguousarray(z))
        return _explained("d2", deviance, null, y) | {"deviance": deviance} | sizes
    return _explained("r2", squares, shares @ (y - shares @ y) ** 2, y) | sizes


def _explained(name: str, loss: float, null: float, y: np.ndarray) -> dict[str, float]:
    return {name: 1 - loss / null} if np.ptp(y) > 0 and null > 0 else {}


def _of_targets(model: Model, z: np.ndarray, y: np.ndarray, shares: np.ndarray) -> dict[str, Any]:
    """The means over the targets, and each target's own R² or D², which has no unit."""
    each = [_of_numbers(model, *pair, shares) for pair in zip(z.T, y.T, strict=True)]
    common = [name for name in each[0] if all(name in own for own in each)]
    found = {name: np.mean([own[name] for own in each]) for name in common}
    if len(each) <= _MOST_TARGETS_SHOWN:
        for target, own in zip(model.output_names, each, strict=True):
            found |= {f"{name}/{target}": own[name] for name in ("r2", "d2") if name in own}
    return found


def _of_survival(risks: np.ndarray, y: np.ndarray, shares: np.ndarray) -> dict[str, float]:
    from dcdescent import estimators  # which loads scikit-learn

    with suppress(InputError):  # no two rows can be ordered
        return {"concordance": estimators.concordance(y, risks, shares)}
    return {}


def _of_classes(
    model: Model, scores: np.ndarray, is_class: np.ndarray, shares: np.ndarray
) -> dict[str, float]:
    by_class = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
    is_right = is_class[np.arange(len(scores)), by_class.argmax(axis=1)]
    recalls = [np.average(is_right[own], weights=shares[own]) for own in is_class.T if own.any()]
    found = {"accuracy": np.average(is_right, weights=shares)}
    found["balanced_accuracy"] = np.mean(recalls)
    if scores.ndim == 1 and len(recalls) == 2:
        # The chance that a positive row scores above a negative one, a tie counting half.
        ranks = np.unique(scores, return_inverse=True)[1]
        negative, positive = (np.bincount(ranks, shares * own) for own in is_class.T)
        below = np.cumsum(negative) - negative / 2
        found["auc"] = positive @ below / (positive.sum() * negative.sum())
    if model.has_probabilities:
        logits = by_class if model.family.name == "multinomial" else log_expit(by_class)
        found["log_loss"] = -shares @ log_softmax(logits, axis=1)[is_class]
    return found
