"""What a job logs to its run, and says of it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from dcdescent.datasets import Dataset
from dcdescent.tracking import DataInput, Store


def data_input(dataset: Dataset, option: dict[str, Any]) -> DataInput:
    path = option.get("path")
    source = str(Path(path).expanduser().absolute()) if isinstance(path, str) else None
    n_samples, n_features = dataset.X.shape
    return DataInput(dataset.name, dataset.fingerprint, (n_samples, n_features), source)


def write_config(settings: dict[str, Any], folder: Path) -> Path:
    path = folder / "config.yaml"
    OmegaConf.save(settings, path)
    return path


def ui_rows(store: Store) -> list[tuple[str, str]]:
    if store.ui_command:
        return [("MLflow UI", store.ui_command), ("then open", store.ui_url)]
    return [("MLflow UI", store.ui_url)]


def labelled(rows: Iterable[tuple[str, Any]]) -> str:
    return "\n".join(f"{label:<11} {text}" for label, text in rows if text)
