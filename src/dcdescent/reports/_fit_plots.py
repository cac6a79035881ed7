"""A fit's strongest features, and the saving of its plots."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent.reports._fonts import add_fallback_fonts

_LONGEST_NAME = 40


def plot_features(effects: Sequence[tuple[str, float]], n_selected: int, axes: Any) -> None:
    """A bar for each name and its coefficient per standard deviation, the first on top."""
    names = [_shortened(name) for name, _ in effects]
    axes.barh(range(len(names)), [value for _, value in effects[::-1]])
    axes.set_yticks(range(len(names)), names[::-1], parse_math=False)
    axes.axvline(0, color="0.2", linewidth=0.8)
    count = f"{len(names)} strongest of " if len(names) < n_selected else ""
    axes.set_xlabel(f"coefficient per standard deviation ({count}{n_selected:,} selected)")


def plot_findings(
    names: Sequence[str], q: np.ndarray, ends: Any, fdr: float, what: str, axes: Any = None
) -> Any:
    """Each row's interval, or without `ends` its q-value. The first is on top."""
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots(figsize=(6.4, 1.5 + 0.22 * len(names)), layout="constrained")[1]
    rows, points = (
        np.arange(len(names)),
        np.maximum(q, 1e-30) if ends is None else ends.mean(axis=1),
    )
    for own, label, colour in (q <= fdr, "discovery", "C0"), (q > fdr, "no discovery", "0.5"):
        if own.any():
            fill = colour if label == "discovery" else "white"
            axes.plot(points[own], rows[own], "o", color=colour, mfc=fill, label=label, zorder=3)
            if ends is not None:
                axes.hlines(rows[own], *ends[own].T, color=colour)
    axes.axvline(fdr if ends is None else 0, color="0.2", linewidth=0.8)
    axes.set_yticks(rows, list(map(_shortened, names)), parse_math=False)
    axes.set(ylim=(len(names) - 0.5, -0.5), xscale="log" if ends is None else "linear")
    axes.set_xlabel("q-value" if ends is None else what)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return axes


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def save_plots(drawings: Mapping[Path, Callable[[Any], object]], title: str) -> set[str]:
    """Each function draws on the axes of its file. Returns the characters that no font has."""
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    lacking = set[str]()
    for path, draw in drawings.items():
        figure = Figure(figsize=(8, 4.5), dpi=100, layout="constrained")
        figure.suptitle(title, parse_math=False, fontsize="medium")
        draw(figure.subplots())
        lacking.update(add_fallback_fonts(figure.findobj(Text)))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure.savefig(path)
    return lacking
