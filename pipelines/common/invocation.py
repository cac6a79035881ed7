"""How a job was started. Read from Hydra's config, which also reaches a launcher's workers."""

import shlex
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import OmegaConf


@dataclass(frozen=True)
class Ticket:
    """A job's place in its sweep. It travels as an override, which every launcher passes on."""

    sweep_id: str  # of this command, unlike the parent, which a repeated sweep shares
    parent_id: str
    job_id: str
    name: str
    label: str  # for the terminal

    @property
    def override(self) -> str:
        return f"hydra.sweeper.ticket='{urlencode(asdict(self))}'"


@dataclass(frozen=True)
class Invocation:
    output_dir: Path
    working_dir: Path
    config_dir: Path | None  # what --config-dir named
    overrides: tuple[str, ...]  # this job's own: in a sweep, one value for each key
    in_sweep: bool
    ticket: Ticket | None = None
    replayed: Path | None = None  # the logged config that the command started from
    number: int = 0  # in its sweep

    @classmethod
    def of_current_job(cls) -> "Invocation":
        hydra = HydraConfig.get()
        ticket, runtime = hydra.sweeper.get("ticket"), _as_written(hydra.runtime)
        return cls(
            output_dir=Path(runtime["output_dir"]),
            working_dir=Path(runtime["cwd"]),
            config_dir=_config_dir(hydra),
            overrides=tuple(_as_written(hydra.overrides.task)),
            in_sweep=hydra.mode == RunMode.MULTIRUN,
            ticket=Ticket(**dict(parse_qsl(ticket, keep_blank_values=True))) if ticket else None,
            replayed=Path(file) if (file := hydra.sweeper.get("replayed")) else None,
            number=hydra.job.num if hydra.mode == RunMode.MULTIRUN else 0,
        )

    @property
    def command(self) -> str:
        return job_command(self.config_dir, self.overrides, self.replayed)


def job_command(config_dir: Path | None, overrides: Sequence[str], replayed: Path | None) -> str:
    """The shell command that runs a job alone."""
    flags = ["--config-dir", str(config_dir)] if config_dir else []
    if replayed:
        flags += ["--config-path", str(replayed.parent), "--config-name", replayed.stem]
    has_preset = any(word.startswith("experiment=") for word in overrides)
    return shlex.join(["dcdescent", *flags, *overrides, *["hydra.mode=RUN"] * has_preset])


def expose_user_modules(hydra: Any) -> None:
    """Let a `_target_` name a module in the --config-dir folder or the working directory."""
    if config_dir := _config_dir(hydra):
        for folder in (str(config_dir), _as_written(hydra.runtime)["cwd"]):
            if folder not in sys.path:
                sys.path.append(folder)  # last, so that a stray file hides no installed package


def _config_dir(hydra: Any) -> Path | None:
    sources = _as_written(hydra.runtime.config_sources)
    return {source["provider"]: Path(source["path"]) for source in sources}.get("command-line")


def _as_written(node: Any) -> Any:
    """Hydra keeps paths and overrides in a config, where reading would resolve a `${` in them."""
    return OmegaConf.to_container(node, resolve=False)
