"""A fit's strongest features, and the saving of its plots."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dcdescent.reports._fonts import add_fallback_fonts

_LONGEST_NAME = 40


def plot_features(effects: Sequence[tuple[str, float]], n_selected: int, axes: Any) -> None:
    """A bar for each name and its coefficient per standard deviation, the first on top."""
    names = [x if len(x) <= _LONGEST_NAME else x[: _LONGEST_NAME - 1] + "…" for x, _ in effects]
    axes.barh(range(len(names)), [value for _, value in effects[::-1]])
    axes.set_yticks(range(len(names)), names[::-1], parse_math=False)
    axes.axvline(0, color="0.2", linewidth=0.8)
    count = f"{len(names)} strongest of " if len(names) < n_selected else ""
    axes.set_xlabel(f"coefficient per standard deviation ({count}{n_selected:,} selected)")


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
