"""`--config-path DIR --config-name config` on the config.yaml that a run logged.

That file holds one job's resolved values. They become an option `logged` of each group, under the
usual config, so that overrides, sweeps and Hydra's own settings work as ever.
"""

import argparse
import inspect
import re
import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf
from yaml import YAMLError

from dcdescent.errors import InputError

from .components import find_target
from .quoting import as_text, is_a_file
from .runs import SOURCE_FOLDER, SOURCE_NOTE
from .source import checksum_of, is_found

REPLAY_CONFIG = "replay"
_GROUPS = ("algorithm", "loss", "penalty", "dataset")


def with_logged_config(arguments: list[str]) -> list[str]:
    """The arguments for Hydra. They stay as they are unless they name a logged config."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--config-path", "-cp")
    parser.add_argument("--config-name", "-cn", default="config")
    parser.add_argument("--config-dir", "-cd")
    parser.add_argument("--cfg", "-c")  # or it would read as the start of -cp
    try:
        named, rest = parser.parse_known_args(arguments)
    except argparse.ArgumentError:  # Hydra reports it
        return arguments
    if not named.config_path:
        return arguments
    file = Path(named.config_path, f"{named.config_name.removesuffix('.yaml')}.yaml").absolute()
    if not (logged := _read(file)):
        return arguments
    flags = ["--config-name", REPLAY_CONFIG]
    flags += ["--cfg", named.cfg] if named.cfg else []
    if named.config_dir:
        flags += ["--config-dir", named.config_dir]
        sys.path += [str(Path(named.config_dir).absolute()), str(Path.cwd())]
    _register(logged, file)
    _warn_of_edits(file)
    return [*flags, *rest]


def _read(file: Path) -> dict[str, Any] | None:
    try:
        values: Any = OmegaConf.to_container(OmegaConf.load(file))
    except (OSError, ValueError, YAMLError):  # Hydra reports it
        return None
    if not isinstance(values, dict) or values.keys() & {"defaults", "sweep"}:
        return None
    return values if all(isinstance(values.get(group), dict) for group in _GROUPS) else None


def _register(logged: dict[str, Any], file: Path) -> None:
    if logged["penalty"].get("rho") is not None:
        logged["penalty"]["weight"] = None  # it follows from rho
    logged["algorithm"] = _without_findings(logged["algorithm"])
    if "tags" not in logged.get("tracking", {}):
        _keep_names_as_text(logged)
    store = ConfigStore.instance()
    for group in _GROUPS:
        store.store("logged", logged.pop(group), group)
    store.store("logged", logged, "pipeline", package="_global_")
    choices = [{f"override {group}": "logged"} for group in (*_GROUPS, "pipeline")]
    hydra = {"sweeper": {"replayed": as_text(str(file))}}
    store.store(REPLAY_CONFIG, {"defaults": ["config", "_self_", *choices], "hydra": hydra})


def _warn_of_edits(file: Path) -> None:
    """A module that is not found is left to the job, which may not need it."""
    noted = re.findall(rf"^{SOURCE_NOTE} (\S+) (\w+)$", file.read_text(encoding="utf-8"), re.M)
    if edited := [name for name, then in noted if is_found(name) and checksum_of(name) != then]:
        folder = shlex.quote(str(file.with_name(SOURCE_FOLDER)))
        print(
            f"Warning: the source of {', '.join(edited)} has changed since that run, so the result "
            f"may differ. The run has it as it was: --config-dir {folder} replays with that.",
            file=sys.stderr,
        )


def _keep_names_as_text(logged: dict[str, Any]) -> None:
    """Releases without `tracking.tags` wrote a `${` in a file's or a column's name unescaped."""
    for key, value in logged["dataset"].items():
        if not key.endswith("path") or is_a_file(str(value)):
            logged["dataset"][key] = as_text(value)


def _without_findings(algorithm: dict[str, Any]) -> dict[str, Any]:
    """A solver also logs what it works out and cannot be given, such as t0."""
    with suppress(InputError):  # the job reports it
        parameters = inspect.signature(find_target("algorithm", algorithm)).parameters
        if not any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
            known = {"name", "_target_", *parameters}
            return {key: value for key, value in algorithm.items() if key in known}
    return algorithm
