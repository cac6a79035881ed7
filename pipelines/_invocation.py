"""How a job was started. Read from Hydra's config, which also reaches a launcher's workers."""

import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode


@dataclass(frozen=True)
class Invocation:
    output_dir: Path
    working_dir: Path
    config_dir: Path | None  # what --config-dir named
    overrides: tuple[str, ...]  # this job's own: in a sweep, one value for each key
    in_sweep: bool

    @classmethod
    def of_current_job(cls) -> "Invocation":
        hydra = HydraConfig.get()
        sources = {source.provider: Path(source.path) for source in hydra.runtime.config_sources}
        return cls(
            output_dir=Path(hydra.runtime.output_dir),
            working_dir=Path(hydra.runtime.cwd),
            config_dir=sources.get("command-line"),
            overrides=tuple(hydra.overrides.task),
            in_sweep=hydra.mode == RunMode.MULTIRUN,
        )

    @property
    def command(self) -> str:
        """The shell command that runs this job alone."""
        flags = ["--config-dir", str(self.config_dir)] if self.config_dir else []
        return shlex.join(["dcdescent", *flags, *self.overrides])

    def expose_user_modules(self) -> None:
        """Let a `_target_` name a module in the --config-dir folder or the working directory."""
        if self.config_dir is None:
            return
        for folder in map(str, (self.config_dir, self.working_dir)):
            if folder not in sys.path:
                sys.path.append(folder)  # last, so that a stray file hides no installed package
