"""What a fit shows: its summary and its plots."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dcdescent import reports
from dcdescent.datasets import listing
from dcdescent.matrices import Source, as_matrix
from dcdescent.models import Model, family_behind

from ..common.files import write_csv
from .job import FitJob
from .training import selected_columns, without_empty_columns

logger = logging.getLogger(__name__)

_MOST_LISTED = 50
_MOST_DRAWN = 20
_CELLS_AT_ONCE = 1 << 20


def what_it_predicts(job: FitJob, model: Model) -> str:
    name = model.target or listing(model.output_names if model.classes is None else ())
    text = job.spec.family.describe(name or "the target", job.labels, model.classes)
    return text + ", with an offset" * model.family.needs_offset


def write_coefficients(model: Model, path: Path) -> Path:
    headings = [f"coefficient_{name}" for name in model.output_names] or ["coefficient"]
    values = np.column_stack([model.intercepts, model.weights]).tolist()
    names = ["(intercept)", *model.selected_features]
    columns = {"feature": names, **dict(zip(headings, values, strict=True))}
    if not family_behind(model).loss.has_intercept:
        columns = {heading: cells[1:] for heading, cells in columns.items()}
    return write_csv(path, columns)


def selected_groups(job: FitJob, model: Model) -> str | None:
    if job.groups is None:
        return None
    names = model.details["groups"]
    return f"{len(names):,} of {job.groups.count:,}" + (f": {listing(names, 20)}" if names else "")


def effects(model: Model, X: Any) -> np.ndarray:
    """Each coefficient times its feature's standard deviation, which makes features comparable."""
    return model.weights * _deviations(selected_columns(model, X))


def feature_table(model: Model, per_sd: np.ndarray) -> list[str]:
    """The selected features, strongest first. With several outputs, each for its strongest."""
    rows = [("feature", "coefficient", "per s.d.")]
    for name, row, j in _strongest(model, per_sd, _MOST_LISTED):
        rows.append((name, f"{model.weights[row, j]:.6g}", f"{per_sd[row, j]:.3g}"))
    if len(model.intercepts) == 1 and family_behind(model).loss.has_intercept:
        rows.append(("(intercept)", f"{model.intercepts[0]:.6g}", ""))
    width = max(len(row[0]) for row in rows)
    lines = [
        f"  {name:<{width}}  {value:>12}  {scaled:>9}".rstrip() for name, value, scaled in rows
    ]
    if (rest := len(model.support) - _MOST_LISTED) > 0:
        lines.append(f"  and {rest:,} more, in coefficients.csv")
    return lines


def write_plots(job: FitJob, estimator: Any, model: Model, folder: Path) -> list[Path]:
    per_sd = effects(model, job.dataset.X)
    shown = [(name, per_sd[row, j]) for name, row, j in _strongest(model, per_sd, _MOST_DRAWN)]
    drawings: dict[str, Any] = {
        "features.png": lambda axes: reports.plot_features(shown, len(model.support), axes)
    }
    if hasattr(estimator, "path_"):
        X, columns = without_empty_columns(job.dataset.X)
        names, scales = model.feature_names(columns), _deviations(X, job.on_cluster)
        drawings["path.png"] = lambda axes: reports.plot_path(estimator, axes, names, scales)
        drawings["validation.png"] = lambda axes: reports.plot_validation_curve(estimator, axes)
    if lacking := reports.save_plots({folder / k: v for k, v in drawings.items()}, job.run_name):
        logger.warning(
            "No installed font has %s, so the plots show boxes for them. The Noto fonts have most "
            "scripts, and coefficients.csv has the names.",
            listing(sorted(lacking), 5),
        )
    return [folder / name for name in drawings]


def _deviations(X: Any, on_cluster: bool = False) -> np.ndarray:
    if isinstance(X, Source):
        shares = np.full((1, len(X)), 1 / len(X))
        return np.sqrt(as_matrix(X, on_cluster).moments(shares).variances[0])
    if sparse.issparse(X):
        return np.sqrt(np.maximum(X.power(2).mean(axis=0) - X.mean(axis=0) ** 2, 0))
    step = max(_CELLS_AT_ONCE // len(X), 1)  # since std copies what it is given
    parts = (X[:, start : start + step].std(axis=0) for start in range(0, X.shape[1], step))
    return np.concatenate([np.empty(0), *parts])


def _strongest(model: Model, per_sd: np.ndarray, most: int) -> list[tuple[str, int, int]]:
    """Names, with the row and the column of each in the model's weights."""
    names, found = model.selected_features, []
    for j in np.argsort(-np.abs(per_sd).max(axis=0), kind="stable")[:most].tolist():
        row = int(np.abs(per_sd[:, j]).argmax())
        label = f" (for {model.output_names[row]})" if len(per_sd) > 1 else ""
        found.append((names[j] + label, row, j))
    return found
