"""The files that fit and predict write, and where they go."""

import csv
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from dcdescent.models import atomically

from .invocation import Invocation

# What a spreadsheet would run. A number, or a sign alone, is harmless.
_FORMULA = re.compile(r"(?![-+]?[\d.]+([eE][-+]?\d+)?$)[-=+@\t\r].", re.DOTALL)


def for_this_job(path: Path, invocation: Invocation) -> Path:
    """In a sweep the job's number joins the name, or each job would replace the last one's file."""
    if not invocation.in_sweep:
        return path
    return path.with_stem(f"{path.stem}-{invocation.output_dir.name}")


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> Path:
    with atomically(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows(zip(*(map(_cell, values) for values in columns.values()), strict=True))
    return path


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return None if value != value else value
