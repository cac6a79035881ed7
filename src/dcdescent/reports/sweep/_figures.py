"""Which figures a sweep's report has."""

import re
from pathlib import Path

from dcdescent.reports.sweep._comparison import Comparison, TunedMethod
from dcdescent.reports.sweep._curves import plot_overview, plot_problem
from dcdescent.reports.sweep._results import (
    plot_profiles,
    plot_spread,
    plot_swept,
    plot_tunings,
    swept_panels,
)
from dcdescent.reports.sweep._sheet import settings, styles_of

_MOST_PROBLEMS = 24  # in one figure
_OVERVIEWS = {"overview": "objective", "overview-gap": "gap"}
_STEMS = "[0-9]*-*", "by-*", "profile", "spread", "tuning", *_OVERVIEWS
# Of all that a report may have, with its tables.
PATTERNS = (
    *(f"{stem}.{suffix}" for stem in _STEMS for suffix in ("png", "pdf")),
    *("summary.csv", "summary.tex", "traces.csv", "profile.csv"),
)


def draw(comparisons: list[Comparison], tunings: list[TunedMethod], folder: Path) -> list[Path]:
    """Each figure as PNG and as PDF. The problems' own come first."""
    with settings():
        return _draw(comparisons, tunings, folder)


def slug(label: str) -> str:
    """Fit for the name of a file or a metric. The end is kept, where labels differ."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", label)[-100:].strip("._")


def _draw(comparisons: list[Comparison], tunings: list[TunedMethod], folder: Path) -> list[Path]:
    methods = [method for each in comparisons for method in each.methods]
    styles, files = styles_of((method.name, method.algorithm) for method in methods), []
    for comparison in comparisons:
        name = f"{comparison.number}-{slug(comparison.problem)}"
        files += plot_problem(comparison, styles, folder / name)
    if len(comparisons) > 1:
        files += plot_profiles(comparisons, styles, folder / "profile")
    for key in dict.fromkeys(key for method in methods for key in method.swept):
        if len(swept_panels(comparisons, key)) <= _MOST_PROBLEMS:
            files += plot_swept(comparisons, key, folder / f"by-{slug(key)}")
    if len(comparisons) > _MOST_PROBLEMS:
        return files
    for name, measure in _OVERVIEWS.items() if len(comparisons) > 1 else ():
        files += plot_overview(comparisons, measure, styles, folder / name)
    if any(len(method.runs) > 1 for method in methods):
        files += plot_spread(comparisons, styles, folder / "spread")
    if tunings:
        files += plot_tunings(tunings, comparisons, styles, folder / "tuning")
    return files
