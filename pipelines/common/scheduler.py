"""A job under submitit: it saves its work when it is cancelled, and goes on after its time limit.

submitit ignores SIGTERM, and on the time limit's warning it exits from wherever the job is.
"""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dcdescent import tracking

from .messages import JobFailedError

# To reach a trace point. Slurm kills 30 s after its SIGTERM, unless a cluster says otherwise.
_SECONDS_OF_GRACE = 10.0


def is_out_of_time() -> bool:
    return _is_submitted() and tracking.stop_signal() == _time_signal()


@contextmanager
def heeding_scheduler(scope: tracking.Scope, is_resumable: bool) -> Iterator[None]:
    requeue: Any = signal.getsignal(_time_signal()) if _is_submitted() else None
    if not getattr(requeue, "__module__", "").startswith("submitit"):
        yield
        return
    for number in (signal.SIGTERM, _time_signal()):
        tracking.stop_on(number, _SECONDS_OF_GRACE)
    try:
        yield
    except KeyboardInterrupt:
        if scope.has_finished:  # the signal came as its run ended
            return
        if not is_out_of_time():
            print("Interrupted.", file=sys.stderr)
            sys.exit(128 + (tracking.stop_signal() or signal.SIGINT))
        advice = "Raise hydra.launcher.timeout_min."
        if not is_resumable and requeue.__self__.has_timed_out():  # rather than being preempted
            message = f"It met its time limit, and saves no checkpoints. {advice}"
            raise JobFailedError(message) from None
        try:
            requeue(_time_signal(), None)  # which exits
        except RuntimeError:
            limit = "more often than hydra.launcher.max_num_timeout allows"
            raise JobFailedError(f"It met its time limit {limit}. {advice}") from None


def _is_submitted() -> bool:
    return "SUBMITIT_FOLDER" in os.environ


def _time_signal() -> int:
    return getattr(signal, f"SIG{os.environ.get('SUBMITIT_PREEMPT_SIGNAL', 'USR2')}")
