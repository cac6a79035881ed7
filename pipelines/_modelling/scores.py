"""How well a model predicts rows whose target is known."""

import numpy as np
from scipy.special import log_expit, log_softmax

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
