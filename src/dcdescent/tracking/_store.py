"""One experiment of an MLflow store: starting, finding and ending its runs."""

from __future__ import annotations

import json
import platform
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import urlencode

from dcdescent.tracking._contact import explained, patiently, repeated
from dcdescent.tracking._inputs import DataInput
from dcdescent.tracking._location import Location
from dcdescent.tracking._names import as_tags, storable_text
from dcdescent.tracking._process import are_alive, process_tags
from dcdescent.tracking._provenance import provenance, tags_from_environment
from dcdescent.tracking._run import Run
from dcdescent.tracking._scope import current_scope
from dcdescent.tracking._signals import uninterrupted

if TYPE_CHECKING:
    from mlflow import MlflowClient

T = TypeVar("T")

# The layout of a run's params, metrics, tags and files.
_RUN_FORMAT = "1"
_LONGEST_NAME, _PAGE = 250, 1000
_WORKFLOW = "workflowType=machine_learning"  # or the UI opens on a view that shows no runs
_OF_ONE_ATTEMPT = ("error", "incomplete", "slurm.job_id", "slurm.cluster")  # tags


@dataclass(frozen=True)
class StoredRun:
    """A run as `Store.find_runs` read it, with the last value of each metric.

    Attributes
    ----------
    id, status
        MLflow's id, and its status such as "FINISHED".
    tags, metrics, params
        Each by its name.
    files_uri
        Where its files are.

    Examples
    --------
    >>> from dcdescent import tracking
    >>> store = tracking.open_store("examples")
    >>> with store.start_run("stored", {"penalty": {"lam": 0.1}}, {}) as run:
    ...     run.log_final(0, {"objective": 0.5}, {})
    >>> (stored,) = store.find_runs(f"attributes.run_id = '{run.id}'")
    >>> stored.status, stored.params, stored.metrics
    ('FINISHED', {'penalty.lam': '0.1'}, {'objective': 0.5})
    """

    id: str
    status: str
    tags: dict[str, str]
    metrics: dict[str, float]
    params: dict[str, str] = field(default_factory=dict)
    files_uri: str = ""


@dataclass(frozen=True)
class Store:
    """One experiment of one MLflow store, as `open_store` returns it.

    Attributes
    ----------
    client
        The `MlflowClient`.
    location
        The store's address.
    experiment_id
        MLflow's id of the experiment.

    Examples
    --------
    >>> from dcdescent import tracking
    >>> store = tracking.open_store("examples")
    >>> with store.start_run("first", {"seed": 3}, {"team": "red"}):
    ...     pass
    >>> store.find_runs("tags.team = 'red'", most=1)[0].params
    {'seed': '3'}
    """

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
        ours = {"format_version": _RUN_FORMAT, **provenance(), **process_tags()}
        all_tags = {**tags_from_environment(), **ours, **scope.tags, **tags}
        if scope.parent_id:
            all_tags["mlflow.parentRunId"] = scope.parent_id
        all_tags["mlflow.runName"] = storable_text(scope.run_name or name)[:_LONGEST_NAME]
        fitting, texts = as_tags(all_tags)
        with uninterrupted():  # or the run could exist with nobody to end it
            run_id = self._create_once(fitting, int((started or time.time()) * 1000))
            scope.run_ids.append(run_id)
            return Run(self.client, self.location, run_id, settings, data, texts)

    def continue_run(
        self, run: StoredRun, settings: Mapping[str, Any] = {}, data: Sequence[DataInput] = ()
    ) -> Run:
        """Take up a run that an earlier process ended or left. Use it in a `with` block."""

        def forget_last_attempt() -> None:
            for key in self.client.get_run(run.id).data.tags.keys() & _OF_ONE_ATTEMPT:
                self.client.delete_tag(run.id, key)

        self._call("write to", partial(repeated, forget_last_attempt, self.location))
        self.tag_run(run.id, {**current_scope().tags, **process_tags()})
        with uninterrupted():
            self._call("write to", partial(self.client.update_run, run.id, status="RUNNING"))
            return Run(self.client, self.location, run.id, settings, data)

    def tag_run(self, run_id: str, tags: Mapping[str, str]) -> None:
        from mlflow.entities import RunTag

        if entries := [RunTag(*item) for item in as_tags(tags)[0].items()]:
            send = partial(self.client.log_batch, run_id, tags=entries, synchronous=True)
            self._call("write to", send)

    def end_run(self, run_id: str, status: str, cause: str) -> None:
        """End a run whose own process could not."""
        # It may just have finished.
        if self._call("read", partial(self.client.get_run, run_id)).info.status == "RUNNING":
            self.tag_run(run_id, {"error": cause})
            self._call("write to", partial(self.client.set_terminated, run_id, status))

    def end_dead_runs(self) -> list[StoredRun]:
        """Mark as KILLED what a dead process left RUNNING. Return the runs known to be alive."""
        knowable = f"tags.host = '{platform.node()}'", "tags.slurm.job_id != ''"
        found = (self.find_runs(f"attributes.status = 'RUNNING' and {one}") for one in knowable)
        running = list({run.id: run for runs in found for run in runs}.values())
        known = list(zip(running, are_alive([run.tags for run in running]), strict=True))
        for run, is_alive in known:
            if is_alive is False:
                self.end_run(run.id, "KILLED", "Its process died.")
        return [run for run, is_alive in known if is_alive]

    def find_runs(self, condition: str, most: int = sys.maxsize) -> list[StoredRun]:
        """The runs that meet a condition in MLflow's search syntax, newest first."""
        search = partial(self.client.search_runs, [self.experiment_id], condition)
        found: list[Any] = []
        token = None
        while size := min(most - len(found), _PAGE):
            page = self._call("read", partial(search, max_results=size, page_token=token))
            found += page
            if not (token := page.token):
                break
        return [
            StoredRun(i.run_id, i.status, data.tags, data.metrics, data.params, i.artifact_uri)
            for i, data in ((run.info, run.data) for run in found)
        ]

    def fetch_file(self, run: StoredRun, name: str, folder: Path) -> None:
        """The client's own call would make three more requests, and hide why it failed."""
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        def fetch() -> None:
            files = get_artifact_repository(run.files_uri, tracking_uri=self.location.uri)
            files.download_artifacts(name, str(folder))

        self._call("read", fetch)

    def metric_points(self, run_id: str, name: str) -> set[tuple[int, float]]:
        """The steps and values that a metric has."""
        history = self._call("read", lambda: self.client.get_metric_history(run_id, name))
        return {(point.step, point.value) for point in history}

    @property
    def ui_command(self) -> str | None:
        return self.location.ui_command

    @property
    def ui_url(self) -> str:
        return f"{self.location.ui_address}/#/experiments/{self.experiment_id}/runs?{_WORKFLOW}"

    def traces_url(self, run_ids: Sequence[str]) -> str:
        """One chart with each run's objective. The list of runs would hide them in their parent."""
        shown = {"runs": run_ids, "experiments": [self.experiment_id], "metric": "objective"}
        shown["plot_metric_keys"] = ["objective"]
        query = urlencode({key: json.dumps(x, separators=(",", ":")) for key, x in shown.items()})
        return f"{self.location.ui_address}/#/metric?{query}&x_axis=step&{_WORKFLOW}"

    def _create_once(self, tags: dict[str, str], start_time: int) -> str:
        """A request that failed may still have made the run, so the next try looks for it."""
        has_asked = False

        def create() -> str:
            nonlocal has_asked
            if has_asked:
                alike = f"attributes.start_time = {start_time} and attributes.status = 'RUNNING'"
                for run in self.client.search_runs([self.experiment_id], alike):
                    if tags.items() <= run.data.tags.items():
                        return run.info.run_id
            has_asked = True
            name = tags["mlflow.runName"]
            return self.client.create_run(self.experiment_id, start_time, tags, name).info.run_id

        return self._call("write to", partial(repeated, create, self.location))

    def _call(self, verb: str, action: Callable[[], T]) -> T:
        with explained(self.location, verb):
            probe = partial(self.client.get_experiment, self.experiment_id)
            return patiently(action, probe, self.location)
