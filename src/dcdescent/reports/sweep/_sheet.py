"""Panels of a journal column's width, with their legend, saved as PNG and as PDF."""

import itertools
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from dcdescent.reports._fonts import add_fallback_fonts

Style = dict[str, Any]

COLUMN = 3.4, 2.3  # inches, with the margins below
THIRD_OF_A_PAGE = 2.35, 1.8
_LEFT, _RIGHT, _BOTTOM, _TOP, _LINE = 0.68, 0.14, 0.42, 0.1, 0.135
_Y_LABEL, _TICK = 0.15, 0.12  # the room for the y label, and for a tick with its gaps
_LETTERS_AN_INCH, _DOTS_AN_INCH, _MOST_COLUMNS = 14, 150, 4
SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "text.parse_math": False,  # a name may have dollars
    "pdf.fonttype": 42,  # publishers refuse Type 3
}

# The counts have no common factor, so that the combinations last.
_OURS = "acpdc", "rcsd", "rpcd", "acpp", "pdcae", "pdca", "working_set", "dca", "smooth_acpp"
_COLOURS = [
    *("#d55e00", "#3d9bd4", "#009e73", "#7b3294", "#000000", "#7f7f7f", "#0033b2", "#e69f00"),
    *("#cc79a7", "#8c564b", "#9aa000", "#00b5b5", "#e7298a", "#b00000", "#005c29", "#8f7fff"),
]
_DASHES = [(), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (2.2, 2.2), (4, 1, 1, 1, 1, 1)]
_DASHES += [(1, 3), (8, 1.2, 2.5, 1.2)]
_MARKERS = "os^Dvx+<>p*"


def styles_of(methods: Iterable[tuple[str, str]]) -> dict[str, Style]:
    """By name, for pairs of a name and its algorithm. Each differs in colour, dashes and marker.

    The first method of a built-in algorithm has that algorithm's style, in every report.
    """
    algorithms, numbers = dict(methods), dict[str, int]()
    for name, algorithm in algorithms.items():
        if algorithm in _OURS and _OURS.index(algorithm) not in numbers.values():
            numbers[name] = _OURS.index(algorithm)
    free = (number for number in itertools.count() if number not in numbers.values())
    return {name: _style(numbers[name] if name in numbers else next(free)) for name in algorithms}


def _style(number: int) -> Style:
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": (0, _DASHES[number % len(_DASHES)]),
        "marker": _MARKERS[number % len(_MARKERS)],
        "markerfacecolor": "none",
        "markeredgewidth": 0.8,
    }


def in_rows(items: list[Any], width: int = _MOST_COLUMNS) -> list[list[Any]]:
    return [items[start : start + width] for start in range(0, len(items), width)]


def band(axes: Axes, x: Any, low: Any, high: Any, style: Style) -> None:
    axes.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)


def value_axis(axes: Axes, low: float, high: float, label: str) -> None:
    """Show this range, on a log scale if it is positive and wide enough to gain by that."""
    axes.set_ylabel(label)
    if low <= 0 or high < 1.1 * low:
        margin = 0.05 * (high - low) or 0.05 * abs(high) or 1.0
        margin = max(margin, 1e-9 * abs(high))  # or ticks would need more than twelve digits
        axes.set_ylim(low - margin, high + margin)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        # Whole values. With an offset in the corner, the ticks would not be what the label says.
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:.12g}"))
        return
    margin = (high / low) ** 0.04
    axes.set(yscale="log", ylim=(low / margin, high * margin))
    log_ticks(axes.yaxis, high / low)


def log_ticks(axis: Any, ratio: float) -> None:
    """Plain numbers, which are quicker to set than powers, for a range of this ratio."""
    if ratio < 7:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        subs = (1, 2, 5) if ratio < 60 else (1, 3) if ratio < 600 else (1,)
        axis.set_major_locator(LogLocator(subs=subs, numticks=6))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))


class Sheet:
    """A panel for each item of these rows. Use it under `SETTINGS`."""

    def __init__(self, rows: list[list[Any]], size: tuple[float, float] = COLUMN) -> None:
        self.figure, self._size = Figure(dpi=_DOTS_AN_INCH), size
        self._canvas = FigureCanvasAgg(self.figure)
        self._rows = [[self._new_axes() for _ in row] for row in rows]
        self.panels = list(zip(itertools.chain(*self._rows), itertools.chain(*rows), strict=True))

    def title(self, axes: Axes, *lines: str) -> None:
        width = int(_LETTERS_AN_INCH * (self._size[0] - _RIGHT))
        text = "\n".join(textwrap.fill(line, width) for line in lines)
        add_fallback_fonts([axes.set_title(text, loc="right", y=1, pad=4)])

    def save(self, stem: Path, as_pages: bool = True) -> list[Path]:
        """The PNG has all panels. So has the PDF, or `as_pages` each one on a page of its own."""
        png, pdf = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf"))
        self._lay_out(self._rows)
        self._canvas.print_png(png, pil_kwargs={"compress_level": 3})
        with PdfPages(pdf, metadata={"CreationDate": None}) as pages:
            for rows in [[[axes]] for axes, _ in self.panels] if as_pages else [self._rows]:
                self._lay_out(rows)
                pages.savefig(self.figure)
        return [png, pdf]

    def _new_axes(self) -> Axes:
        axes, height = self.figure.add_axes((0, 0, 1, 1)), self._size[1]
        axes.grid(alpha=0.3, linewidth=0.5)
        # Fixed places, or matplotlib measures every tick label to find them.
        axes.xaxis.set_label_coords(0.5, -0.25 / (height - _BOTTOM - _TOP))
        return axes

    def _lay_out(self, rows: list[list[Axes]]) -> None:
        """Show only these panels, on a figure that is as large as they and their legend need."""
        shown, (panel_width, panel_height) = list(itertools.chain(*rows)), self._size
        for axes, _ in self.panels:
            axes.set_visible(axes in shown)
        width = panel_width * max(map(len, rows))
        legend_width, bottom = self._add_legend(shown, width)
        titles = [max(len(axes.get_title("right").splitlines()) for axes in row) for row in rows]
        heights = [panel_height + _LINE * n_lines for n_lines in titles]
        width, height = max(width, legend_width), bottom + sum(heights)
        self.figure.set_size_inches(width, height)
        inner_height = (panel_height - _BOTTOM - _TOP) / height
        for row, row_height in zip(rows[::-1], heights[::-1], strict=True):
            for column, axes in enumerate(row):
                left = max(_LEFT, _Y_LABEL + self._widest_tick_label(axes) + _TICK)
                inner_width = panel_width - left - _RIGHT
                corner = (column * panel_width + left) / width, (bottom + _BOTTOM) / height
                axes.set_position((*corner, inner_width / width, inner_height))
                axes.yaxis.set_label_coords((_Y_LABEL - left) / inner_width, 0.5)
            bottom += row_height

    def _widest_tick_label(self, axes: Axes) -> float:
        """On the y axis, in inches."""
        ticks, (low, high) = axes.get_yticks().tolist(), axes.get_ylim()
        labels = zip(ticks, axes.yaxis.get_major_formatter().format_ticks(ticks), strict=True)
        shown = [label for tick, label in labels if low <= tick <= high]
        measure = self._canvas.get_renderer().get_text_width_height_descent
        widths = (measure(label, FontProperties(), ismath=False)[0] for label in shown)
        return max(widths, default=0.0) / self.figure.dpi

    def _add_legend(self, shown: list[Axes], width: float) -> tuple[float, float]:
        """Below the panels, in as many columns as fit. Returns the inches that it takes."""
        found = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in shown)
        handles = {textwrap.fill(label, 48): handle for handle, label in itertools.chain(*found)}
        self.figure.legends.clear()
        if not handles:
            return 0.0, 0.0

        def measured(n_columns: int) -> tuple[float, float]:
            self.figure.legends.clear()
            legend: Legend = self.figure.legend(
                handles.values(),
                handles.keys(),
                loc="lower center",
                ncols=n_columns,
                frameon=False,
                handlelength=3.2,
                columnspacing=1.0,
                labelspacing=0.25,
                borderaxespad=0.2,
            )
            add_fallback_fonts(legend.get_texts())
            box = legend.get_window_extent(self._canvas.get_renderer())
            return box.width / self.figure.dpi + 0.04, box.height / self.figure.dpi + 0.04

        size = measured(1)
        n_columns = min(int(width / size[0]), len(handles))
        return measured(n_columns) if n_columns > 1 else size


def settings() -> Any:
    """The context in which sheets are made and saved."""
    return matplotlib.rc_context(SETTINGS)
