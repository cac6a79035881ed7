"""The figures of final results: their spread, against a swept number or t, and as profiles."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from dcdescent.reports.sweep._comparison import UNITS, Comparison, Method, TunedMethod
from dcdescent.reports.sweep._curves import QUARTILES, gap_label, resolution
from dcdescent.reports.sweep._profiles import profiles
from dcdescent.reports.sweep._sheet import (
    Sheet,
    Style,
    band,
    in_rows,
    log_ticks,
    styles_of,
    value_axis,
)

Points = dict[float, Any]  # the seeds' values at each number


def plot_spread(comparisons: list[Comparison], styles: dict[str, Style], stem: Path) -> list[Path]:
    """Every run's final objective, with a bar at each method's median."""
    sheet = Sheet(in_rows(comparisons))
    for axes, comparison in sheet.panels:
        finals = [method.final("objective") for method in comparison.methods]
        for place, (method, values) in enumerate(zip(comparison.methods, finals, strict=True)):
            style: Style = styles[method.name] | {"linestyle": "none"}
            beside = place + np.linspace(-0.3, 0.3, len(values) + 2)[1:-1]
            axes.plot(beside, values, **style, label=method.name)
            if values.size:
                axes.hlines(np.median(values), place - 0.35, place + 0.35, style["color"], lw=0.8)
        if (values := np.concatenate(finals)).size:
            value_axis(axes, values.min(), values.max(), "final objective")
        axes.set(xticks=[], xlim=(-0.6, len(finals) - 0.4), xlabel="each seed, and the median")
        sheet.title(axes, comparison.problem)
    return sheet.save(stem)


def swept_panels(
    comparisons: list[Comparison], key: str
) -> dict[str, list[tuple[Comparison, Method]]]:
    """The methods that have this key, by what their problem is called without it."""
    panels = defaultdict(list)
    for comparison in comparisons:
        for method in comparison.methods:
            if key in method.swept:
                panels[method.swept[key].problem].append((comparison, method))
    return panels


def plot_swept(comparisons: list[Comparison], key: str, stem: Path) -> list[Path]:
    """The final gap and the passes to the target against one key, with a line for all else."""
    panels = swept_panels(comparisons, key)
    methods = (method for members in panels.values() for _, method in members)
    styles = styles_of((method.swept[key].method, method.algorithm) for method in methods)
    sheet = Sheet(in_rows([(name, shows_gap) for name in panels for shows_gap in (True, False)]))
    for axes, (problem, shows_gap) in sheet.panels:
        lines: dict[str, Points] = defaultdict(dict)
        for comparison, method in panels[problem]:
            gaps = method.final("objective") - comparison.optimum.value
            passes = [run.cost_to(comparison.target, "passes") for run in method.runs]
            number = method.swept[key]
            lines[number.method][number.value] = gaps if shows_gap else passes
        if shows_gap:
            _draw_gaps(axes, lines, styles, [comparison for comparison, _ in panels[problem]])
        else:
            _draw_passes(axes, lines, styles, "passes to the target")
        _number_axis(axes, lines, key)
        sheet.title(axes, problem)
    return sheet.save(stem)


def plot_tunings(
    tunings: list[TunedMethod], comparisons: list[Comparison], styles: dict[str, Style], stem: Path
) -> list[Path]:
    """Against t: the final gap, and the passes to the best objective."""
    tuned = [each for each in comparisons if any(one.problem == each.problem for one in tunings)]
    sheet = Sheet(in_rows([(each, shows_gap) for each in tuned for shows_gap in (True, False)]))
    for axes, (comparison, shows_gap) in sheet.panels:
        own = {one.name: one for one in tunings if one.problem == comparison.problem}
        lines: dict[str, Points]
        if shows_gap:
            finals = {name: one.objectives.items() for name, one in own.items()}
            least = comparison.optimum.value
            lines = {
                name: {t: np.subtract(x, least) for t, x in by_t} for name, by_t in finals.items()
            }
            _draw_gaps(axes, lines, styles, [comparison])
        else:
            lines = {name: {t: [x] for t, x in one.passes.items()} for name, one in own.items()}
            _draw_passes(axes, lines, styles, "passes to the best objective")
        for name, one in own.items():
            _mark_best(axes, one, lines[name], styles[name])
        _number_axis(axes, lines, "t, the block steps for each subproblem")
        sheet.title(axes, comparison.problem)
    return sheet.save(stem)


def plot_profiles(
    comparisons: list[Comparison], styles: dict[str, Style], stem: Path
) -> list[Path]:
    """The share of problems whose target a method reaches within τ times the best one's cost."""
    sheet = Sheet([list(UNITS)])
    for axes, unit in sheet.panels:
        steps = profiles(comparisons, unit)
        end = max(2.0, *(ratios[-1] for ratios, _ in steps.values())) ** 1.1
        for turn, (name, (ratios, shares)) in enumerate(steps.items()):
            marked = end ** ((np.arange(3) + (turn + 0.5) / len(steps)) / 3)
            taus = np.unique([*ratios, *marked, end])
            solved = shares[np.searchsorted(ratios, taus, side="right") - 1]
            markers = np.searchsorted(taus, marked).tolist()
            axes.step(taus, solved, where="post", label=name, markevery=markers, **styles[name])
        axes.set(xscale="log", xlim=(1, end), xlabel=f"τ, in multiples of the fewest {unit}")
        axes.set(ylim=(-0.04, 1.04), ylabel="share of problems on target")
        log_ticks(axes.xaxis, end)
    return sheet.save(stem)


def _mark_best(axes: Axes, tuning: TunedMethod, points: Points, style: Style) -> None:
    """A star on the best t, which is hollow while trials are missing, and a dot on each tie."""
    is_at_edge = len(points) > 1 and tuning.best_t in (min(points), max(points))
    verdict = f"best t={tuning.best_t}{' (at the edge)' * is_at_edge}"
    verdict = f"{tuning.n_missing} trials missing" if tuning.n_missing else verdict
    marks: list[tuple[list[int], str, Style]] = [
        ([tuning.best_t], verdict, {"marker": "*", "markersize": 10}),
        (
            [t for t in tuning.tied if t != tuning.best_t],
            "tied with the best",
            {"marker": "o", "markersize": 5},
        ),
    ]
    for ts, words, mark in marks:
        if ts:
            colours = {
                "color": style["color"],
                "mfc": "none" if tuning.n_missing else style["color"],
            }
            values = [np.median(points[t]) for t in ts]
            axes.plot(ts, values, ls="none", label=f"{tuning.name}, {words}", **mark, **colours)


def _draw_lines(axes: Axes, lines: dict[str, Points], styles: dict[str, Style]) -> np.ndarray:
    """The median, in a band between the quartiles. Returns the finite values that it has drawn."""
    drawn = []
    for name, points in lines.items():
        numbers = sorted(points)
        quartiles = np.array([_quartiles(points[number]) for number in numbers]).T
        axes.plot(numbers, quartiles[1], label=name, **styles[name])
        band(axes, numbers, quartiles[0], quartiles[2], styles[name])
        drawn.append(quartiles[np.isfinite(quartiles)])
    return np.concatenate(drawn)


def _quartiles(values: Any) -> np.ndarray:
    """NaN, which leaves a hole in a line, where runs diverged or never got there."""
    if len(values) == 0:
        return np.full(3, np.nan)
    quartiles = np.quantile(np.minimum(values, 1e300), QUARTILES)
    return np.where(quartiles < 1e200, quartiles, np.nan)


def _draw_gaps(
    axes: Axes, lines: dict[str, Points], styles: dict[str, Style], comparisons: list[Comparison]
) -> None:
    gaps, labels = _draw_lines(axes, lines, styles), set(map(gap_label, comparisons))
    label = f"final {labels.pop() if len(labels) == 1 else 'F − F*'}"
    distinct = gaps[gaps > max(map(resolution, comparisons))]
    if 0 < distinct.size < gaps.size:  # a log axis, with a linear foot on which 0 is 0
        foot, top = np.floor(np.log10(distinct.min())), np.ceil(np.log10(distinct.max()))
        axes.set_yscale("symlog", linthresh=10**foot, linscale=max((top - foot) / 6, 0.5))
        ticks = [0.0, *10 ** np.arange(foot, top + 1, np.ceil((top - foot + 1) / 5))]
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set(ylim=(min(gaps.min(), 0) - 0.3 * 10**foot, 1.5 * 10**top), ylabel=label)
        axes.yaxis.set_minor_locator(NullLocator())
    elif gaps.size:
        value_axis(axes, gaps.min(), gaps.max(), label)


def _draw_passes(
    axes: Axes, lines: dict[str, Points], styles: dict[str, Style], label: str
) -> None:
    value_axis(axes, 0.0, _draw_lines(axes, lines, styles).max(initial=1.0), label)


def _number_axis(axes: Axes, lines: dict[str, Points], label: str) -> None:
    numbers = [number for points in lines.values() for number in points]
    low, high = min(numbers), max(numbers)
    if low > 0 and high >= 8 * low:
        margin = (high / low) ** 0.05
        axes.set(xscale="log", xlim=(low / margin, high * margin))
        log_ticks(axes.xaxis, high / low)
    else:
        margin = 0.05 * (high - low) or 1.0
        axes.set_xlim(low - margin, high + margin)
    axes.set_xlabel(label)
