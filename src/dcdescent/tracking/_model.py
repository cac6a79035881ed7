"""A saved model as an MLflow model, which `mlflow.pyfunc.load_model` loads."""

import json
import tempfile
from importlib import metadata
from pathlib import Path

from dcdescent._version import __version__
from dcdescent.tracking._run import Run
from dcdescent.tracking._store import Store

_ARTIFACT = "model"


def log_model(store: Store, run: Run, model_file: Path) -> str | None:
    """Return the model's URI, or None if the store did not take it."""

    def send() -> None:
        import mlflow.pyfunc

        with tempfile.TemporaryDirectory() as folder:
            mlflow.pyfunc.save_model(
                Path(folder, _ARTIFACT),
                loader_module="dcdescent.models._pyfunc",
                data_path=str(model_file),
                pip_requirements=[_requirement()],  # which MLflow takes seconds to infer
                uv_project_path=folder,  # or it copies the lock files of the working directory
            )
            store.client.log_artifacts(run.id, str(Path(folder, _ARTIFACT)), _ARTIFACT)

    return f"runs:/{run.id}/{_ARTIFACT}" if run.attempt(send) else None


def _requirement() -> str:
    """From where this copy was installed, since an index may give the name to another package."""
    try:
        origin = json.loads(metadata.distribution("dcdescent").read_text("direct_url.json") or "{}")
        source = origin["url"]
    except (metadata.PackageNotFoundError, KeyError):
        return f"dcdescent=={__version__}"
    if vcs := origin.get("vcs_info"):
        source = f"{vcs['vcs']}+{source}@{vcs['commit_id']}"
    return f"dcdescent @ {source}"
