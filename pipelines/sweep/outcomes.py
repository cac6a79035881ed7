"""How each job of a sweep ended, read from its files."""

import json
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dcdescent.solvers import Status
from dcdescent.tracking import Store, StoreAwayError, StoredRun

from ..solve.outputs import SUMMARY_FILE, TRACE_FILE
from .planning import PlannedJob


@dataclass
class Outcome:
    job: PlannedJob
    status: str  # the solver's, or else "finished", "failed" or "unfinished"
    error: str = ""
    run_id: str = ""
    metrics: dict[str, float] = field(default_factory=dict)
    trace: dict[str, np.ndarray] = field(default_factory=dict)  # with an answer, or diverged
    is_reused: bool = False
    tags: dict[str, str] = field(default_factory=dict)  # of its run
    scheduler_id: str = ""
    files: Path | StoredRun | None = None  # where the answer is

    @property
    def has_diverged(self) -> bool:
        return self.tags.get("status") == Status.DIVERGED

    @property
    def has_answer(self) -> bool:
        return bool(self.trace) and not self.has_diverged

    @property
    def is_of_other_code(self) -> bool:
        return bool(self.trace) and self.tags.get("job_key", self.job.key) != self.job.key


def answer_folders(sweep_dir: Path) -> dict[str, Path]:
    """By job id, the output folders that hold an answer."""
    folders = {}
    for path in sweep_dir.rglob(SUMMARY_FILE):
        try:
            folders[json.loads(path.read_text(encoding="utf-8"))["sweep_job"]] = path.parent
        except (OSError, ValueError, KeyError, TypeError):  # cut short, or not ours
            continue
    return folders


def read_outcome(job: PlannedJob, folder: Path) -> Outcome:
    summary = json.loads((folder / SUMMARY_FILE).read_text(encoding="utf-8"))
    trace = _read_trace(folder / TRACE_FILE)
    return Outcome(job, summary["status"], metrics=summary["metrics"], trace=trace, files=folder)


def fetch_outcome(job: PlannedJob, store: Store, run: StoredRun) -> Outcome | None:
    """Of a run that has finished or diverged. None if its files are gone or damaged."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            store.fetch_file(run, TRACE_FILE, Path(folder))
            if run.tags.get("status") == Status.DIVERGED:
                trace = _read_trace(Path(folder, TRACE_FILE))
                outcome = Outcome(job, str(Status.DIVERGED), metrics=run.metrics, trace=trace)
            else:
                store.fetch_file(run, SUMMARY_FILE, Path(folder))
                outcome = read_outcome(job, Path(folder))
        except StoreAwayError:
            raise
        except (OSError, ValueError, KeyError):
            return None
    outcome.run_id, outcome.tags, outcome.files = run.id, run.tags, run
    return outcome


def _read_trace(path: Path) -> dict[str, np.ndarray]:
    """A solver's own metric is blank before its first value."""
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    columns = np.array([[float(cell or "nan") for cell in row.split(",")] for row in rows]).T
    return dict(zip(header.split(","), columns, strict=True))
