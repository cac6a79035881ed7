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
from .testing import Tests
from .training import Fitted, selected_columns, without_empty_columns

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


def feature_rows(
    model: Model, per_sd: np.ndarray, tests: Tests | str, most: int
) -> list[list[str]]:
    """Headings, and the selected features, strongest first. Each shows its strongest output."""
    rows, strongest = [["feature", "coefficient", "per s.d."]], _strongest(model, per_sd, most)
    rows += [
        [name, f"{model.weights[i, j]:.6g}", f"{per_sd[i, j]:.3g}"] for name, i, j in strongest
    ]
    if isinstance(tests, Tests):
        q, ends = tests.of(tests.found.q_values, model.support), tests.intervals(model.support)
        has_intervals = not np.isnan(ends).all()
        rows[0] += ["q-value", *[f"{100 * tests.found.level:g}% interval"] * has_intervals]
        for row, (_, i, j) in zip(rows[1:], strongest, strict=True):
            interval = "" if np.isnan(ends[0, i, j]) else "{:.3g} to {:.3g}".format(*ends[:, i, j])
            row += [
                f"{q[j]:.2g}" + " *" * bool(q[j] <= tests.found.fdr),
                *[interval] * has_intervals,
            ]
    if len(model.intercepts) == 1 and family_behind(model).loss.has_intercept:
        rows.append(["(intercept)", f"{model.intercepts[0]:.6g}", *[""] * (len(rows[0]) - 2)])
    return rows


def feature_table(model: Model, per_sd: np.ndarray, tests: Tests | str) -> list[str]:
    rows, lines = feature_rows(model, per_sd, tests, _MOST_LISTED), []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, value, scaled, *rest in rows:
        more = "".join(f"  {cell:<{width}}" for cell, width in zip(rest, widths[3:], strict=True))
        lines.append(f"  {name:<{widths[0]}}  {value:>12}  {scaled:>9}{more}".rstrip())
    if (left := len(model.support) - _MOST_LISTED) > 0:
        lines.append(f"  and {left:,} more, in coefficients.csv")
    return lines


def write_plots(job: FitJob, fitted: Fitted, tests: Tests | str, folder: Path) -> list[Path]:
    estimator, model = fitted.estimator, fitted.model
    per_sd, check = effects(model, job.dataset.X), fitted.check
    strongest = _strongest(model, per_sd, _MOST_DRAWN)
    shown = [(name, per_sd[row, j]) for name, row, j in strongest]
    family = family_behind(model)
    drawings: dict[str, Any] = {
        "features.png": lambda axes: reports.plot_features(shown, len(model.support), axes),
        "diagnostic.png": lambda axes: reports.plot_diagnostic(family, model.classes, *check, axes),
    }
    if isinstance(tests, Tests) and strongest:
        labels, rows, places = map(list, zip(*strongest, strict=True))
        found, spreads = tests.found, per_sd[rows, places] / model.weights[rows, places]
        ends = (tests.intervals(model.support)[:, rows, places] * spreads).T
        q, ends = (
            tests.of(found.q_values, model.support[places]),
            None if np.isnan(ends).all() else ends,
        )
        what = f"coefficient per standard deviation, with its {100 * found.level:g}% interval"
        drawings["inference.png"] = lambda axes: reports.plot_findings(
            labels, q, ends, found.fdr, what, axes
        )
    if hasattr(estimator, "path_"):
        X, columns = without_empty_columns(job.dataset.X)
        names, scales = fitted.names_of(columns), _deviations(X, job.on_cluster)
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
