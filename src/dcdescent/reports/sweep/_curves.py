"""The figures of progress against passes and seconds."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dcdescent._types import Floats
from dcdescent.reports.sweep._comparison import UNITS, Comparison, Replication
from dcdescent.reports.sweep._sheet import THIRD_OF_A_PAGE, Sheet, Style, band, in_rows, value_axis

AXIS_LABELS = {"passes": "passes over the data", "seconds": "seconds"}
QUARTILES = 0.25, 0.5, 0.75
_MEASURES = "gap", "objective", "optimality"
_MOST_POINTS, _N_MARKERS = 400, 5  # of a curve
_LARGEST = 1e100  # beyond it, the axes' own arithmetic overflows
_MOST_RISE = 100.0  # times the start: a curve that goes higher leaves the axes
_TARGET_STYLE: Style = {"color": "grey", "linewidth": 0.6, "label": "target"}


def plot_problem(comparison: Comparison, styles: dict[str, Style], stem: Path) -> list[Path]:
    """F − F*, F and optimality, against passes and against seconds."""
    sheet = Sheet([[(unit, measure) for measure in _MEASURES] for unit in UNITS])
    for axes, (unit, measure) in sheet.panels:
        _draw_curves(axes, comparison, unit, measure, styles, has_own_legend=True)
        sheet.title(axes, comparison.problem, *[str(comparison.optimum)] * (measure == "gap"))
        if measure != "optimality":
            level = comparison.optimum.value if measure == "gap" else 0.0
            axes.axhline(comparison.target - level, **_TARGET_STYLE)
    return sheet.save(stem)


def plot_overview(
    comparisons: list[Comparison], measure: str, styles: dict[str, Style], stem: Path
) -> list[Path]:
    """One measure against passes for every problem, in a row for each data set."""
    by_dataset = defaultdict(list)
    for comparison in comparisons:
        by_dataset[comparison.dataset].append(comparison)
    rows = [row for same in by_dataset.values() for row in in_rows(same)]
    sheet = Sheet(rows if max(map(len, rows)) > 1 else in_rows(comparisons), THIRD_OF_A_PAGE)
    for axes, comparison in sheet.panels:
        _draw_curves(axes, comparison, "passes", measure, styles, has_own_legend=False)
        notes = [f"{one.name}: {one.divergence}" for one in comparison.methods if one.divergence]
        sheet.title(axes, comparison.problem, *notes)
    return sheet.save(stem, as_pages=False)


def gap_label(comparison: Comparison) -> str:
    """What the gap is to is part of its name, since a panel may be shown alone."""
    kind = comparison.optimum.kind
    return f"F − {'lowest seen' if kind.startswith('lowest') else kind}"


def resolution(comparison: Comparison) -> float:
    """The least gap that is more than rounding."""
    return 1e-16 * (abs(comparison.optimum.value) or 1.0)


def _draw_curves(
    axes: Axes,
    comparison: Comparison,
    unit: str,
    measure: str,
    styles: dict[str, Style],
    has_own_legend: bool,
) -> None:
    """The median over the seeds, in a band between the quartiles. A zero leaves a log axis."""
    metric, level = ("objective", comparison.optimum.value) if measure == "gap" else (measure, 0.0)
    in_view = []
    for turn, method in enumerate(comparison.methods):
        axis, rows = _along(method.runs, unit, metric)
        low, median, high = np.quantile(rows - level, QUARTILES, axis=0)
        style, label = styles[method.name], method.label if has_own_legend else method.name
        marked = np.linspace(0, axis[-1], _N_MARKERS, endpoint=False)
        marked += axis[-1] / _N_MARKERS * (turn + 1) / len(comparison.methods)
        markers = np.unique(np.searchsorted(axis[:-1], marked)).tolist()
        axes.plot(axis, median, label=label, markevery=markers, **style)
        if len(rows) > 1:
            band(axes, axis, low, high, style)
        if method.sound_runs:
            rows = _along(method.sound_runs, unit, metric)[1] if method.divergence else rows
            in_view.append(np.quantile(rows - level, QUARTILES, axis=0).ravel())
    runs = comparison.sound_runs or [run for method in comparison.methods for run in method.runs]
    starts = np.array([run.trace[metric][0] - level for run in runs])
    values = np.concatenate([starts, *in_view] if in_view else [starts, _MOST_RISE * starts])
    least = resolution(comparison) if measure == "gap" else 0.0
    if measure != "objective" and (values > least).any():
        values = values[values > least]
    top = starts.max() + _MOST_RISE * max(abs(starts.max()), starts.max() - values.min())
    label = gap_label(comparison) if measure == "gap" else measure
    value_axis(axes, values.min(), min(values.max(), top), label)
    end = max(run.trace[unit][-1] for run in runs) or 1.0
    axes.set(xlabel=AXIS_LABELS[unit], xlim=(-0.03 * end, 1.03 * end))
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=unit == "passes", steps=[1, 2, 5, 10]))


def _along(runs: list[Replication], unit: str, metric: str) -> tuple[Floats, Floats]:
    """A common axis, and a row for each run. A run that has ended stays at its last value."""
    axis = np.unique(np.concatenate([run.trace[unit] for run in runs]))
    if len(axis) > _MOST_POINTS and len(runs) > 1:
        axis = axis[np.linspace(0, len(axis) - 1, _MOST_POINTS).astype(int)]
    values = (np.clip(run.trace[metric], -_LARGEST, _LARGEST) for run in runs)
    return axis, np.array(
        [np.interp(axis, run.trace[unit], v) for run, v in zip(runs, values, strict=True)]
    )
