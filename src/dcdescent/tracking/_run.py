"""One MLflow run, logged in batches."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Metric

_SECONDS_BETWEEN_BATCHES = 2.0
# Storing a point can cost more than a pass does, so a long trace is thinned: beyond step 200,
# each point that is kept lies 2% further on than the one before.
_UNTHINNED_STEPS = 200
_THINNED_GROWTH = 1.02


class Run:
    """Leaving the `with` block sends what is pending, and ends the run.

    It ends as `outcome`, or on an exception as FAILED, or on Ctrl-C as KILLED.
    """

    def __init__(self, client: MlflowClient, run_id: str, settings: Mapping[str, Any]) -> None:
        self.id = run_id
        self.outcome: Literal["FINISHED", "FAILED", "KILLED"] = "FINISHED"
        self._client = client
        self._params = dict(_flatten(settings))
        self._tags: dict[str, str] = {}
        self._metrics: list[Metric] = []
        self._last_step: dict[str, int] = {}
        self._next_trace_step = 0.0
        self._next_batch_time = -math.inf

    def log_trace_point(self, step: int, metrics: Mapping[str, float]) -> None:
        """Queue a point. The first is sent at once, the rest every few seconds."""
        is_due = time.monotonic() >= self._next_batch_time
        if is_due or step <= _UNTHINNED_STEPS or step >= self._next_trace_step:
            self._queue(step, metrics)
            self._next_trace_step = step * _THINNED_GROWTH
        if is_due:
            self._send()

    def log_final(self, step: int, metrics: Mapping[str, float], tags: Mapping[str, str]) -> None:
        """Queue the last point, which is never thinned out, and the tags that sum the run up."""
        self._queue(step, metrics)
        self._tags.update(tags)

    def log_files(self, paths: Iterable[Path]) -> None:
        for path in paths:
            self._client.log_artifact(self.id, str(path))

    def __enter__(self) -> Self:
        self._send()
        self._next_batch_time = -math.inf
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, KeyboardInterrupt):
            self.outcome = "KILLED"
        elif error is not None:
            self.outcome = "FAILED"
            self._tags["error"] = f"{type(error).__name__}: {error}"[:1000]
        self._send()
        self._client.set_terminated(self.id, self.outcome)

    def _queue(self, step: int, metrics: Mapping[str, float]) -> None:
        from mlflow.entities import Metric

        step = int(step)  # a NumPy integer is accepted, and then breaks the UI's search
        now = int(time.time() * 1000)
        for name, value in metrics.items():
            if self._last_step.get(name) != step:
                self._last_step[name] = step
                # MLflow would store infinity as 1.8e308, which reads as a real value.
                stored = float(value) if math.isfinite(value) else math.nan
                self._metrics.append(Metric(name, stored, now, step))

    def _send(self) -> None:
        from mlflow.entities import Param, RunTag

        self._client.log_batch(
            self.id,
            metrics=self._metrics,
            params=[Param(key, value) for key, value in self._params.items()],
            tags=[RunTag(key, value) for key, value in self._tags.items()],
        )
        self._metrics, self._params, self._tags = [], {}, {}
        self._next_batch_time = time.monotonic() + _SECONDS_BETWEEN_BATCHES


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", str(value)
