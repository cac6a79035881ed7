"""Opening an MLflow store and an experiment in it, safely from several processes at once."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from dcdescent.errors import InputError
from dcdescent.tracking._location import Location
from dcdescent.tracking._provenance import provenance
from dcdescent.tracking._run import Run

if TYPE_CHECKING:
    from mlflow import MlflowClient

# The layout of a run's params, metrics, tags and files.
_RUN_FORMAT = "1"


@dataclass(frozen=True)
class Store:
    """One experiment of one MLflow store."""

    client: MlflowClient
    location: Location
    experiment_id: str

    def start_run(self, name: str, settings: Mapping[str, Any], tags: Mapping[str, str]) -> Run:
        """Start a run, with the nested `settings` as its params. Use it in a `with` block."""
        all_tags = {"format_version": _RUN_FORMAT, **provenance(), **tags}
        created = self.client.create_run(self.experiment_id, tags=all_tags, run_name=name)
        return Run(self.client, created.info.run_id, settings)

    @property
    def ui_command(self) -> str | None:
        return self.location.ui_command

    @property
    def ui_url(self) -> str:
        # Without the workflow type, the UI opens on a view that shows no runs.
        page = f"#/experiments/{self.experiment_id}/runs?workflowType=machine_learning"
        return f"{self.location.ui_address}/{page}"


def open_store(experiment: str) -> Store:
    """Open MLFLOW_TRACKING_URI, or else mlruns/mlflow.db, and create what is missing."""
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    if not experiment.strip():
        raise InputError("The name of the MLflow experiment is empty.")
    logging.getLogger("mlflow").setLevel(logging.WARNING)
    location = Location.from_environment()
    try:
        with _creation_lock(location):
            client = MlflowClient(location.uri)
            return Store(client, location, _experiment_id(client, location, experiment))
    except (MlflowException, SQLAlchemyError, OSError, ImportError) as error:
        reason = str(error).strip().partition("\n")[0].replace(location.uri, location.public_uri)
        raise InputError(
            f"Cannot open the MLflow store {location.public_uri}: {reason.rstrip('.')}. "
            "Set MLFLOW_TRACKING_URI to use another, such as sqlite:///runs/mlflow.db."
        ) from error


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
