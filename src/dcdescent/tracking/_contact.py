"""Calling a store that may be away for a while."""

import gc
import logging
import os
import socket
import sqlite3
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import TypeVar

from dcdescent.errors import InputError
from dcdescent.tracking._location import Location, causes
from dcdescent.tracking._scope import current_scope
from dcdescent.tracking._signals import stop_signal, uninterrupted

logger = logging.getLogger(__name__)
T = TypeVar("T")

# MLflow's own defaults wait many minutes for a server that is gone. The user's values win.
FIRST_CONTACT = {"MLFLOW_HTTP_REQUEST_TIMEOUT": "5", "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0"}
LATER_CONTACT = {
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # it would print the URI's credentials
}
_LONGEST_PAUSE = 10.0

# By URI. The jobs of one process share one wait, or a sweep would wait once for each.
_away_since: dict[str, float] = {}


class StoreError(InputError):
    """The MLflow store cannot be reached, read or written.

    Examples
    --------
    >>> from dcdescent import tracking
    >>> store = tracking.open_store("examples")
    >>> try:
    ...     store.find_runs("no search syntax")
    ... except tracking.StoreError:
    ...     print("refused")
    refused
    """


class StoreAwayError(StoreError):
    """The store answers nothing, so nothing follows about what it holds."""


def patiently(action: Callable[[], T], probe: Callable[[], object] | None, location: Location) -> T:
    """Call `action`, and again for as long as the store is away and the scope has patience.

    Each backend has its own errors, so `probe`, a cheap read, tells an absence from a refusal.
    Without one, every failure is an absence.
    """
    was_refused = False
    while True:
        try:
            result = action()
        except Exception as error:
            if probe and _works(probe):
                _away_since.pop(location.uri, None)
                if was_refused:
                    raise
                was_refused = True  # or it came back just now
            elif not _wait(location, error):
                raise StoreAwayError(location.reason(error)) from None
        else:
            _away_since.pop(location.uri, None)
            return result


def repeated(action: Callable[[], T], location: Location) -> T:
    """Give a server's usual tries to a write that MLflow sends only once, lest it be done twice.

    `action` must be safe to repeat.
    """
    from mlflow.environment_variables import (
        MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR,
        MLFLOW_HTTP_REQUEST_MAX_RETRIES,
    )
    from mlflow.exceptions import MlflowException

    for retry in range(MLFLOW_HTTP_REQUEST_MAX_RETRIES.get() if location.is_server else 0):
        try:
            return action()
        except MlflowException as error:
            was_repeated = any(isinstance(one, ConnectionRefusedError) for one in causes(error))
            if error.get_http_status_code() < 500 or was_repeated or stop_signal():
                raise
        _sleep(retry * 2 * MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR.get())
    return action()


def is_unreachable(error: BaseException) -> bool:
    kinds = ConnectionRefusedError, TimeoutError, socket.gaierror
    return any(isinstance(one, kinds) for one in causes(error))


@contextmanager
def in_one_piece(location: Location) -> Iterator[None]:
    """A signal waits for a database's call. One that is cut short keeps its lock on the file."""
    try:
        with nullcontext() if location.is_server else uninterrupted():
            yield
    except KeyboardInterrupt as stop:  # a second signal does not wait, so let go of its cursor
        traceback.clear_frames(stop.__traceback__)
        gc.collect()
        raise


def _sleep(seconds: float) -> None:
    """In short steps, since a signal may be held back meanwhile."""
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0 and not stop_signal():
        time.sleep(min(left, 0.1))


def _works(probe: Callable[[], object]) -> bool:
    try:
        probe()
    except Exception:
        return False
    return True


def _wait(location: Location, error: Exception) -> bool:
    """Pause before the next try. False if there is to be none."""
    patience = current_scope().patience_seconds
    if not patience or stop_signal():
        return False
    if location.uri not in _away_since:
        _away_since[location.uri] = time.monotonic()
        reason = location.reason(error)
        logger.warning("The MLflow store is away (%s). Waiting up to %g s.", reason, patience)
    waited = time.monotonic() - _away_since[location.uri]
    if waited >= patience:
        return False
    _sleep(min(0.2 + waited / 4, _LONGEST_PAUSE, patience - waited))
    return True


@contextmanager
def explained(location: Location, verb: str, advice: str = "") -> Iterator[None]:
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    of_a_store = MlflowException, SQLAlchemyError, sqlite3.Error
    try:
        with in_one_piece(location):
            yield
    except (*of_a_store, OSError, ImportError, ValueError) as error:
        is_away = isinstance(error, StoreAwayError)
        reason = str(error) if is_away else location.reason(error)
        message = f"Cannot {verb} the MLflow store {location.public_uri}: {reason}.{advice}"
        kind = StoreAwayError if is_away else StoreError
        # The original's text may hold credentials, and a traceback would show it.
        raise kind(message) from (error if location.database else None)


@contextmanager
def request_limits(limits: Mapping[str, str]) -> Iterator[None]:
    missing = {name: value for name, value in limits.items() if name not in os.environ}
    os.environ.update(missing)
    try:
        yield
    finally:
        for name in missing:
            del os.environ[name]
