"""The pictures of a sweep's report."""

import textwrap
import zlib
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from .comparison import Comparison
from .tuning import Tuning

_COLOURS = {
    "pdca": "#7f7f7f",
    "pdcae": "#000000",
    "rcsd": "#56b4e9",
    "rpcd": "#009e73",
    "acpdc": "#d55e00",
    "acpp": "#7b3294",
    "smooth_acpp": "#cc79a7",
    "dca": "#e69f00",
    "working_set": "#0033b2",
}
_SPARE_COLOURS = ("#8c564b", "#bcbd22", "#17becf", "#e7298a")
_DASHES = ("-", "--", ":", "-.", (0, (7, 2)), (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)))
_AXIS_LABELS = {"passes": "passes over the data", "seconds": "seconds"}
_MEASURES = {"objective": "objective", "gap": "F − F*", "optimality": "optimality"}
_TARGET_STYLE: dict[str, Any] = {"color": "grey", "linewidth": 0.8, "dashes": (1, 2)}
_PANEL_WIDTH, _PANEL_HEIGHT = 4.6, 3.8  # inches, with margins
_MOST_COLUMNS = 4


def colour(algorithm: str) -> str:
    spare = _SPARE_COLOURS[zlib.crc32(algorithm.encode()) % len(_SPARE_COLOURS)]
    return _COLOURS.get(algorithm, spare)


def plot_problem(comparison: Comparison, path: Path) -> Path:
    """F, F − F* and optimality, against passes and against seconds."""
    figure, rows = _panels(2, len(_MEASURES), legend_inches=2.0)
    figure.suptitle(f"{comparison.problem}  (F* = {comparison.lowest:.10g})", parse_math=False)
    for row, unit in zip(rows, _AXIS_LABELS, strict=True):
        for axes, measure in zip(row, _MEASURES, strict=True):
            _draw_curves(axes, comparison, unit, measure)
        for axes, level in zip(row, (0, comparison.lowest), strict=False):
            if comparison.target > level:
                axes.axhline(comparison.target - level, label="target", **_TARGET_STYLE)
    _legend(rows[0][-1], rows[0][0], loc="upper left", bbox_to_anchor=(1.02, 1))
    return _save(figure, path)


def plot_overview(comparisons: list[Comparison], measure: str, path: Path) -> Path:
    """One measure against passes for every problem, in a row for each data set."""
    by_dataset = defaultdict(list)
    for comparison in comparisons:
        by_dataset[comparison.dataset].append(comparison)
    rows = [row for same in by_dataset.values() for row in _in_rows(same)]
    if all(len(row) == 1 for row in rows):
        rows = _in_rows(comparisons)
    figure, cells = _grid(rows)
    for axes, comparison in cells:
        _draw_curves(axes, comparison, "passes", measure)
        _title(axes, comparison.problem)
        _legend(axes, axes, loc="best")
    return _save(figure, path)


def plot_tunings(tunings: list[Tuning], path: Path) -> Path:
    """For every problem, against t: the final F − F*, and the passes to the best objective."""
    by_problem = defaultdict(list)
    for tuning in tunings:
        by_problem[tuning.problem].append(tuning)
    panels = [(draw, one) for one in by_problem.values() for draw in (_draw_gaps, _draw_arrivals)]
    figure, cells = _grid(_in_rows(panels))
    for axes, (draw, methods) in cells:
        draw(axes, methods)
        ts = [t for tuning in methods for t in tuning.trials]
        axes.set(xscale="log", xlabel="t, the block steps for each subproblem")
        axes.set_xlim(min(ts) / 1.2, max(ts) * 1.2)
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 3) if max(ts) > 30 * min(ts) else (1, 2, 5))
        )
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_locator(NullLocator())
        _title(axes, methods[0].problem)
    return _save(figure, path)


def _draw_gaps(axes: Axes, methods: list[Tuning]) -> None:
    finals = np.concatenate([one.objectives(t) for one in methods for t in one.trials])
    lowest = finals.min()
    floor = _floor(finals - lowest, lowest)
    for tuning, style in zip(methods, _styles([one.algorithm for one in methods]), strict=True):
        gaps = [np.maximum(np.array(tuning.objectives(t)) - lowest, floor) for t in tuning.trials]
        _draw_by_t(axes, tuning, [seeds.mean() for seeds in gaps], style)
        _band(axes, list(tuning.trials), list(map(min, gaps)), list(map(max, gaps)), style)
    _value_axis(axes, floor, max(finals.max() - lowest, floor), "final F − F*")
    _legend(axes, axes, loc="best", title=f"F* = {lowest:.10g}", title_fontsize=8)


def _draw_arrivals(axes: Axes, methods: list[Tuning]) -> None:
    for tuning, style in zip(methods, _styles([one.algorithm for one in methods]), strict=True):
        _draw_by_t(axes, tuning, list(map(tuning.passes_to_level, tuning.trials)), style)
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    _value_axis(axes, 0, 0, "passes to the method's best objective")


def _draw_by_t(axes: Axes, tuning: Tuning, values: list[float], style: dict[str, Any]) -> None:
    """With a star on the best, which is hollow while trials are missing."""
    ts, best = list(tuning.trials), tuning.best_t or 0
    verdict = f"{tuning.n_missing} trials missing" if tuning.n_missing else f"best t={best}"
    axes.plot(ts, values, marker=".", label=f"{tuning.method}, {verdict}", **style)
    face = "none" if tuning.n_missing else style["color"]
    axes.plot(best, values[ts.index(best)], "*", markersize=13, color=style["color"], mfc=face)


def _draw_curves(axes: Axes, comparison: Comparison, unit: str, measure: str) -> None:
    """The mean over the seeds, in a band from the lowest to the highest."""
    metric, level = ("objective", comparison.lowest) if measure == "gap" else (measure, 0.0)
    curves = [method.along(unit, metric) for method in comparison.methods]
    values = np.concatenate([rows.ravel() for _, rows in curves]) - level
    floor = -np.inf if measure == "objective" else _floor(values, level)
    styles = _styles([method.algorithm for method in comparison.methods])
    for method, (axis, rows), style in zip(comparison.methods, curves, styles, strict=True):
        rows, marker = np.maximum(rows - level, floor), "." if len(axis) <= 10 else None
        axes.plot(axis, rows.mean(axis=0), label=method.label, marker=marker, **style)
        if len(rows) > 1:
            _band(axes, axis, rows.min(axis=0), rows.max(axis=0), style)
    axes.set_xlabel(_AXIS_LABELS[unit])
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=unit == "passes", steps=[1, 2, 5, 10]))
    _value_axis(axes, max(values.min(), floor), max(values.max(), floor), _MEASURES[measure])


def _floor(distances: np.ndarray, origin: float) -> float:
    """Where a log axis shows zero: a little below the rest, and no lower than rounding."""
    rounding = 1e-16 * (abs(origin) or 1.0)
    distinct = distances[distances > rounding]
    return max(float(distinct.min()) / 3, rounding) if distinct.size else rounding


def _value_axis(axes: Axes, low: float, high: float, label: str) -> None:
    axes.grid(alpha=0.3)
    axes.xaxis.set_label_coords(0.5, -0.11)  # or matplotlib measures every tick label
    axes.yaxis.set_label_coords(-0.18, 0.5)
    if low <= 0 or high < 1.1 * low:  # a linear axis sets the digits that all ticks share apart
        axes.set_ylabel(label)
        axes.ticklabel_format(axis="y", scilimits=(-3, 5))
        return
    axes.set(yscale="log", ylabel=f"{label} (log scale)")
    if high < 7 * low:
        axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    else:
        subs = (1, 2, 5) if high < 1e3 * low else (1,)
        axes.yaxis.set_major_locator(LogLocator(subs=subs, numticks=9))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))


def _styles(algorithms: list[str]) -> list[dict[str, Any]]:
    """An algorithm keeps its colour, and its variants take turns at the dashes."""
    seen: Counter[str] = Counter()
    styles = []
    for name in algorithms:
        styles.append({"color": colour(name), "linestyle": _DASHES[seen[name] % len(_DASHES)]})
        seen[name] += 1
    return styles


def _band(axes: Axes, x: Any, low: Any, high: Any, style: dict[str, Any]) -> None:
    axes.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)


def _title(axes: Axes, text: str) -> None:
    axes.set_title(textwrap.fill(text, 52), fontsize=10, parse_math=False, y=1)


def _legend(axes: Axes, of: Axes, **place: Any) -> None:
    for text in axes.legend(
        *of.get_legend_handles_labels(), fontsize=8, framealpha=0.7, **place
    ).get_texts():
        text.set_parse_math(False)


def _in_rows(items: list[Any]) -> list[list[Any]]:
    return [items[start : start + _MOST_COLUMNS] for start in range(0, len(items), _MOST_COLUMNS)]


def _grid(rows: list[list[Any]]) -> tuple[Figure, list[tuple[Axes, Any]]]:
    figure, panels = _panels(len(rows), max(map(len, rows)))
    for line, row in zip(panels, rows, strict=True):
        for spare in line[len(row) :]:
            spare.remove()
    pairs = (zip(line, row, strict=False) for line, row in zip(panels, rows, strict=True))
    return figure, [cell for line in pairs for cell in line]


def _panels(n_rows: int, n_columns: int, legend_inches: float = 0.0) -> tuple[Figure, Any]:
    width, height = n_columns * _PANEL_WIDTH + legend_inches, n_rows * _PANEL_HEIGHT
    figure = Figure(figsize=(width, height), dpi=100)
    figure.subplots_adjust(
        left=0.9 / width,
        right=1 - (0.15 + legend_inches) / width,
        bottom=0.6 / height,
        top=1 - 0.5 / height,
        wspace=1.05 / (_PANEL_WIDTH - 1.05),
        hspace=1.1 / (_PANEL_HEIGHT - 1.1),
    )
    return figure, figure.subplots(n_rows, n_columns, squeeze=False)


def _save(figure: Figure, path: Path) -> Path:
    FigureCanvasAgg(figure).print_png(path)
    return path
