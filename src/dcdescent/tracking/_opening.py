"""Opening an MLflow store and an experiment in it, safely from several processes at once."""

from __future__ import annotations

import itertools
import logging
import os
from functools import partial
from typing import TYPE_CHECKING

from dcdescent.errors import InputError
from dcdescent.tracking._contact import (
    FIRST_CONTACT,
    LATER_CONTACT,
    explained,
    is_unreachable,
    patiently,
    repeated,
    request_limits,
)
from dcdescent.tracking._database import ensure_database
from dcdescent.tracking._location import Location
from dcdescent.tracking._names import storable_text
from dcdescent.tracking._scope import current_scope
from dcdescent.tracking._store import Store

if TYPE_CHECKING:
    from mlflow import MlflowClient

_SECONDS_TO_CONNECT = 5


def default_experiment() -> str | None:
    """The name for runs that are given none. None if MLFLOW_EXPERIMENT_ID decides."""
    name, number = (os.environ.get(f"MLFLOW_EXPERIMENT_{kind}") for kind in ("NAME", "ID"))
    return name or (None if number else "dcdescent")


def open_store(experiment: str | None) -> Store:
    """Open MLFLOW_TRACKING_URI, or else mlruns/mlflow.db, and create what is missing.

    Runs that a dead process of this machine or Slurm cluster left RUNNING are marked KILLED.

    Parameters
    ----------
    experiment
        Its name. None takes MLFLOW_EXPERIMENT_NAME or MLFLOW_EXPERIMENT_ID, or else "dcdescent".

    Examples
    --------
    >>> from dcdescent import tracking
    >>> store = tracking.open_store("examples")
    >>> store.client.get_experiment(store.experiment_id).name
    'examples'
    """
    from mlflow import MlflowClient

    name = default_experiment() if experiment is None else storable_text(experiment)
    if name is not None and not name.strip():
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
        elif not is_child:
            _make_first_contact(location)
        for variable, value in LATER_CONTACT.items():
            os.environ.setdefault(variable, value)
        client = MlflowClient(location.uri)
        found = _experiment_named(client, location, name) if name else _experiment_by_id(client)
        return Store(client, location, found)

    advice = " Set MLFLOW_TRACKING_URI to use another, such as sqlite:///runs/mlflow.db."
    with explained(location, "open", advice):
        store = patiently(connect, None, location) if scope.patience_seconds else connect()
    if not is_child:
        store.end_dead_runs()
    return store


def _make_first_contact(location: Location) -> None:
    """Fail at once if nothing answers. MLflow would go on trying for minutes."""
    import sqlalchemy
    from mlflow import MlflowClient

    if location.uri.startswith(("postgresql:", "postgresql+psycopg")):
        limit = (
            {} if "connect_timeout" in location.uri else {"connect_timeout": _SECONDS_TO_CONNECT}
        )
        engine = sqlalchemy.create_engine(location.uri, connect_args=limit)
        engine.connect().close()
        engine.dispose()
    elif location.is_server:
        try:
            with request_limits(FIRST_CONTACT):
                MlflowClient(location.uri).get_experiment_by_name("Default")
        except Exception as error:
            if is_unreachable(error):
                raise


def _experiment_by_id(client: MlflowClient) -> str:
    number = os.environ["MLFLOW_EXPERIMENT_ID"]
    try:
        if client.get_experiment(number).lifecycle_stage == "active":
            return number
    except Exception as error:
        raise ValueError(f"MLFLOW_EXPERIMENT_ID={number}: {error}") from error
    raise ValueError(f"MLFLOW_EXPERIMENT_ID={number} is an experiment that was deleted")


def _experiment_named(client: MlflowClient, location: Location, name: str) -> str:
    from mlflow.exceptions import MlflowException

    artifacts = (location.database.parent / "artifacts").as_uri() if location.database else None

    def find_or_create(candidate: str) -> str | None:
        if not (experiment := client.get_experiment_by_name(candidate)):
            try:
                return client.create_experiment(candidate, artifact_location=artifacts)
            except MlflowException:  # another process may have been quicker, or the reply is lost
                if not (experiment := client.get_experiment_by_name(candidate)):
                    raise
        return experiment.experiment_id if experiment.lifecycle_stage == "active" else None

    # A deleted experiment keeps its name and takes no runs: go on as name-2, name-3 and so on.
    numbers, candidate = itertools.count(2), name
    while not (found := repeated(partial(find_or_create, candidate), location)):
        candidate = f"{name}-{next(numbers)}"
    return found
