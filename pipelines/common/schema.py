"""The types of the config. Its values are in conf/."""

from dataclasses import MISSING, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from dcdescent.errors import InputError
from dcdescent.tracking import default_experiment

from .messages import unknown_key

# On import, so that a launcher's workers have it too.
OmegaConf.register_new_resolver("mlflow_experiment", default_experiment, replace=True)


@dataclass
class Tracking:
    experiment: str | None
    run_name: str | None
    tags: dict[str, Any]


@dataclass
class Measures:
    at: str
    mu: float
    max_passes: int


@dataclass
class Checkpointing:
    every_seconds: float | None
    dir: str

    def folder(self, working_dir: Path) -> Path:
        return working_dir / Path(self.dir).expanduser()


@dataclass
class Dask:
    scheduler: str | None


@dataclass
class Sweep:
    t_values: int | None
    t_seeds: int | None
    target: float
    skip_unavailable: bool
    any_source: bool = False
    patience_seconds: float = 600.0
    optimum: Any = "auto"


@dataclass
class Config:
    # An option of a group is typed by the annotations of its `_target_`, so it needs no schema.
    pipeline: dict[str, Any]
    dataset: dict[str, Any]
    loss: dict[str, Any]
    penalty: dict[str, Any]
    algorithm: dict[str, Any]

    seed: int
    max_passes: int
    max_seconds: float | None
    tol: float
    trace_every: int | None
    n_blocks: int | None
    fit_intercept: bool
    model: str | None
    output: str | None
    rerun: bool
    verify: bool
    measures: Measures
    checkpoint: Checkpointing
    dask: Dask
    sweep: Sweep
    tracking: Tracking
    x0: str = "zeros"


def register_schema() -> None:
    ConfigStore.instance().store(name="schema", node=Config)


def to_config(composed: DictConfig) -> Config:
    """Resolve what Hydra composed into plain Python values."""
    values: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    return _fill(Config, values, prefix="")


def _fill(schema: type, values: dict[str, Any], prefix: str) -> Any:
    # `+key=value` gets past Hydra's own check, and nothing would read that key.
    known = [field.name for field in fields(schema)]
    for key in values:
        if key not in known:
            raise InputError(unknown_key(prefix + key, known))
    for key in [field.name for field in fields(schema) if field.default is MISSING]:
        if key not in values:
            raise InputError(f"{prefix}{key} is needed, and cannot be removed.")
    for field in fields(schema):
        if isinstance(field.type, type) and is_dataclass(field.type):
            values[field.name] = _fill(field.type, values[field.name], f"{prefix}{field.name}.")
    return schema(**values)
