"""How each job of a sweep ended, read from its files."""

import json
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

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
    trace: dict[str, np.ndarray] = field(default_factory=dict)  # only of a solve with an answer
    is_reused: bool = False
    tags: dict[str, str] = field(default_factory=dict)  # of its run
    scheduler_id: str = ""

    @property
    def has_diverged(self) -> bool:
        return self.tags.get("status") == "diverged"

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
    header, *rows = (folder / TRACE_FILE).read_text(encoding="utf-8").splitlines()
    columns = np.loadtxt(rows, delimiter=",", ndmin=2).T
    trace = dict(zip(header.split(","), columns, strict=True))
    return Outcome(job, summary["status"], metrics=summary["metrics"], trace=trace)


def fetch_outcome(job: PlannedJob, store: Store, run: StoredRun) -> Outcome | None:
    """None if the run's files are gone or damaged."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            for name in (SUMMARY_FILE, TRACE_FILE):
                store.fetch_file(run, name, Path(folder))
            outcome = read_outcome(job, Path(folder))
        except StoreAwayError:
            raise
        except (OSError, ValueError, KeyError):
            return None
    outcome.run_id, outcome.tags = run.id, run.tags
    return outcome
