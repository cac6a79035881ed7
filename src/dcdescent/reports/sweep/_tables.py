"""A report's tables: as rows, for the terminal and for LaTeX."""

import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from dcdescent.reports.sweep._comparison import RECOVERY, UNITS, Comparison
from dcdescent.reports.sweep._profiles import profiles

_FORMATS = {
    "runs": ("runs", "d"),
    "objective": ("objective", ".6g"),
    "objective_std": ("std", ".1e"),
    "objective_min": ("lowest", ".6g"),
    "objective_max": ("highest", ".6g"),
    "gap": ("gap", ".1e"),
    "optimality": ("optimality", ".1e"),
    "nnz": ("non-zeros", ".6g"),
    "passes_to_target": ("passes*", ".6g"),
    "seconds_to_target": ("seconds*", ".3g"),
    "true_features_found": ("true features found", ".6g"),
    "false_features": ("false", ".6g"),
}
_RANGE = "objective_min", "objective_max"
_IN_LATEX = (
    "runs",
    "objective",
    "objective_std",
    "gap",
    "nnz",
    "passes_to_target",
    "seconds_to_target",
)
_ESCAPES = {
    **{character: rf"\{character}" for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
}
_NOT_IN_OT1 = "ÐðÞþ"  # the letters of Latin-1 that LaTeX's default fonts lack


def tables(comparisons: list[Comparison]) -> dict[str, list[dict[str, Any]]]:
    """The rows of each, by its name."""
    steps = [
        {"unit": unit, "method": name, "ratio": ratio, "share": share}
        for unit in (UNITS if len(comparisons) > 1 else ())
        for name, curve in profiles(comparisons, unit).items()
        for ratio, share in zip(*curve, strict=True)
    ]
    return {
        "summary": [row for comparison in comparisons for row in comparison.rows],
        "traces": [row for comparison in comparisons for row in _trace_rows(comparison)],
        "profile": steps,
    }


def _trace_rows(comparison: Comparison) -> Iterator[dict[str, Any]]:
    """One for each trace point of each run that the figures show."""
    for method in comparison.methods:
        for run in method.runs:
            labels = {"problem": comparison.problem, "method": method.name, "seed": run.seed}
            labels |= {"t": method.t, "status": run.status}
            trace = {name: run.trace[name] for name in (*UNITS, "objective")}
            trace["gap"] = run.trace["objective"] - comparison.optimum.value
            taken = {*labels, "gap"}  # a solver may log a metric of that name
            trace |= {f"own_{name}" if name in taken else name: x for name, x in run.trace.items()}
            trace |= {name: trace[name].astype(int) for name in ("passes", "nnz")}
            for point in zip(*(values.tolist() for values in trace.values()), strict=True):
                yield labels | dict(zip(trace, point, strict=True))


def as_text(comparison: Comparison) -> str:
    """The summary, for the terminal."""
    rows = comparison.rows
    keys = [key for key in _FORMATS if any(key in row for row in rows)]
    keys = [key for key in keys if key not in _RANGE or comparison.has_several_starts]
    table = [["", *(_FORMATS[key][0] for key in keys)]]
    for method, row in zip(comparison.methods, rows, strict=True):
        cells = {key: _cell(row, key) for key in keys}
        if RECOVERY[0] in row:
            cells[RECOVERY[0]] += f" of {row[RECOVERY[1]]:.6g}"
        table.append([method.label, *cells.values()])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join([cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])])
        for cells in table
    ]
    heading = f"{comparison.problem}  (* to reach {comparison.target:.6g})"
    return "\n".join([heading, *lines, f"The gap is to {comparison.optimum}."])


def write_latex(comparisons: list[Comparison], path: Path) -> Path:
    """The summary as one booktabs table, with a heading for each problem."""
    path.write_text("\n".join(_latex_lines(comparisons)) + "\n", encoding="utf-8")
    return path


def _latex_lines(comparisons: list[Comparison]) -> Iterator[str]:
    yield r"% Needs \usepackage{booktabs}. Passes and seconds are medians, and the rest means."
    yield r"\begingroup\small\setlength{\tabcolsep}{3pt}%"
    yield rf"\begin{{tabular}}{{l{'r' * len(_IN_LATEX)}}}"
    yield r"\toprule"
    yield _latex_row(["method", *(_FORMATS[key][0].rstrip("*") for key in _IN_LATEX)])
    for comparison in comparisons:
        optimum, target = comparison.optimum, _latex_number(f"{comparison.target:.6g}")
        known = f"$F^* = {_latex_number(f'{optimum.value:.8g}')[1:]} ({optimum.kind})"
        yield r"\midrule"
        for text in (
            rf"\emph{{{_escaped(comparison.problem)}}}",
            f"{known}; passes and seconds to reach {target}",
        ):
            yield _latex_row([rf"\multicolumn{{{len(_IN_LATEX) + 1}}}{{l}}{{{text}}}"])
        for method, row in zip(comparison.methods, comparison.rows, strict=True):
            numbers = (_latex_number(_cell(row, key)) for key in _IN_LATEX)
            # Without braces, a leading [ or * would be read as part of the last row's end.
            yield _latex_row([f"{{{_escaped(method.label)}}}", *numbers])
    yield r"\bottomrule"
    yield r"\end{tabular}%"
    yield r"\endgroup"


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_number(text: str) -> str:
    if text == "-":
        return "--"
    digits, _, exponent = text.partition("e")
    return (
        rf"${digits} \cdot 10^{{{int(exponent)}}}$" if exponent and float(digits) else f"${digits}$"
    )


def _escaped(text: str) -> str:
    """For pdfLaTeX without further packages, where an unknown character is an error."""

    def escaped(character: str) -> str:
        if character in _ESCAPES:
            return _ESCAPES[character]
        is_latin = "À" <= character <= "ÿ" and character not in _NOT_IN_OT1
        if is_latin or (character.isascii() and character.isprintable()):
            return character
        if "α" <= character <= "ω" and character not in "οςλ":
            return f"$\\{unicodedata.name(character).split()[-1].lower()}$"
        return r"$\lambda$" if character == "λ" else f"[U+{ord(character):04X}]"

    return "".join(map(escaped, text))


def _cell(row: dict[str, Any], key: str) -> str:
    return "-" if row.get(key) is None else format(row[key], _FORMATS[key][1])
