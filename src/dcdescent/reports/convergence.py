"""The convergence plot of one run.

Every job of a sweep draws one, so it avoids matplotlib's slow parts: pyplot, automatic layout,
minor ticks, typeset tick labels, and new axes for each plot.
"""

from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from dcdescent.solvers import Trace

_LARGEST_DRAWN = 1e100  # a diverging run goes on to values that overflow the axis' own arithmetic


def plot_convergence(trace: Trace, title: str, tol: float, path: Path) -> None:
    figure = _blank_figure()
    figure.suptitle(title, parse_math=False)
    left, right = figure.axes
    _draw(left, trace.passes, trace.objective, "objective")
    _draw(right, trace.passes, trace.optimality, "optimality")
    if right.get_ylim()[0] < tol < right.get_ylim()[1]:
        right.axhline(tol, color="grey", linestyle="--", linewidth=1, label=f"tol = {tol:g}")
        right.legend(loc="upper right")
    FigureCanvasAgg(figure).print_png(path, pil_kwargs={"compress_level": 2})


@cache
def _blank_figure() -> Figure:
    figure = Figure(figsize=(10, 4), dpi=100)
    figure.subplots_adjust(left=0.09, right=0.98, bottom=0.13, top=0.9, wspace=0.25)
    for axes in figure.subplots(1, 2):
        axes.set_xlabel("passes over the data")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.grid(alpha=0.3)
        # Fixed places, or matplotlib measures every tick label to find them.
        axes.xaxis.set_label_coords(0.5, -0.09)
        axes.yaxis.set_label_coords(-0.16, 0.5)
        axes.set_title("", y=1)
    return figure


def _draw(axes: Axes, passes: np.ndarray, values: np.ndarray, label: str) -> None:
    for earlier in filter(None, [*axes.lines, axes.get_legend()]):
        earlier.remove()
    values = np.where(np.abs(values) < _LARGEST_DRAWN, values, np.nan)
    positive = values[values > 0]
    decades = np.log10(positive.max()) - np.log10(positive.min()) if positive.size else 0.0
    scale = "log" if decades >= 1 else "linear"
    axes.relim()
    axes.plot(passes, values, "o-" if len(passes) <= 30 else "-", color="C0", markersize=3)
    if scale != axes.get_yscale():  # setting a scale makes all the ticks anew
        axes.set_yscale(scale)
    axes.set_ylabel(f"{label} (log scale)" if scale == "log" else label)
    if scale == "log":
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
