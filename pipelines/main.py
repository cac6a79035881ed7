"""The entry point. It imports nothing slow before it can be stopped quietly."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .common.garbage import rare_collections

_DEFAULT_HANDLERS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


def main() -> None:
    if "--version" in sys.argv[1:]:  # Hydra would answer with its own
        from dcdescent import __version__

        print(f"dcdescent {__version__}")
        return
    try:
        with rare_collections():
            with _stopping_at_once():
                from .command import run_command
            run_command(sys.argv[1:])
    except KeyboardInterrupt:  # just before the command took the signal over, or just after
        sys.exit(128 + signal.SIGINT)
    finally:
        # Unlike atexit's hooks, this runs before Python waits for threads and for workers.
        threading._register_atexit(signal.signal, signal.SIGINT, signal.SIG_DFL)  # type: ignore[attr-defined]


def register_schema() -> None:
    """For a program that composes the config itself."""
    from .common import schema

    schema.register_schema()


@contextmanager
def _stopping_at_once() -> Iterator[None]:
    """There is nothing to save yet, and an import may swallow a KeyboardInterrupt."""

    def stop(number: int, frame: object) -> None:
        os.write(2, b"Interrupted.\n")
        os._exit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    taken = [one for one, usual in _DEFAULT_HANDLERS.items() if signal.getsignal(one) == usual]
    for number in taken * is_main:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in taken * is_main:
            signal.signal(number, _DEFAULT_HANDLERS[number])


if __name__ == "__main__":
    main()
