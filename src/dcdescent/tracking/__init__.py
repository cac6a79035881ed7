"""Logging to MLflow, which nothing else imports. It is loaded when a store is first opened."""

import os

from dcdescent.tracking import slurm as slurm
from dcdescent.tracking._contact import StoreAwayError as StoreAwayError
from dcdescent.tracking._contact import StoreError
from dcdescent.tracking._inputs import DataInput
from dcdescent.tracking._model import log_model
from dcdescent.tracking._names import as_params as as_params
from dcdescent.tracking._opening import default_experiment as default_experiment
from dcdescent.tracking._opening import open_store
from dcdescent.tracking._provenance import checkout_commit as checkout_commit
from dcdescent.tracking._run import Run
from dcdescent.tracking._scope import Scope, within
from dcdescent.tracking._signals import interruptible, stop_signal, uninterrupted
from dcdescent.tracking._signals import polled as polled
from dcdescent.tracking._signals import stop_on as stop_on
from dcdescent.tracking._store import Store, StoredRun

# MLflow reads this as it is imported.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")

__all__ = [
    "DataInput",
    "Run",
    "Scope",
    "Store",
    "StoreError",
    "StoredRun",
    "interruptible",
    "log_model",
    "open_store",
    "stop_signal",
    "uninterrupted",
    "within",
]
