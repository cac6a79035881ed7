"""A saved model as an MLflow model, which carries its code and needs no dcdescent to predict."""

import shutil
import tempfile
import zipfile
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent.tracking._run import Run
from dcdescent.tracking._store import Store

_ARTIFACT = "model"
_LOADER = "dcdescent_model"
_PACKAGE = Path(__file__).parents[1]
_CARRIED = ("_[!_]*.py", "errors.py", "io/**/*.py", "models/*.py")
_REQUIRED = ("mlflow", "numpy", "pandas", "psutil", "pyarrow", "scipy")


def log_model(store: Store, run: Run, model_file: Path) -> str | None:
    """Return the model's URI, or None if the store did not take it.

    Parameters
    ----------
    store, run
        Where it is logged.
    model_file
        What `Model.save` wrote.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from sklearn.datasets import load_diabetes
    >>> from dcdescent import DCRegressor, models, tracking
    >>> model = models.Model.from_estimator(DCRegressor().fit(*load_diabetes(return_X_y=True)))
    >>> store = tracking.open_store("examples")
    >>> with tempfile.TemporaryDirectory() as folder, store.start_run("fit", {}, {}) as run:
    ...     file = model.save(Path(folder, "model.json"))
    ...     uri = tracking.log_model(store, run, file)
    >>> uri == f"runs:/{run.id}/model"
    True
    """

    def send() -> None:
        import mlflow.pyfunc

        signature, example = _signature(model_file)
        with tempfile.TemporaryDirectory() as folder:
            mlflow.pyfunc.save_model(
                Path(folder, _ARTIFACT),
                loader_module=_LOADER,
                data_path=str(model_file),
                code_paths=_write_code(Path(folder)),
                signature=signature,
                input_example=example,
                pip_requirements=[f"{name}=={metadata.version(name)}" for name in _REQUIRED],
                uv_project_path=folder,  # or it copies the lock files of the working directory
            )
            store.client.log_artifacts(run.id, str(Path(folder, _ARTIFACT)), _ARTIFACT)

    return f"runs:/{run.id}/{_ARTIFACT}" if run.attempt(send) else None


def _write_code(folder: Path) -> list[str]:
    """The loader, and one archive, since a remote store takes a request for each file."""
    loader = shutil.copyfile(_PACKAGE / "models" / "_loader.py", folder / f"{_LOADER}.py")
    archive = loader.with_suffix(".zip")
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as code:
        code.writestr("dcdescent/__init__.py", "")  # it has no solvers to offer
        for path in sorted(path for pattern in _CARRIED for path in _PACKAGE.glob(pattern)):
            code.write(path, "dcdescent" / path.relative_to(_PACKAGE))
    return [str(loader), str(archive)]


def _signature(model_file: Path) -> tuple[Any, Any]:
    """And an input example. Numbers are doubles, since MLflow would cut 30.5 to a long's 30."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema, TensorSpec

    from dcdescent.models import load_model, served_inputs

    example, optional, defaults = served_inputs(model := load_model(model_file))
    if hasattr(example, "columns"):
        kinds = {
            name: "double" if kind.kind == "f" else "string"
            for name, kind in example.dtypes.items()
        }
        inputs: list[Any] = [
            ColSpec(kind, name, name not in optional) for name, kind in kinds.items()
        ]
    elif isinstance(example, np.ndarray):  # as a tensor, the server would take no CSV
        inputs = [ColSpec("double")] * example.shape[1]
    else:
        inputs = [TensorSpec(example.dtype, (-1, example.shape[1]))]
    labels, n_outputs = model.classes, len(model.weights)
    shape = (-1, n_outputs) if labels is None and n_outputs > 1 else (-1,)
    outputs: list[Any] = [
        TensorSpec(np.dtype(float if labels is None else labels.dtype.type), shape)
    ]
    params = [
        ParamSpec(
            name, "boolean" if value is False else "double", value, (-1,) if value == [] else None
        )
        for name, value in defaults.items()
    ]
    taken: Any = ParamSchema(params) if params else None
    return ModelSignature(Schema(inputs), Schema(outputs), taken), example
