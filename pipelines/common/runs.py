"""What a job logs to its run, and says of it."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from dcdescent.datasets import Dataset
from dcdescent.errors import InputError
from dcdescent.tracking import DataInput, Store, as_params

from .quoting import as_text
from .source import own_modules

CONFIG_FILE, SOURCE_FOLDER, SOURCE_NOTE = "config.yaml", "logged-source", "# source:"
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


def write_config(settings: dict[str, Any], folder: Path) -> list[Path]:
    """With the user's own modules that it names, whose checksums stand in it as comments."""
    options = [option for option in settings.values() if isinstance(option, dict)]
    own = own_modules(
        str(one.get("_target_", "")).rpartition(".")[0] or "dcdescent" for one in options
    )
    notes = "".join(f"{SOURCE_NOTE} {name} {checksum}\n" for name, (checksum, *_) in own.items())
    path, source = folder / CONFIG_FILE, folder / SOURCE_FOLDER
    path.write_text(OmegaConf.to_yaml(as_text(settings)) + notes, encoding="utf-8")
    for _, relative, text in own.values():
        (source / relative).parent.mkdir(parents=True, exist_ok=True)
        (source / relative).write_bytes(text)
    return [path, source] if own else [path]


def ui_rows(store: Store, traced_runs: Sequence[str] = ()) -> list[tuple[str, str]]:
    url = store.traces_url(traced_runs) if traced_runs else store.ui_url
    if store.ui_command:
        return [("MLflow UI", store.ui_command), ("then open", url)]
    return [("MLflow UI", url)]


def labelled(rows: Iterable[tuple[str, Any]]) -> str:
    return "\n".join(f"{label:<11} {text}" for label, text in rows if text)
