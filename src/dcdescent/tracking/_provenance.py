"""What code, on what machine, made a run."""

import getpass
import json
import os
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from dcdescent._version import __version__
from dcdescent.errors import InputError

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "hydra-core", "mlflow")


@cache
def provenance() -> dict[str, str]:
    return {
        "mlflow.source.name": "dcdescent",
        "platform": platform.platform(),
        "version.python": platform.python_version(),
        "version.dcdescent": __version__,
        **{f"version.{name}": metadata.version(name) for name in _LIBRARIES},
        **(checkout_commit(Path(__file__)) or _installed_commit()),
    }


def tags_from_environment() -> dict[str, str]:
    """The user, and what `mlflow run` or a platform says of the run that started this process."""
    try:
        tags = dict(json.loads(os.environ.get("MLFLOW_RUN_CONTEXT") or "{}"))
    except (ValueError, TypeError) as error:
        raise InputError(f"MLFLOW_RUN_CONTEXT must be a JSON object of tags: {error}.") from error
    with suppress(KeyError, OSError):  # a container's user may have no name
        tags.setdefault("mlflow.user", getpass.getuser())
    if outer := os.environ.get("MLFLOW_RUN_ID"):
        tags["mlflow.parentRunId"] = outer
    return tags


def checkout_commit(source_file: Path) -> dict[str, str]:
    """The commit of the checkout that tracks the file, not of one that only holds its venv."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(source_file.parent), *arguments]
        return subprocess.run(command, capture_output=True, check=True, timeout=10).stdout.decode()

    try:
        git("ls-files", "--error-unmatch", source_file.name)
        return {
            "mlflow.source.git.commit": git("rev-parse", "HEAD").strip(),
            "git.dirty": str(bool(git("status", "--porcelain", "--untracked-files=no"))),
        }
    except (OSError, subprocess.SubprocessError):
        return {}


def _installed_commit() -> dict[str, str]:
    """The commit that pip recorded, if it installed from a git URL."""
    try:
        origin = json.loads(metadata.distribution("dcdescent").read_text("direct_url.json") or "{}")
        return {"mlflow.source.git.commit": origin["vcs_info"]["commit_id"]}
    except (metadata.PackageNotFoundError, KeyError):
        return {}
