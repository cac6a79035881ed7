"""Which rows a model is scored on, and its scores in words."""

import math
from collections import Counter
from typing import Any

import numpy as np

from dcdescent.datasets import NewRows, counted, listing, loosely
from dcdescent.models import Model

from .measures import measure

_CAPTIONS = {"r2": "R²", "d2": "D²", "rmse": "RMSE", "mae": "MAE", "auc": "AUC"}


def held_out_rows(kinds: np.ndarray, share: float, seed: int) -> np.ndarray:
    """A mask of random rows. Each kind gives its share, but keeps two rows to learn from."""
    rng, held_out = np.random.default_rng(seed), np.zeros(len(kinds), dtype=bool)
    groups = np.unique(kinds, return_inverse=True)[1]
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        count = max(min(round(share * len(rows)), len(rows) - 2), 0)
        held_out[rng.choice(rows, count, replace=False)] = True
    return held_out


def in_words(scores: dict[str, float]) -> str:
    return ", ".join(f"{_caption(name)} {value:.4g}" for name, value in scores.items())


def _caption(name: str) -> str:
    name, _, target = name.partition("/")
    return _CAPTIONS.get(name, name.replace("_", " ")) + (f" of {target}" if target else "")


def scores_of_new_rows(model: Model, rows: NewRows) -> dict[str, str]:
    """Lines for the terminal, which account for every row if the rows have a target."""
    if not rows.targets:
        return {}
    if lacking := _lacking(model, rows):
        return {"not scored": f"that needs {lacking} too"}
    is_blank = np.logical_or.reduce([_is_blank(cells) for cells in rows.targets])
    truths = [_truth(model, cells) for cells in rows.targets]
    left_out: dict[str, np.ndarray] = {}
    for cells, (_, is_known) in zip(rows.targets, truths, strict=True):
        if unknown := Counter(map(_spelled, cells[~is_known & ~is_blank].tolist())):
            left_out[f"{listing(unknown)}, {_expected(model)}"] = ~is_known & ~is_blank
    left_out["no target"] = is_blank
    parts, weights = [truth for truth, _ in truths], rows.roles.get("weights")
    if model.family.name == "cox":
        parts.append(rows.roles["event"])
        left_out["no event, or one that is not coded as in training"] = np.isnan(parts[1])
        if (strata := rows.roles.get("strata")) is not None:
            parts.append(np.unique(strata, return_inverse=True)[1])
            left_out["no stratum"] = strata == ""
    if weights is not None:
        weights = _numbers(weights)
        left_out["no weight"] = ~(np.isfinite(weights) & (weights >= 0))
    left_out["no prediction"] = ~rows.usable

    is_scored, reasons, lines = np.ones(len(is_blank), dtype=bool), [], {}
    for reason, applies in left_out.items():
        if count := int((applies & is_scored).sum()):
            reasons.append(f"{counted(count, 'row')} with {reason}")
        is_scored &= ~applies
    if is_scored.any():
        truth = parts[0] if len(parts) == 1 else np.column_stack(parts)
        scores, own = model.decision_function(rows), None if weights is None else weights[is_scored]
        found = in_words(measure(model, scores[is_scored], truth[is_scored], own))
        count_text = counted(int(is_scored.sum()), "row" if weights is None else "weighted row")
        lines["scores"] = f"{found or 'none is defined'} (on {count_text})"
    return lines | ({"not scored": "; ".join(reasons)} if reasons else {})


def _lacking(model: Model, rows: NewRows) -> str:
    if model.family.name == "cox":
        needed = ["event"] if "" in model.family.hazards else ["event", "strata"]
        return " and ".join(f"the {role}" for role in needed if role not in rows.roles)
    n_targets = len(model.weights) if model.classes is None else 1
    return "" if len(rows.targets) == n_targets else "the other targets"


def _expected(model: Model) -> str:
    if model.classes is not None:
        return f"not among the classes {listing(map(str, model.classes))}"
    if (power := model.family.power) is None:
        return "no number"
    return "no number of at least 0" if power < 2 else "no number above 0"


def _is_blank(cells: np.ndarray) -> np.ndarray:
    return np.isnan(cells) if cells.dtype.kind == "f" else cells == ""


def _numbers(cells: np.ndarray) -> np.ndarray:
    return cells if cells.dtype.kind == "f" else np.array(list(map(_number, cells)))


def _truth(model: Model, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The labels as the model spells them, and which of them it knows."""
    if model.classes is None:
        numbers, power = _numbers(labels), model.family.power
        is_in_range = True if power is None else numbers >= 0 if power < 2 else numbers > 0
        return numbers, np.isfinite(numbers) & is_in_range
    classes = [_spelled(label) for label in model.classes.tolist()]
    codes = {label: code for code, label in enumerate(classes)}
    alike = {loosely(label): code for code, label in enumerate(classes)}
    distinct, positions = np.unique(labels, return_inverse=True)
    words = [_spelled(label) for label in distinct.tolist()]
    if len(alike) == len(classes):
        codes = {word: alike.get(loosely(word), -1) for word in words} | codes
    found = np.array([codes.get(word, -1) for word in words])[positions]
    return model.classes[found], found >= 0


def _spelled(label: Any) -> str:
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
