"""How well a model predicts rows whose target is known."""

import math
from collections import Counter
from typing import Any

import numpy as np
from scipy.special import log_expit, log_softmax

from dcdescent.datasets import NewRows, counted, listing, loosely
from dcdescent.models import Model

_CAPTIONS = {"r2": "R²", "rmse": "RMSE", "mae": "MAE", "auc": "AUC"}


def held_out_rows(labels: np.ndarray, share: float, by_class: bool, seed: int) -> np.ndarray:
    """A mask of random rows. Each class gives its share, but keeps two rows to learn from."""
    rng, held_out = np.random.default_rng(seed), np.zeros(len(labels), dtype=bool)
    groups = np.unique(labels, return_inverse=True)[1] if by_class else np.zeros(len(labels))
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        count = max(min(round(share * len(rows)), len(rows) - 2), 0)
        held_out[rng.choice(rows, count, replace=False)] = True
    return held_out


def measure(model: Model, scores: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """A score that these rows do not define is left out."""
    if model.classes is None:
        squares = np.mean((truth - scores) ** 2)
        explained = {"r2": 1 - squares / truth.var()} if truth.var() > 0 else {}
        found = explained | {"rmse": np.sqrt(squares), "mae": np.abs(truth - scores).mean()}
    else:
        found = _of_classes(model, scores, truth[:, None] == model.classes)
    return {name: float(value) for name, value in found.items()}


def in_words(scores: dict[str, float]) -> str:
    captions = (_CAPTIONS.get(name, name.replace("_", " ")) for name in scores)
    return ", ".join(
        f"{text} {value:.4g}" for text, value in zip(captions, scores.values(), strict=True)
    )


def scores_of_new_rows(model: Model, rows: NewRows) -> dict[str, str]:
    """Lines for the terminal, which account for every row if the rows have a target."""
    if (labels := rows.roles.get("target")) is None:
        return {}
    is_blank = np.isnan(labels) if labels.dtype.kind == "f" else labels == ""
    truth, is_known = _truth(model, labels, is_blank)
    is_scored, lines = is_known & rows.usable, {}
    if is_scored.any():
        found = measure(model, model.decision_function(rows)[is_scored], truth[is_scored])
        lines["scores"] = f"{in_words(found)} (on {counted(int(is_scored.sum()), 'row')})"
    reasons = []
    if unknown := Counter(map(_spelled, labels[~is_known & ~is_blank].tolist())):
        expected = "no number"
        if model.classes is not None:
            expected = f"not among the classes {listing(map(str, model.classes))}"
        reasons.append(f"{counted(unknown.total(), 'row')} with {listing(unknown)}, {expected}")
    for reason, left_out in (("no target", is_blank), ("no prediction", is_known & ~rows.usable)):
        if left_out.any():
            reasons.append(f"{counted(int(left_out.sum()), 'row')} with {reason}")
    return lines | ({"not scored": "; ".join(reasons)} if reasons else {})


def _truth(model: Model, labels: np.ndarray, is_blank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The labels as the model spells them, and which of them it knows."""
    if model.classes is None:
        numbers = labels if labels.dtype.kind == "f" else np.array(list(map(_number, labels)))
        return numbers, np.isfinite(numbers)
    classes = [_spelled(label) for label in model.classes.tolist()]
    codes = {label: code for code, label in enumerate(classes)}
    alike = {loosely(label): code for code, label in enumerate(classes)}
    distinct, positions = np.unique(labels, return_inverse=True)
    words = [_spelled(label) for label in distinct.tolist()]
    if len(alike) == len(classes):
        codes = {word: alike.get(loosely(word), -1) for word in words} | codes
    found = np.array([codes.get(word, -1) for word in words])[positions]
    return model.classes[found], (found >= 0) & ~is_blank


def _spelled(label: Any) -> str:
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _of_classes(model: Model, scores: np.ndarray, is_class: np.ndarray) -> dict[str, float]:
    by_class = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
    is_right = is_class[np.arange(len(scores)), by_class.argmax(axis=1)]
    recalls = [is_right[rows].mean() for rows in is_class.T if rows.any()]
    found = {"accuracy": is_right.mean(), "balanced_accuracy": np.mean(recalls)}
    if scores.ndim == 1 and len(recalls) == 2:
        # The chance that a positive row scores above a negative one, a tie counting half.
        negative, positive = np.sort(scores[is_class[:, 0]]), scores[is_class[:, 1]]
        below = sum(negative.searchsorted(positive, side).mean() for side in ("left", "right"))
        found["auc"] = below / (2 * len(negative))
    if model.has_probabilities:
        found["log_loss"] = -log_softmax(log_expit(by_class), axis=1)[is_class].mean()
    return found
