"""Ctrl-C and SIGTERM as one KeyboardInterrupt, which waits while results are being saved."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

_DEFAULT_HANDLERS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
# One request to stop often arrives twice: sent to the process, and to its group.
_SECONDS_OF_ECHO = 2.0
_SECONDS_TO_LEAVE_A_CALLBACK = 0.02


@dataclass
class _State:
    received: int | None = None
    received_at: float = 0.0
    holds: int = 0
    is_pending: bool = False
    is_polled: bool = False
    was_lost: bool = False
    listeners: list[Callable[[], None]] = field(default_factory=list)


_state = _State()
_graces: dict[int, float] = {}


def stop_signal() -> int | None:
    """The signal that asked this process to stop, if one did.

    Examples
    --------
    >>> import signal
    >>> from dcdescent import tracking
    >>> with tracking.interruptible():
    ...     try:
    ...         signal.raise_signal(signal.SIGTERM)
    ...     except KeyboardInterrupt:
    ...         print(tracking.stop_signal() == signal.SIGTERM)
    True
    """
    return _state.received


@contextmanager
def interruptible(first: Callable[[], None] = lambda: None, keep: bool = False) -> Iterator[None]:
    """Let either signal call `first` and raise KeyboardInterrupt. Others' handlers are left alone.

    Parameters
    ----------
    first
        Called as the signal arrives.
    keep
        The handlers outlast the block, and a signal that comes later stops the next one.

    Examples
    --------
    >>> import signal
    >>> from dcdescent import tracking
    >>> try:
    ...     with tracking.interruptible(first=lambda: print("told")):
    ...         signal.raise_signal(signal.SIGTERM)
    ... except KeyboardInterrupt:
    ...     print("stopped")
    told
    stopped
    """
    global _state
    is_main = threading.current_thread() is threading.main_thread()
    defaults = _DEFAULT_HANDLERS.items() if is_main else ()
    taken = {number: usual for number, usual in defaults if signal.getsignal(number) == usual}
    for number in taken:
        signal.signal(number, _handle)
    hook = sys.unraisablehook
    sys.unraisablehook = partial(_send_again_if_lost, hook)
    _state.listeners.append(first)
    try:
        if _state.received:
            raise KeyboardInterrupt
        yield
    finally:
        _state.listeners.pop()
        sys.unraisablehook = hook
        if not keep and not _state.listeners:
            for number, usual in taken.items():
                signal.signal(number, usual)
            _state = _State()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold a first signal back until the block ends. A later one still gets through.

    Examples
    --------
    >>> import signal
    >>> from dcdescent import tracking
    >>> try:
    ...     with tracking.interruptible(), tracking.uninterrupted():
    ...         signal.raise_signal(signal.SIGTERM)
    ...         print("saved")
    ... except KeyboardInterrupt:
    ...     print("stopped")
    saved
    stopped
    """
    _state.holds += 1
    try:
        yield
    finally:
        _state.holds -= 1
        if _state.is_pending and not _state.holds:
            _state.is_pending = False
            raise KeyboardInterrupt


def stop_on(number: int, grace: float) -> None:
    """Take a signal over for good. In a `polled` block it interrupts only `grace` seconds later."""
    _graces[number] = grace
    signal.signal(number, _handle)


@contextmanager
def polled(is_polled: bool = True) -> Iterator[None]:
    """For a block that asks `stop_signal()` from time to time, and then ends by itself."""
    _state.is_polled = is_polled
    try:
        yield
    finally:
        _state.is_polled = False
        if _state.received in _graces:
            signal.setitimer(signal.ITIMER_REAL, 0)


def _handle(number: int, frame: object) -> None:
    if _state.received is None:
        _state.received, _state.received_at = number, time.monotonic()
        for listener in _state.listeners:
            listener()
        if _state.is_polled and number in _graces:
            signal.signal(signal.SIGALRM, _interrupt)
            signal.setitimer(signal.ITIMER_REAL, _graces[number])
        else:
            _interrupt()
    elif _state.was_lost:
        _state.was_lost = False
        _interrupt()
    elif _state.listeners and time.monotonic() - _state.received_at >= _SECONDS_OF_ECHO:
        raise KeyboardInterrupt


def _interrupt(*unused: object) -> None:
    if _state.holds:
        _state.is_pending = True
    elif _state.listeners:
        raise KeyboardInterrupt


def _send_again_if_lost(usual: Callable[[Any], object], unraisable: Any) -> None:
    """Python prints and drops what is raised in a finaliser, or in a callback from C."""
    number, state = _state.received, _state
    if not number or not isinstance(unraisable.exc_value, KeyboardInterrupt):
        usual(unraisable)
        return

    def send() -> None:
        if state.listeners:
            state.was_lost = True
            _thread.interrupt_main(signal.Signals(number))

    threading.Timer(_SECONDS_TO_LEAVE_A_CALLBACK, send).start()
