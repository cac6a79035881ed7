"""The file from which a job goes on after its process was killed."""

import logging
import math
import time
import uuid
from contextlib import suppress
from os import fsync
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent.errors import InputError
from dcdescent.solvers import Progress

from ._schema import Checkpointing

logger = logging.getLogger(__name__)


def check_checkpointing(settings: Checkpointing) -> None:
    if settings.every_seconds is not None and not settings.every_seconds >= 0:
        raise InputError(
            f"checkpoint.every_seconds must be at least 0, or null, not {settings.every_seconds}."
        )


class CheckpointFile:
    """Holds a solver's checkpoint, and `run_id`: the MLflow run that wrote it."""

    def __init__(self, settings: Checkpointing, working_dir: Path, job_key: str) -> None:
        self.path = working_dir / Path(settings.dir).expanduser() / f"{job_key}.npz"
        self._interval = math.inf if settings.every_seconds is None else settings.every_seconds
        self._due = time.monotonic() + self._interval
        self._has_warned = False

    def read(self) -> dict[str, np.ndarray] | None:
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return dict(stored)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except Exception as error:  # a damaged archive can raise anything
            self.warn_unusable(error)
            return None

    def warn_unusable(self, error: Exception) -> None:
        logger.warning("The checkpoint %s is damaged (%s). Starting afresh.", self.path, error)

    def save_if_due(self, progress: Progress, run_id: str) -> None:
        if time.monotonic() < self._due:
            return
        arrays: dict[str, Any] = {**progress.checkpoint(), "run_id": run_id}
        partial = self.path.with_suffix(f".{uuid.uuid4().hex[:8]}.part")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, **arrays)
                file.flush()
                fsync(file.fileno())  # or a power cut could leave the new name on an empty file
            partial.replace(self.path)
        except OSError as error:
            if not self._has_warned:
                logger.warning("Cannot save a checkpoint in %s: %s.", self.path.parent, error)
            self._has_warned = True
        finally:
            with suppress(OSError):
                partial.unlink()
        self._due = time.monotonic() + self._interval

    def remove(self) -> None:
        """Also removes what a writer that was killed half way left."""
        with suppress(OSError):
            for path in self.path.parent.glob(f"{self.path.stem}.*"):
                path.unlink()
