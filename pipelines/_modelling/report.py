"""What a fit shows: its summary and its plots."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dcdescent import estimators
from dcdescent.models import Model

_MOST_LISTED = 50
_MOST_DRAWN = 20


def effects(model: Model, X: Any) -> np.ndarray:
    """Each coefficient times its feature's standard deviation, which makes features comparable."""
    used = X[:, model.support]
    if sparse.issparse(used):
        variances = np.maximum(used.power(2).mean(axis=0) - used.mean(axis=0) ** 2, 0)
    else:
        variances = used.var(axis=0)
    return model.weights * np.sqrt(variances)


def feature_table(model: Model, per_sd: np.ndarray) -> list[str]:
    """The selected features, strongest first. With several classes, each for its strongest."""
    rows = [("feature", "coefficient", "per s.d.")]
    for name, row, j in _strongest(model, per_sd, _MOST_LISTED):
        rows.append((name, f"{model.weights[row, j]:.6g}", f"{per_sd[row, j]:.3g}"))
    if len(model.intercepts) == 1:
        rows.append(("(intercept)", f"{model.intercepts[0]:.6g}", ""))
    width = max(len(row[0]) for row in rows)
    lines = [
        f"  {name:<{width}}  {value:>12}  {scaled:>9}".rstrip() for name, value, scaled in rows
    ]
    if (rest := len(model.support) - _MOST_LISTED) > 0:
        lines.append(f"  and {rest:,} more, in coefficients.csv")
    return lines


def write_plots(
    estimator: Any, model: Model, per_sd: np.ndarray, title: str, folder: Path
) -> list[Path]:
    from matplotlib.figure import Figure

    drawings: dict[str, Any] = {"features.png": lambda axes: _draw_features(model, per_sd, axes)}
    if hasattr(estimator, "path_"):
        learnt = model._preprocessing
        names = learnt.feature_names or list(map(learnt.feature_name, range(model.n_features)))
        drawings["path.png"] = lambda axes: estimators.plot_path(estimator, axes, names)
        drawings["validation.png"] = lambda axes: estimators.plot_validation_curve(estimator, axes)
    for name, draw in drawings.items():
        figure = Figure(figsize=(7, 4.5), dpi=100, layout="constrained")
        figure.suptitle(title, parse_math=False, fontsize="medium")
        draw(figure.subplots())
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a box stands in its place
            figure.savefig(folder / name)
    return [folder / name for name in drawings]


def _strongest(model: Model, per_sd: np.ndarray, most: int) -> list[tuple[str, int, int]]:
    """Names, with the row and the column of each in the model's weights."""
    names, found = model.selected_features, []
    for j in np.argsort(-np.abs(per_sd).max(axis=0), kind="stable")[:most].tolist():
        row = int(np.abs(per_sd[:, j]).argmax())
        label = (
            f" (for {model.classes[row]})" if model.classes is not None and len(per_sd) > 1 else ""
        )
        found.append((names[j] + label, row, j))
    return found


def _draw_features(model: Model, per_sd: np.ndarray, axes: Any) -> None:
    shown = _strongest(model, per_sd, _MOST_DRAWN)[::-1]
    axes.barh(range(len(shown)), [per_sd[row, j] for _, row, j in shown])
    labels = [name if len(name) <= 40 else name[:39] + "…" for name, _, _ in shown]
    axes.set_yticks(range(len(shown)), labels, parse_math=False)
    axes.axvline(0, color="0.2", linewidth=0.8)
    count = f"{len(shown)} strongest of " if len(shown) < len(model.support) else ""
    axes.set_xlabel(f"coefficient per standard deviation ({count}{len(model.support):,} selected)")
