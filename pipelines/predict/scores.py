"""The scores of a saved model on new rows, and why some rows have none."""

import math
from collections import Counter
from typing import Any

import numpy as np

from dcdescent.datasets import NewRows, counted, listing, loosely
from dcdescent.models import Model, family_behind

from ..common.scores import in_words, measure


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
    if model.family.target_roles:
        parts.append(rows.roles["event"])
        left_out["no event, or one that is not coded as in training"] = np.isnan(parts[1])
        if (strata := rows.roles.get("strata")) is not None:
            parts.append(np.unique(strata, return_inverse=True)[1])
            left_out["no stratum"] = strata == ""
    if (entry := rows.roles.get("entry") if model.family.target_roles else None) is not None:
        entry = _numbers(entry)
        left_out["no entry before its time"] = ~(np.isfinite(entry) & (entry < parts[0]))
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
        offset, entry = (None if x is None else x[is_scored] for x in (rows.offset, entry))
        found = in_words(measure(model, scores[is_scored], truth[is_scored], own, offset, entry))
        count_text = counted(int(is_scored.sum()), "row" if weights is None else "weighted row")
        lines["scores"] = f"{found or 'none is defined'} (on {count_text})"
    return lines | ({"not scored": "; ".join(reasons)} if reasons else {})


def _lacking(model: Model, rows: NewRows) -> str:
    if needed := model.family.target_roles:
        return " and ".join(f"the {role}" for role in needed if role not in rows.roles)
    n_targets = len(model.weights) if model.classes is None else 1
    return "" if len(rows.targets) == n_targets else "the other targets"


def _expected(model: Model) -> str:
    if model.classes is not None:
        return f"not among the classes {listing(map(str, model.classes))}"
    return f"no number {family_behind(model).domain}".strip()


def _is_blank(cells: np.ndarray) -> np.ndarray:
    return np.isnan(cells) if cells.dtype.kind == "f" else cells == ""


def _numbers(cells: np.ndarray) -> np.ndarray:
    return cells if cells.dtype.kind == "f" else np.array(list(map(_number, cells)))


def _truth(model: Model, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The labels as the model spells them, and which of them it knows."""
    if model.classes is None:
        return (numbers := _numbers(labels)), family_behind(model).allows(numbers)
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
