"""The files that a solve leaves in its output folder, and in its MLflow run."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent.solvers import Result, Trace

from ..common.files import OutputFolder, write_csv
from ..common.runs import CONFIG_FILE, write_config
from .job import Job
from .start import SOLUTION_FILE, SOLUTION_FORMAT

PLOT_FILE, TRACE_FILE, SUMMARY_FILE = "convergence.png", "trace.csv", "result.json"
TRACE_METRICS = ("objective", "optimality", "subgradient_norm", "nnz", "seconds")
_SUMMARY_FORMAT = 1


class SolveFolder(OutputFolder):
    @property
    def plot(self) -> Path:
        return self.path / PLOT_FILE

    def write_config(self, settings: dict[str, Any]) -> list[Path]:
        self.remove_earlier((SUMMARY_FILE, SOLUTION_FILE, TRACE_FILE, PLOT_FILE), CONFIG_FILE)
        return self.write(lambda folder: write_config(settings, folder))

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
    from dcdescent.reports import convergence  # matplotlib is slow, and bad input never needs it

    solution, trace, plot = folder / SOLUTION_FILE, folder / TRACE_FILE, folder / PLOT_FILE
    _write_solution(job, result, solution)
    _write_trace(result.trace, trace)
    convergence.plot_convergence(result.trace, job.run_name, job.solver.tol, plot)
    return [solution, trace, plot]


def _write_solution(job: Job, result: Result, path: Path) -> None:
    arrays: dict[str, Any] = {"x": result.x, "intercept": result.intercept}
    if job.dataset.feature_names is not None:
        arrays["feature_names"] = np.array(job.dataset.feature_names, dtype=str)
    np.savez_compressed(path, format_version=SOLUTION_FORMAT, **arrays)


def _write_trace(trace: Trace, path: Path) -> None:
    columns = ("passes", *TRACE_METRICS, *trace.metrics)
    write_csv(path, {name: trace.columns[name].tolist() for name in columns})
