"""The record of the jobs that were given to submitit, which outlive the command.

A job that waits in the queue has no MLflow run yet, so the record is a file for each array.
"""

import json
import platform
import time
import uuid
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from dcdescent.models import atomically
from dcdescent.tracking import Store, slurm

_FORMAT = 1
_SECONDS_TO_START = 10.0


@dataclass(frozen=True)
class Submission:
    id: str  # the scheduler's
    key: str  # of the job
    job_id: str  # in its sweep
    parent_id: str
    label: str
    output: str  # the paths of its log, and of what it returned
    result: str


def states_of(executor: str, ids: Collection[str]) -> dict[str, str] | None:
    """In Slurm's words. None while the scheduler does not answer."""
    if executor == "slurm" and ids:
        return slurm.job_states(ids)
    return {pid: "RUNNING" if _is_local_job(int(pid)) else "GONE" for pid in ids}


def _is_local_job(pid: int) -> bool:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        if words := process.cmdline():
            return "submitit" in " ".join(words)
        # For a moment after it has started, a process shows no command.
        is_new = time.time() - process.create_time() < _SECONDS_TO_START
        return is_new and process.status() != psutil.STATUS_ZOMBIE
    return False


class Ledger:
    def __init__(self, folder: Path, executor: str, store: Store) -> None:
        self._folder, self._executor = folder, executor
        place = slurm.configuration().get("ClusterName") if executor == "slurm" else platform.node()
        self._header = {
            "format_version": _FORMAT,
            "scheduler": [executor, place],
            "experiment": [store.location.public_uri, store.experiment_id],
        }

    def record(self, submissions: list[Submission]) -> None:
        with atomically(self._folder / f"{uuid.uuid4().hex}.json") as file:
            json.dump(self._header | {"jobs": list(map(asdict, submissions))}, file)

    def unfinished(self) -> list[Submission]:
        """The jobs that may still wait or run. Files that have none are removed."""
        files = {path: jobs for path in self._folder.glob("*.json") if (jobs := self._read(path))}
        states = states_of(self._executor, [job.id for jobs in files.values() for job in jobs])
        found = []
        for path, jobs in files.items():
            live = [job for job in jobs if not (states and slurm.has_ended(states[job.id]))]
            found += live
            if not live:
                path.unlink(missing_ok=True)
        return found

    def _read(self, path: Path) -> list[Submission]:
        with suppress(OSError, ValueError, TypeError, KeyError):
            content = json.loads(path.read_text(encoding="utf-8"))
            if all(content[key] == value for key, value in self._header.items()):
                return [Submission(**job) for job in content["jobs"]]
        return []
