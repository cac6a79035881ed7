"""The files that a solve leaves in its output folder, and in its MLflow run."""

import csv
import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent.solvers import Result, Trace

from ..common.messages import JobFailedError
from ..common.runs import write_config
from .job import Job

PLOT_FILE, TRACE_FILE, SUMMARY_FILE = "convergence.png", "trace.csv", "result.json"
TRACE_METRICS = ("objective", "optimality", "subgradient_norm", "nnz", "seconds")
_SOLUTION_FORMAT = _SUMMARY_FORMAT = 1


class OutputFolder:
    """A folder to write to. If it takes no more, a temporary one takes its place."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.complaint: str | None = None  # says where the files went instead

    @property
    def plot(self) -> Path:
        return self.path / PLOT_FILE

    def write(self, writer: Callable[[Path], list[Path]]) -> list[Path]:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            return writer(self.path)
        except OSError as error:
            failure = f"Cannot write to {self.path}: {error.strerror or error}."
        try:
            self.path = Path(tempfile.mkdtemp(prefix="dcdescent-"))
            self.complaint = f"{failure} The files are in {self.path} instead."
            return writer(self.path)
        except OSError as error:
            raise JobFailedError(f"{failure} The temporary folder failed too: {error}.") from error

    def write_config(self, settings: dict[str, Any]) -> list[Path]:
        return self.write(lambda folder: [write_config(settings, folder)])

    def write_result(self, job: Job, result: Result) -> list[Path]:
        return self.write(lambda folder: _write_result(job, result, folder))

    def write_summary(
        self, job: Job, result: Result, metrics: dict[str, float], sweep_job: str | None
    ) -> list[Path]:
        """Written last, and only for an answer: a sweep's report is made from it."""
        summary = {
            "format_version": _SUMMARY_FORMAT,
            "status": str(result.status),
            "message": result.message,
            "metrics": metrics,
            "sweep_job": sweep_job,
            "source": job.identity.checksums,
        }

        def writer(folder: Path) -> list[Path]:
            (folder / SUMMARY_FILE).write_text(json.dumps(summary, indent=2), encoding="utf-8")
            return [folder / SUMMARY_FILE]

        return self.write(writer)


def _write_result(job: Job, result: Result, folder: Path) -> list[Path]:
    from .plot import plot_convergence  # matplotlib is slow to load, and bad input never needs it

    solution, trace, plot = folder / "solution.npz", folder / TRACE_FILE, folder / PLOT_FILE
    _write_solution(job, result, solution)
    _write_trace(result.trace, trace)
    plot_convergence(result.trace, job.run_name, job.solver.tol, plot)
    return [solution, trace, plot]


def _write_solution(job: Job, result: Result, path: Path) -> None:
    arrays: dict[str, Any] = {"x": result.x, "intercept": result.intercept}
    if job.dataset.feature_names is not None:
        arrays["feature_names"] = np.array(job.dataset.feature_names, dtype=str)
    np.savez_compressed(path, format_version=_SOLUTION_FORMAT, **arrays)


def _write_trace(trace: Trace, path: Path) -> None:
    columns = ("passes", *TRACE_METRICS)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(zip(*(getattr(trace, name).tolist() for name in columns), strict=True))
