"""What a job logs to its run, and says of it."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from dcdescent.datasets import Dataset
from dcdescent.errors import InputError
from dcdescent.tracking import DataInput, Store, as_params

from .quoting import as_text

CONFIG_FILE = "config.yaml"
_OUR_TAGS = re.compile(
    r"(data|git|slurm|version|mlflow\.source)\..*|mlflow\.(parentRunId|runName)|command|error"
    "|format_version|host|incomplete|job_key|measures_note|message|pid|platform|process_started"
    "|resumed_from|settings_key|source|status|stopped_by|sweep_job|sweep_key|unavailable"
)


def data_input(dataset: Dataset, option: dict[str, Any]) -> DataInput:
    path = option.get("path")
    source = str(Path(path).expanduser().absolute()) if isinstance(path, str) else None
    n_samples, n_features = dataset.X.shape
    return DataInput(dataset.name, dataset.fingerprint, (n_samples, n_features), source)


def own_tags(given: dict[str, Any]) -> dict[str, str]:
    """What `tracking.tags` holds. A tag that is null is left out."""
    tags = as_params({name: value for name, value in given.items() if value is not None})
    for name in filter(_OUR_TAGS.fullmatch, tags):
        raise InputError(
            f"tracking.tags: dcdescent sets the tag '{name}' itself. Use another name."
        )
    return tags


def write_config(settings: dict[str, Any], folder: Path) -> Path:
    path = folder / CONFIG_FILE
    OmegaConf.save(as_text(settings), path)
    return path


def ui_rows(store: Store) -> list[tuple[str, str]]:
    if store.ui_command:
        return [("MLflow UI", store.ui_command), ("then open", store.ui_url)]
    return [("MLflow UI", store.ui_url)]


def labelled(rows: Iterable[tuple[str, Any]]) -> str:
    return "\n".join(f"{label:<11} {text}" for label, text in rows if text)
