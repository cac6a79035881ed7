"""How well a model's scores predict a known target, and that in words."""

import numpy as np

from dcdescent.models import Model, family_behind

_CAPTIONS = {"r2": "R²", "d2": "D²", "rmse": "RMSE", "mae": "MAE", "auc": "AUC"}


def measure(
    model: Model,
    scores: np.ndarray,
    truth: np.ndarray,
    weights: np.ndarray | None,
    offset: np.ndarray | None,
    entry: np.ndarray | None,
) -> dict[str, float]:
    """A measure that these rows do not define is left out."""
    truth = (family := family_behind(model)).with_entry(truth, entry)
    weights = np.ones(len(truth)) if weights is None else weights
    offset = None if offset is None else offset[weights > 0]
    scores, truth, weights = (values[weights > 0] for values in (scores, truth, weights))
    if not len(truth):
        return {}
    outputs = model.output_names if model.classes is None else model.classes.tolist()
    found = family.measures(scores, truth, weights / weights.sum(), outputs, offset)
    return {name: float(value) for name, value in found.items() if np.isfinite(value)}


def in_words(scores: dict[str, float]) -> str:
    return ", ".join(f"{caption(name)} {value:.4g}" for name, value in scores.items())


def caption(name: str) -> str:
    name, _, target = name.partition("/")
    return _CAPTIONS.get(name, name.replace("_", " ")) + (f" of {target}" if target else "")
