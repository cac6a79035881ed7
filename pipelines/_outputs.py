"""The files that a solve leaves in its output folder, and in its MLflow run."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from dcdescent.solvers import Result, Trace

from ._job import Job

PLOT_FILE = "convergence.png"
TRACE_METRICS = ("objective", "optimality", "subgradient_norm", "nnz", "seconds")
_SOLUTION_FORMAT = 1


def write_config(settings: dict[str, Any], folder: Path) -> Path:
    path = folder / "config.yaml"
    OmegaConf.save(settings, path)
    return path


def write_result(job: Job, result: Result, folder: Path) -> list[Path]:
    from ._plot import plot_convergence  # matplotlib is slow to load, and bad input never needs it

    solution, trace, plot = folder / "solution.npz", folder / "trace.csv", folder / PLOT_FILE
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
