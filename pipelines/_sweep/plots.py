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
_PANEL_WIDTH, _PANEL_HEIGHT = 4.6, 3.8  # inches, with margins
_MOST_COLUMNS = 4


def colour(algorithm: str) -> str:
    spare = _SPARE_COLOURS[zlib.crc32(algorithm.encode()) % len(_SPARE_COLOURS)]
    return _COLOURS.get(algorithm, spare)


def plot_problem(comparison: Comparison, path: Path) -> Path:
    """Objective against passes and against seconds."""
    figure, ((left, right),) = _panels(1, 2, legend_inches=2.0)
    figure.suptitle(comparison.problem, parse_math=False, y=0.96)
    for axes, unit in ((left, "passes"), (right, "seconds")):
        _draw_curves(axes, comparison, unit)
        axes.axhline(comparison.target, color="grey", linewidth=0.8, dashes=(1, 2), label="target")
    _legend(right, loc="upper left", bbox_to_anchor=(1.02, 1))
    return _save(figure, path)


def plot_overview(comparisons: list[Comparison], path: Path) -> Path:
    """Objective against passes for every problem, in a row for each data set."""
    by_dataset = defaultdict(list)
    for comparison in comparisons:
        by_dataset[comparison.dataset].append(comparison)
    rows = [row for same in by_dataset.values() for row in _in_rows(same)]
    if all(len(row) == 1 for row in rows):
        rows = _in_rows(comparisons)
    figure, cells = _grid(rows)
    for axes, comparison in cells:
        _draw_curves(axes, comparison, "passes")
        _title(axes, comparison.problem)
        _legend(axes, loc="best")
    return _save(figure, path)


def plot_tunings(tunings: list[Tuning], path: Path) -> Path:
    """Final objective against t for every problem, with a star on the best."""
    by_problem = defaultdict(list)
    for tuning in tunings:
        by_problem[tuning.problem].append(tuning)
    figure, cells = _grid(_in_rows(list(by_problem.values())))
    for axes, methods in cells:
        styles, drawn = _styles([tuning.algorithm for tuning in methods]), []
        for tuning, style in zip(methods, styles, strict=True):
            values, best = [tuning.objectives(t) for t in tuning.trials], tuning.best_t
            ts, means = list(tuning.trials), [np.mean(seeds) for seeds in values]
            axes.plot(ts, means, marker=".", label=f"{tuning.method}, best t={best}", **style)
            _band(axes, ts, list(map(min, values)), list(map(max, values)), style)
            axes.plot(best, means[ts.index(best)], "*", markersize=13, color=style["color"])
            drawn += [value for seeds in values for value in seeds]
        axes.set(xscale="log", xlabel="t, the block steps for each subproblem")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_locator(NullLocator())
        _objective_axis(axes, min(drawn), max(drawn), "final objective")
        _title(axes, methods[0].problem)
        _legend(axes, loc="best")
    return _save(figure, path)


def _draw_curves(axes: Axes, comparison: Comparison, unit: str) -> None:
    """The mean over the seeds, in a band from the lowest to the highest."""
    styles, extremes = _styles([method.algorithm for method in comparison.methods]), []
    for method, style in zip(comparison.methods, styles, strict=True):
        axis, rows = method.objectives_along(unit)
        marker = "." if len(axis) <= 10 else None
        axes.plot(axis, rows.mean(axis=0), label=method.label, marker=marker, **style)
        if len(rows) > 1:
            _band(axes, axis, rows.min(axis=0), rows.max(axis=0), style)
        extremes += [rows.min(), rows.max()]
    axes.set_xlabel(_AXIS_LABELS[unit])
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=unit == "passes", steps=[1, 2, 5, 10]))
    _objective_axis(axes, min(extremes), max(extremes), "objective")


def _objective_axis(axes: Axes, low: float, high: float, label: str) -> None:
    axes.grid(alpha=0.3)
    axes.xaxis.set_label_coords(0.5, -0.11)  # or matplotlib measures every tick label
    axes.yaxis.set_label_coords(-0.18, 0.5)
    if low <= 0:
        axes.set_ylabel(label)
        return
    axes.set(yscale="log", ylabel=f"{label} (log scale)")
    if high < 7 * low:
        axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    else:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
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


def _legend(axes: Axes, **place: Any) -> None:
    for text in axes.legend(fontsize=8, framealpha=0.7, **place).get_texts():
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
