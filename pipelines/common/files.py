"""The files that a job writes, and where they go."""

import csv
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dcdescent.errors import InputError
from dcdescent.models import atomically

from .invocation import Invocation
from .messages import JobFailedError

# What a spreadsheet would run. A number, or a sign alone, is harmless.
_FORMULA = re.compile(r"(?![-+]?[\d.]+([eE][-+]?\d+)?$)[-=+@\t\r].", re.DOTALL)


class OutputFolder:
    """A folder to write to. If it takes no more, a temporary one takes its place."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.complaint: str | None = None  # says where the files went instead

    def remove_earlier(self, patterns: Iterable[str], known_by: str) -> None:
        """If the folder has the file `known_by`, it was used before: its results would mislead."""
        if (self.path / known_by).is_file():
            for path in [path for pattern in patterns for path in self.path.glob(pattern)]:
                with suppress(OSError):
                    path.unlink()

    def write(self, writer: Callable[[Path], list[Path]]) -> list[Path]:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            return writer(self.path)
        except OSError as error:
            failure = f"Cannot write to {self.path}: {error.strerror or error}."
        except InputError as error:  # as `atomically` words it
            failure = str(error)
        try:
            self.path = Path(tempfile.mkdtemp(prefix="dcdescent-"))
            self.complaint = f"{failure} The files are in {self.path} instead."
            return writer(self.path)
        except (OSError, InputError) as error:
            reason = str(error).rstrip(".")
            raise JobFailedError(f"{failure} The temporary folder failed too: {reason}.") from error


def for_this_job(path: Path, invocation: Invocation) -> Path:
    """In a sweep the job's number joins the name, or each job would replace the last one's file."""
    return path.with_stem(f"{path.stem}-{invocation.number}") if invocation.in_sweep else path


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
