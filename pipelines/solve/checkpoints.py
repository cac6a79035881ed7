"""The file from which a job goes on after its process was killed, or its store failed."""

import logging
import math
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, fields
from os import fsync
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent.errors import InputError
from dcdescent.solvers import Progress, Result, Status, Trace

from ..common.schema import Checkpointing

logger = logging.getLogger(__name__)

_ANSWER_FORMAT = 1


def check_checkpointing(settings: Checkpointing) -> None:
    if settings.every_seconds is not None and not settings.every_seconds >= 0:
        raise InputError(
            f"checkpoint.every_seconds must be at least 0, or null, not {settings.every_seconds}."
        )


@dataclass(frozen=True)
class Saved:
    arrays: dict[str, np.ndarray]
    answer: Result | None  # if the solve had ended, but its run was not yet FINISHED


class CheckpointFile:
    """Holds a solver's checkpoint or its answer, with the `run_id` and `source` that wrote it."""

    def __init__(self, settings: Checkpointing, working_dir: Path, key: str, source: str) -> None:
        self.path = settings.folder(working_dir) / f"{key}.npz"
        self._source = source
        self._interval = math.inf if settings.every_seconds is None else settings.every_seconds
        self._due = time.monotonic() + self._interval
        self._has_warned = False
        self._saved_passes: int | None = None

    def read(self, any_source: bool) -> Saved | None:
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            if not any_source and str(arrays.get("source", self._source)) != self._source:
                logger.info("The checkpoint %s is from other source. Starting afresh.", self.path)
                return None
            return Saved(arrays, _as_result(arrays) if "answer_format" in arrays else None)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except Exception as error:  # a damaged archive can raise anything
            self.warn_unusable(error)
            return None

    def warn_unusable(self, error: Exception) -> None:
        logger.warning("The checkpoint %s is damaged (%s). Starting afresh.", self.path, error)

    def save_if_due(self, progress: Progress, run_id: str, is_last_chance: bool) -> None:
        if is_last_chance or time.monotonic() >= self._due:
            self._save(progress.checkpoint(), run_id)
            self._saved_passes = progress.passes

    def save_answer(self, result: Result, run_id: str) -> None:
        values = {f"answer.{name}": getattr(result, name) for name in _result_fields()}
        self._save({"answer_format": _ANSWER_FORMAT, **values, **_trace_of(result)}, run_id)

    def save_iterate(self, result: Result, has_intercept: bool, run_id: str) -> None:
        """For a solve that was stopped between trace points: the method starts anew from there."""
        if self._saved_passes != result.passes:
            x = np.append(result.x, [result.intercept] * has_intercept)
            tally = {"tally.passes": result.passes, "tally.seconds": result.seconds}
            values = {"format": 1, "writer": "", "iterate": x, **tally, **_trace_of(result)}
            self._save(values, run_id)

    def remove(self) -> None:
        """Also removes what a writer that was killed half way left."""
        with suppress(OSError):
            for path in self.path.parent.glob(f"{self.path.stem}.*"):
                path.unlink()

    def _save(self, values: dict[str, Any], run_id: str) -> None:
        if self._interval == math.inf:
            return
        partial = self.path.with_suffix(f".{uuid.uuid4().hex[:8]}.part")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, **values, run_id=run_id, source=self._source)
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


def saved_trace(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The columns of the trace that a checkpoint holds."""
    return {key.partition(".")[2]: x for key, x in arrays.items() if key.startswith("trace.")}


def _result_fields() -> list[str]:
    return [field.name for field in fields(Result) if field.name != "trace"]


def _trace_of(result: Result) -> dict[str, np.ndarray]:
    return {f"trace.{name}": values for name, values in result.trace.columns.items()}


def _as_result(arrays: dict[str, np.ndarray]) -> Result:
    if arrays["answer_format"] > _ANSWER_FORMAT:
        raise InputError("a later dcdescent wrote it")
    stored = {name: arrays[f"answer.{name}"] for name in _result_fields()}
    values: dict[str, Any] = {name: x if x.ndim else x.item() for name, x in stored.items()}
    values["status"] = Status(values["status"])
    return Result(**values, trace=Trace.from_columns(saved_trace(arrays)))
