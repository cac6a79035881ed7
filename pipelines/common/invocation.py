"""How a job was started. Read from Hydra's config, which also reaches a launcher's workers."""

import re
import shlex
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import OmegaConf

OWN_CONFIGS, OWN_CONFIG = "pkg://dcdescent.conf", "config"

# Around a word that Hydra takes for text anyway.
_NEEDLESS_QUOTES = re.compile(
    r"^([+\w.]+)='(?!(?i:null|true|false|inf|nan)')([A-Za-z/][\w./-]*)'$", re.ASCII
)


@dataclass(frozen=True)
class Ticket:
    """A job's place in its sweep. It travels as an override, which every launcher passes on."""

    sweep_id: str  # of this command, unlike the parent, which a repeated sweep shares
    parent_id: str
    job_id: str
    name: str  # empty if the job names its run itself
    label: str  # for the terminal

    @property
    def override(self) -> str:
        return f"hydra.sweeper.ticket='{urlencode(asdict(self))}'"


@dataclass(frozen=True)
class Invocation:
    output_dir: Path
    working_dir: Path
    flags: tuple[str, ...]  # that say where its config comes from
    overrides: tuple[str, ...]  # this job's own: in a sweep, one value for each key
    in_sweep: bool
    ticket: Ticket | None = None
    number: int = 0  # in its sweep

    @classmethod
    def of_current_job(cls) -> "Invocation":
        hydra = HydraConfig.get()
        ticket, runtime = hydra.sweeper.get("ticket"), _as_written(hydra.runtime)
        return cls(
            output_dir=Path(runtime["output_dir"]),
            working_dir=Path(runtime["cwd"]),
            flags=_flags(hydra),
            overrides=tuple(_as_written(hydra.overrides.task)),
            in_sweep=hydra.mode == RunMode.MULTIRUN,
            ticket=Ticket(**dict(parse_qsl(ticket, keep_blank_values=True))) if ticket else None,
            number=0 if OmegaConf.is_missing(hydra.job, "num") else hydra.job.num,
        )

    @property
    def command(self) -> str:
        """The shell command that runs this job alone."""
        has_preset = any(word.startswith("experiment=") for word in self.overrides)
        may_sweep = has_preset or (self.in_sweep and bool(self.flags))
        words = (_NEEDLESS_QUOTES.sub(r"\1=\2", word) for word in self.overrides)
        return shlex.join(["dcdescent", *self.flags, *words, *["hydra.mode=RUN"] * may_sweep])


def expose_user_modules(hydra: Any) -> None:
    """Let a `_target_` name a module in the --config-dir folder or the working directory."""
    if config_dir := _sources(hydra).get("command-line"):
        for folder in (config_dir, _as_written(hydra.runtime)["cwd"]):
            if folder not in sys.path:
                sys.path.append(folder)  # last, so that a stray file hides no installed package


def _flags(hydra: Any) -> tuple[str, ...]:
    sources, name = _sources(hydra), hydra.job.config_name
    folder = None if OWN_CONFIGS.endswith(f"://{sources['main']}") else sources["main"]
    if replayed := hydra.sweeper.get("replayed"):
        folder, name = str(Path(replayed).parent), Path(replayed).stem
    given = {"--config-dir": sources.get("command-line"), "--config-path": folder}
    given["--config-name"] = name if folder or name != OWN_CONFIG else None
    return tuple(word for pair in given.items() if pair[1] for word in map(str, pair))


def _sources(hydra: Any) -> dict[str, str]:
    return {one["provider"]: one["path"] for one in _as_written(hydra.runtime.config_sources)}


def _as_written(node: Any) -> Any:
    """Hydra keeps paths and overrides in a config, where reading would resolve a `${` in them."""
    return OmegaConf.to_container(node, resolve=False)
