"""A clock for solvers, which leaves out what would burden only whichever of them came first."""

import contextlib
import gc
import threading
import time
from collections.abc import Iterator

from numba.core import event


class _Stopwatch(event.Listener, threading.local):
    """The seconds that each thread has spent off the clock."""

    depth, seconds = 0, 0.0

    def on_start(self, _: object) -> None:
        self.depth += 1
        self.seconds -= time.perf_counter() if self.depth == 1 else 0.0

    def on_end(self, _: object) -> None:
        self.seconds += time.perf_counter() if self.depth == 1 else 0.0
        self.depth -= 1


_STOPPED = _Stopwatch()
event.register("numba:compiler_lock", _STOPPED)


def clock() -> float:
    """Seconds on a clock that stands still while this thread compiles, or is `setting_up`."""
    return time.perf_counter() - _STOPPED.seconds


@contextlib.contextmanager
def setting_up() -> Iterator[None]:
    """Stop the clock for work that is done once."""
    _STOPPED.on_start(None)
    try:
        yield
    finally:
        _STOPPED.on_end(None)


@contextlib.contextmanager
def without_collections() -> Iterator[None]:
    """Put garbage collection off. After imports or compiling, one takes a tenth of a second."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
