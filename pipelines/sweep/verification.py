"""`verify=true`: a second look at a sweep's report, as it lies on disk."""

import csv
from pathlib import Path

_STARTS = {".pdf": b"%PDF", ".png": b"\x89PNG", ".tex": b"% Needs"}
_GAP_SHARE = 1e-5  # of F(x⁰), that a converged run may be above the minimum


def report_fault(folder: Path, n_problems: int) -> str | None:
    """What is wrong with the report of a sweep whose runs have all converged, if anything is."""
    figures = [path.stem for path in folder.glob("[0-9]*-*.png")]
    if len(figures) != n_problems:
        return f"it has {len(figures)} figures for {n_problems} problems"
    figures += ["profile"] * (n_problems > 1)
    for name in ["summary.tex", *(stem + end for stem in figures for end in (".png", ".pdf"))]:
        path = folder / name
        if not (path.is_file() and path.read_bytes().startswith(_STARTS[path.suffix])):
            return f"{name} is missing or damaged"
    starts: dict[tuple[str, str], float] = {}
    for point in _rows(folder / "traces.csv"):
        starts.setdefault((point["problem"], point["method"]), float(point["objective"]))
    for row in _rows(folder / "summary.csv"):
        label, gap = f"{row['method']} on {row['problem']}", float(row["gap"])
        if (start := starts.get((row["problem"], row["method"]))) is None:
            return f"traces.csv lacks {label}"
        if row["optimum_is"] in ("minimum", "given") and abs(gap) > _GAP_SHARE * abs(start):
            return f"{label} has converged, but its gap is {gap:.1e}"
    return None


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
