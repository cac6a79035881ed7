"""One MLflow run, logged in batches."""

from __future__ import annotations

import logging
import math
import signal
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from dcdescent.tracking._contact import StoreAwayError, in_one_piece, patiently, repeated
from dcdescent.tracking._inputs import DataInput
from dcdescent.tracking._location import Location
from dcdescent.tracking._names import as_params, as_tags, storable_key
from dcdescent.tracking._scope import current_scope
from dcdescent.tracking._signals import stop_signal, uninterrupted

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Metric

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_BATCHES = 2.0
_SECONDS_BETWEEN_RETRIES = 60.0
# Storing a point can cost more than a pass does, so a long trace is thinned: beyond step 200,
# each point that is kept lies 2% further on than the one before.
_UNTHINNED_STEPS = 200
_THINNED_GROWTH = 1.02


class Run:
    """Leaving the `with` block sends what is pending, and ends the run.

    It ends as `outcome`, or on an exception as FAILED, or on a signal as KILLED. A store that fails
    meanwhile raises nothing here: what it missed is sent later, and the scope hears of any loss.

    Parameters
    ----------
    client, location, run_id
        The store's client and address, and the run's id there. `Store.start_run` gives them.
    settings
        The nested settings, which become its params.
    data
        A `DataInput` for each data set.
    texts
        Further files to log, as their text by their name.

    Examples
    --------
    >>> from dcdescent import tracking
    >>> store = tracking.open_store("examples")
    >>> with store.start_run("descent", {"tol": 1e-6}, {}) as run:
    ...     run.log_trace_point(0, {"objective": 2.0})
    ...     run.log_final(1, {"objective": 0.5}, {"status": "converged"})
    >>> run.is_finished, sorted(store.metric_points(run.id, "objective"))
    (True, [(0, 2.0), (1, 0.5)])
    """

    def __init__(
        self,
        client: MlflowClient,
        location: Location,
        run_id: str,
        settings: Mapping[str, Any],
        data: Sequence[DataInput] = (),
        texts: Mapping[str, str] = {},
    ) -> None:
        self.id = run_id
        self.outcome: Literal["FINISHED", "FAILED", "KILLED"] = "FINISHED"
        self.is_finished = False  # stored whole, as FINISHED
        self._client, self._location = client, location
        self._files: list[Path] = []
        self._texts = dict(texts)  # more files, by their names
        self._failure: str | None = None  # why the store last failed
        self._has_lost_work = self._is_away = self._has_ended = False
        self._next_retry_time = -math.inf
        self._params = as_params(settings)
        self._data = list(data)
        self._tags: dict[str, str] = {}
        self._metrics: list[Metric] = []
        self._last_step: dict[str, int] = {}
        self._next_trace_step = 0.0
        self._next_batch_time = -math.inf
        current_scope().endings.push(self._end_if_stopped)

    def log_trace_point(self, step: int, metrics: Mapping[str, float]) -> None:
        """Queue a point. The first is sent at once, the rest every few seconds."""
        is_due = time.monotonic() >= self._next_batch_time
        if is_due or step <= _UNTHINNED_STEPS or step >= self._next_trace_step:
            self._queue(step, metrics)
            self._next_trace_step = step * _THINNED_GROWTH
        if is_due:
            self._try(self._send_batch)
            self._next_batch_time = time.monotonic() + _SECONDS_BETWEEN_BATCHES

    def log_final(self, step: int, metrics: Mapping[str, float], tags: Mapping[str, str]) -> None:
        """Queue the last point, which is never thinned out, and the tags that sum the run up."""
        self._queue(step, metrics)
        self._tags.update(tags)

    def log_files(self, paths: Iterable[Path]) -> None:
        self._files += paths
        self._try(self._send_files)

    def attempt(self, action: Callable[[], object]) -> bool:
        """Call `action`, which writes to the store, and say whether it worked."""
        worked = self._insist(action)
        self._has_lost_work |= not worked
        return worked

    def __enter__(self) -> Self:
        self._try(self._send_params)
        self._try(self._send_data)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        # A library may turn an interruption into an error of its own.
        if isinstance(error, Exception) and not stop_signal():
            self.outcome = "FAILED"
            self._tags["error"] = self._location.redact(f"{type(error).__name__}: {error}")[:1000]
        elif error is not None:
            self.outcome = "KILLED"
            if number := stop_signal():
                self._tags["stopped_by"] = signal.Signals(number).name
        with uninterrupted():
            self._end()

    def _end_if_stopped(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None and not self._has_ended:
            self.__exit__(kind, error, traceback)

    def _end(self) -> None:
        self._has_ended = True
        # Each part on its own, so that one which is refused costs no other.
        for send in (self._send_batch, self._send_params, self._send_files):
            self.attempt(send)
        self._insist(self._send_data)  # the tags say the same
        if self._has_lost_work:  # FINISHED promises a whole run, which a sweep takes as done
            self.outcome, self._metrics = "FAILED", []
            self._tags["error"] = f"The store failed: {self._failure}"
            self.attempt(self._send_batch)
        has_ended = self.attempt(lambda: self._client.set_terminated(self.id, self.outcome))
        self.is_finished = has_ended and self.outcome == "FINISHED"
        current_scope().has_finished |= self.is_finished
        if self._has_lost_work:
            message = f"The MLflow store {self._location.public_uri} failed: {self._failure}."
            current_scope().store_failures.append(message)

    def _insist(self, action: Callable[[], object]) -> bool:
        """Wait for a store that is away, but only once."""
        self._next_retry_time = -math.inf
        return not self._is_away and self._try(
            lambda: patiently(action, lambda: self._client.get_run(self.id), self._location)
        )

    def _try(self, action: Callable[[], object]) -> bool:
        if time.monotonic() < self._next_retry_time:
            return False
        try:
            with in_one_piece(self._location):
                action()
        except Exception as error:  # each database driver and artifact store has its own kinds
            self._is_away = isinstance(error, StoreAwayError)
            reason = str(error) if self._is_away else self._location.reason(error)
            if self._failure is None:
                logger.warning("Cannot log to MLflow (%s). The work goes on.", reason)
            self._failure = reason
            self._next_retry_time = time.monotonic() + _SECONDS_BETWEEN_RETRIES
            return False
        return True

    def _queue(self, step: int, metrics: Mapping[str, float]) -> None:
        from mlflow.entities import Metric

        step = int(step)  # a NumPy integer is accepted, and then breaks the UI's search
        now = int(time.time() * 1000)
        for name, value in metrics.items():
            if self._last_step.get(name) != step:
                self._last_step[name] = step
                # MLflow would store infinity as 1.8e308, which reads as a real value.
                stored = float(value) if math.isfinite(value) else math.nan
                self._metrics.append(Metric(storable_key(name), stored, now, step))

    def _send_files(self) -> None:
        while self._files:
            self._client.log_artifact(self.id, str(self._files[0]))
            del self._files[0]
        for name, text in list(self._texts.items()):
            self._client.log_text(self.id, text, name)
            del self._texts[name]

    def _send_batch(self) -> None:
        from mlflow.entities import RunTag

        tags, texts = as_tags(self._tags)
        self._texts |= texts
        self._log_batch(metrics=self._metrics, tags=[RunTag(*item) for item in tags.items()])
        self._metrics, self._tags = [], {}

    def _send_params(self) -> None:
        from mlflow.entities import Param

        if self._params:
            self._log_batch(params=[Param(*item) for item in self._params.items()])
        self._params = {}

    def _send_data(self) -> None:
        if self._data:
            inputs = [one.for_mlflow() for one in self._data]
            repeated(partial(self._client.log_inputs, self.id, inputs), self._location)
        self._data = []

    def _log_batch(self, **entries: Any) -> None:
        # Under MLFLOW_ENABLE_ASYNC_LOGGING, a batch that is refused would raise nothing.
        self._client.log_batch(self.id, **entries, synchronous=True)
