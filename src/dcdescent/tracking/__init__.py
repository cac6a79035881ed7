"""Logging to MLflow, which nothing else imports. It is loaded when a store is first opened."""

import os

from dcdescent.tracking._run import Run
from dcdescent.tracking._store import Store, open_store

# MLflow reads this as it is imported.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")

__all__ = ["Run", "Store", "open_store"]
