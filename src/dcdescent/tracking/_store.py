"""Opening an MLflow store and an experiment in it, safely from several processes at once."""

from __future__ import annotations

import itertools
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from dcdescent.errors import InputError
from dcdescent.tracking._location import Location
from dcdescent.tracking._process import has_died, process_tags
from dcdescent.tracking._provenance import provenance
from dcdescent.tracking._run import Run
from dcdescent.tracking._scope import current_scope

if TYPE_CHECKING:
    from mlflow import MlflowClient

# The layout of a run's params, metrics, tags and files.
_RUN_FORMAT = "1"
# MLflow's own defaults wait many minutes for a server that is gone. The user's values win.
_FIRST_CONTACT = {"MLFLOW_HTTP_REQUEST_TIMEOUT": "5", "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0"}
_LATER_CONTACT = {
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # it would print the URI's credentials
}


class StoreError(InputError):
    """The MLflow store cannot be reached, read or written."""


@dataclass(frozen=True)
class StoredRun:
    id: str
    status: str
    tags: dict[str, str]
    metrics: dict[str, float]


@dataclass(frozen=True)
class Store:
    """One experiment of one MLflow store."""

    client: MlflowClient
    location: Location
    experiment_id: str

    def start_run(self, name: str, settings: Mapping[str, Any], tags: Mapping[str, str]) -> Run:
        """Start a run, with the nested `settings` as its params. Use it in a `with` block."""
        scope = current_scope()
        all_tags = {"format_version": _RUN_FORMAT, **provenance(), **process_tags()}
        all_tags |= {**scope.tags, **tags}
        if scope.parent_id:
            all_tags["mlflow.parentRunId"] = scope.parent_id
        with _explained(self.location, "write to"):
            created = self.client.create_run(
                self.experiment_id, tags=all_tags, run_name=scope.run_name or name
            )
        scope.run_ids.append(created.info.run_id)
        return Run(self.client, self.location, created.info.run_id, settings)

    def continue_run(self, run: StoredRun) -> Run:
        """Take up a run that an earlier process ended or left. Use it in a `with` block."""
        with _explained(self.location, "write to"):
            for key, value in process_tags().items():
                self.client.set_tag(run.id, key, value)
            if "error" in run.tags:
                self.client.delete_tag(run.id, "error")
            self.client.update_run(run.id, status="RUNNING")
        return Run(self.client, self.location, run.id, {})

    def end_run(self, run_id: str, status: str, cause: str) -> None:
        """End a run whose own process could not."""
        with _explained(self.location, "write to"):
            self.client.set_tag(run_id, "error", cause)
            self.client.set_terminated(run_id, status)

    def find_runs(self, condition: str) -> list[StoredRun]:
        """The runs that meet a condition in MLflow's search syntax, newest first."""
        found: list[Any] = []
        token = None
        with _explained(self.location, "read"):
            while True:
                page = self.client.search_runs([self.experiment_id], condition, page_token=token)
                found += page
                if not (token := page.token):
                    break
        return [
            StoredRun(run.info.run_id, run.info.status, run.data.tags, run.data.metrics)
            for run in found
        ]

    def fetch_file(self, run_id: str, name: str, folder: Path) -> None:
        with _explained(self.location, "read"):
            self.client.download_artifacts(run_id, name, str(folder))

    @property
    def ui_command(self) -> str | None:
        return self.location.ui_command

    @property
    def ui_url(self) -> str:
        # Without the workflow type, the UI opens on a view that shows no runs.
        page = f"#/experiments/{self.experiment_id}/runs?workflowType=machine_learning"
        return f"{self.location.ui_address}/{page}"


def open_store(experiment: str) -> Store:
    """Open MLFLOW_TRACKING_URI, or else mlruns/mlflow.db, and create what is missing.

    Runs that a dead process of this machine left RUNNING are marked KILLED.
    """
    from mlflow import MlflowClient

    if not experiment.strip():
        raise InputError("The name of the MLflow experiment is empty.")
    logging.getLogger("mlflow").setLevel(logging.WARNING)
    logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)  # it raises them too
    logging.getLogger("urllib3").setLevel(logging.ERROR)  # its retries quote the URI's query
    location = Location.from_environment()
    is_child = current_scope().parent_id is not None  # then its sweep has made first contact
    advice = " Set MLFLOW_TRACKING_URI to use another, such as sqlite:///runs/mlflow.db."
    with (
        _explained(location, "open", advice),
        _creation_lock(location),
        _impatience(_LATER_CONTACT if is_child else _FIRST_CONTACT),
    ):
        client = MlflowClient(location.uri)
        store = Store(client, location, _experiment_id(client, location, experiment))
    for name, value in _LATER_CONTACT.items():
        os.environ.setdefault(name, value)
    if not is_child:
        for run in store.find_runs("attributes.status = 'RUNNING'"):
            if has_died(run.tags):
                store.end_run(run.id, "KILLED", "Its process died.")
    return store


@contextmanager
def _impatience(limits: Mapping[str, str]) -> Iterator[None]:
    missing = {name: value for name, value in limits.items() if name not in os.environ}
    os.environ.update(missing)
    try:
        yield
    finally:
        for name in missing:
            del os.environ[name]


@contextmanager
def _explained(location: Location, verb: str, advice: str = "") -> Iterator[None]:
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (MlflowException, SQLAlchemyError, OSError, ImportError, ValueError) as error:
        message = f"Cannot {verb} the MLflow store {location.public_uri}: {location.reason(error)}."
        # The original's text may hold credentials, and a traceback would show it.
        raise StoreError(message + advice) from (error if location.database else None)


def _creation_lock(location: Location) -> AbstractContextManager[Any]:
    """Processes that create the tables of one SQLite file at the same time crash each other."""
    if location.database is None:
        return nullcontext()
    location.database.parent.mkdir(parents=True, exist_ok=True)
    return FileLock(f"{location.database}.lock")


def _experiment_id(client: MlflowClient, location: Location, name: str) -> str:
    from mlflow.exceptions import MlflowException

    artifacts = (location.database.parent / "artifacts").as_uri() if location.database else None
    # A deleted experiment keeps its name and takes no runs: go on as name-2, name-3 and so on.
    numbers = itertools.count(2)
    candidate = name
    while True:
        experiment = client.get_experiment_by_name(candidate)
        if experiment is None:
            try:
                return client.create_experiment(candidate, artifact_location=artifacts)
            except MlflowException:  # on a server, another worker may have been quicker
                experiment = client.get_experiment_by_name(candidate)
                if experiment is None:
                    raise
        if experiment.lifecycle_stage == "active":
            return experiment.experiment_id
        candidate = f"{name}-{next(numbers)}"
