"""Calling a store that may be away for a while."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from dcdescent.errors import InputError
from dcdescent.tracking._location import Location
from dcdescent.tracking._scope import current_scope
from dcdescent.tracking._signals import stop_signal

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
    """The MLflow store cannot be reached, read or written."""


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
    time.sleep(min(0.2 + waited / 4, _LONGEST_PAUSE, patience - waited))
    return True


@contextmanager
def explained(location: Location, verb: str, advice: str = "") -> Iterator[None]:
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (MlflowException, SQLAlchemyError, OSError, ImportError, ValueError) as error:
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
