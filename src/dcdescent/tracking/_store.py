"""Opening an MLflow store and an experiment in it, safely from several processes at once."""

from __future__ import annotations

import itertools
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from dcdescent.errors import InputError
from dcdescent.tracking._contact import (
    FIRST_CONTACT,
    LATER_CONTACT,
    explained,
    patiently,
    request_limits,
)
from dcdescent.tracking._database import ensure_database
from dcdescent.tracking._inputs import DataInput
from dcdescent.tracking._location import Location
from dcdescent.tracking._names import storable_key, storable_text
from dcdescent.tracking._process import are_alive, process_tags
from dcdescent.tracking._provenance import provenance
from dcdescent.tracking._run import Run
from dcdescent.tracking._scope import current_scope

if TYPE_CHECKING:
    from mlflow import MlflowClient

T = TypeVar("T")

# The layout of a run's params, metrics, tags and files.
_RUN_FORMAT = "1"
_OF_ONE_ATTEMPT = ("error", "incomplete", "slurm.job_id", "slurm.cluster")  # tags


@dataclass(frozen=True)
class StoredRun:
    id: str
    status: str
    tags: dict[str, str]
    metrics: dict[str, float]
    params: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Store:
    """One experiment of one MLflow store."""

    client: MlflowClient
    location: Location
    experiment_id: str

    def start_run(
        self,
        name: str,
        settings: Mapping[str, Any],
        tags: Mapping[str, str],
        data: Sequence[DataInput] = (),
        started: float | None = None,
    ) -> Run:
        """Start a run, with the nested `settings` as its params. Use it in a `with` block.

        `started` is the `time.time()` of work that began before its run.
        """
        scope = current_scope()
        all_tags = {"format_version": _RUN_FORMAT, **provenance(), **process_tags()}
        all_tags |= {**scope.tags, **tags}
        if scope.parent_id:
            all_tags["mlflow.parentRunId"] = scope.parent_id
        create = partial(
            self.client.create_run,
            self.experiment_id,
            start_time=int(started * 1000) if started else None,
            tags={storable_key(key): storable_text(value) for key, value in all_tags.items()},
            run_name=storable_text(scope.run_name or name)[:250],
        )
        run_id = self._call("write to", create).info.run_id
        scope.run_ids.append(run_id)
        return Run(self.client, self.location, run_id, settings, data)

    def continue_run(
        self, run: StoredRun, settings: Mapping[str, Any] = {}, data: Sequence[DataInput] = ()
    ) -> Run:
        """Take up a run that an earlier process ended or left. Use it in a `with` block."""

        def take_up() -> None:
            for key in self.client.get_run(run.id).data.tags.keys() & _OF_ONE_ATTEMPT:
                self.client.delete_tag(run.id, key)
            for key, value in process_tags().items():
                self.client.set_tag(run.id, key, value)
            self.client.update_run(run.id, status="RUNNING")

        self._call("write to", take_up)
        return Run(self.client, self.location, run.id, settings, data)

    def end_run(self, run_id: str, status: str, cause: str) -> None:
        """End a run whose own process could not."""

        def end() -> None:
            if self.client.get_run(run_id).info.status == "RUNNING":  # it may just have finished
                self.client.set_tag(run_id, "error", storable_text(cause))
                self.client.set_terminated(run_id, status)

        self._call("write to", end)

    def end_dead_runs(self) -> list[StoredRun]:
        """Mark as KILLED what a dead process left RUNNING. Return the runs known to be alive."""
        running = self.find_runs("attributes.status = 'RUNNING'")
        known = list(zip(running, are_alive([run.tags for run in running]), strict=True))
        for run, is_alive in known:
            if is_alive is False:
                self.end_run(run.id, "KILLED", "Its process died.")
        return [run for run, is_alive in known if is_alive]

    def find_runs(self, condition: str) -> list[StoredRun]:
        """The runs that meet a condition in MLflow's search syntax, newest first."""
        search = partial(self.client.search_runs, [self.experiment_id], condition)
        page = self._call("read", search)
        found = list(page)
        while page.token:
            page = self._call("read", partial(search, page_token=page.token))
            found += page
        return [
            StoredRun(r.info.run_id, r.info.status, r.data.tags, r.data.metrics, r.data.params)
            for r in found
        ]

    def fetch_file(self, run_id: str, name: str, folder: Path) -> None:
        self._call("read", lambda: self.client.download_artifacts(run_id, name, str(folder)))

    def metric_points(self, run_id: str, name: str) -> set[tuple[int, float]]:
        """The steps and values that a metric has."""
        history = self._call("read", lambda: self.client.get_metric_history(run_id, name))
        return {(point.step, point.value) for point in history}

    @property
    def ui_command(self) -> str | None:
        return self.location.ui_command

    @property
    def ui_url(self) -> str:
        # Without the workflow type, the UI opens on a view that shows no runs.
        page = f"#/experiments/{self.experiment_id}/runs?workflowType=machine_learning"
        return f"{self.location.ui_address}/{page}"

    def _call(self, verb: str, action: Callable[[], T]) -> T:
        with explained(self.location, verb):
            probe = partial(self.client.get_experiment, self.experiment_id)
            return patiently(action, probe, self.location)


def open_store(experiment: str) -> Store:
    """Open MLFLOW_TRACKING_URI, or else mlruns/mlflow.db, and create what is missing.

    Runs that a dead process of this machine or Slurm cluster left RUNNING are marked KILLED.
    """
    from mlflow import MlflowClient

    if not experiment.strip():
        raise InputError("The name of the MLflow experiment is empty.")
    logging.getLogger("mlflow").setLevel(logging.WARNING)
    logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)  # it raises them too
    logging.getLogger("urllib3").setLevel(logging.ERROR)  # its retries quote the URI's query
    scope = current_scope()
    location = Location.from_environment(scope.working_dir)
    is_child = scope.parent_id is not None  # then its sweep has made first contact

    def connect() -> Store:
        if location.database:
            ensure_database(location.database)
        client = MlflowClient(location.uri)
        return Store(client, location, _experiment_id(client, location, experiment))

    advice = " Set MLFLOW_TRACKING_URI to use another, such as sqlite:///runs/mlflow.db."
    with (
        explained(location, "open", advice),
        request_limits(LATER_CONTACT if is_child else FIRST_CONTACT),
    ):
        store = patiently(connect, None, location) if scope.patience_seconds else connect()
    for name, value in LATER_CONTACT.items():
        os.environ.setdefault(name, value)
    if not is_child:
        store.end_dead_runs()
    return store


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
            except MlflowException:  # another process may have been quicker
                experiment = client.get_experiment_by_name(candidate)
                if experiment is None:
                    raise
        if experiment.lifecycle_stage == "active":
            return experiment.experiment_id
        candidate = f"{name}-{next(numbers)}"
