"""Serve one library's runs: python -m racing.runners LIBRARY

It prints "ready", or exits if the library is missing. Then it reads one request a line, prints
"started" and "stopped" around the work, and then the seconds, "slow" or the error.
glmnet.R does the same.
"""

import functools
import importlib
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from racing.task import Task

CLOCKS = {
    "cpu": (time.thread_time, signal.ITIMER_PROF),  # the timer makes process_time coarse
    "wall": (time.perf_counter, signal.ITIMER_REAL),
}


class TooSlow(BaseException):
    """The run has passed its time limit."""


def interrupt(*_: object) -> None:
    raise TooSlow


def timed(work: Callable[[], Any], clock_name: str, limit: float) -> tuple[float, Any]:
    """The seconds that a call takes, and its result. Raises TooSlow past the limit."""
    clock, timer = CLOCKS[clock_name]
    started = clock()
    signal.setitimer(timer, limit)
    try:
        result = work()
        return clock() - started, result
    finally:
        # Compiled code may swallow the interruption, or turn it into an error of its own.
        if not signal.setitimer(timer, 0)[0]:
            raise TooSlow


def serve(library: str) -> None:
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # whatever the library prints is no reply
    warnings.simplefilter("ignore")
    try:
        runner = importlib.import_module(f"racing.runners.for_{library.replace('-', '_')}")
    except ModuleNotFoundError:
        return
    load = functools.lru_cache(2)(Task.load)
    signal.signal(signal.SIGPROF, interrupt)
    signal.signal(signal.SIGALRM, interrupt)
    print("ready", file=replies)
    for line in sys.stdin:
        folder, job, _, form, tol, limit, clock = line.rstrip("\n").split("\t")
        try:
            prepare = runner.prepare if job == "path" else getattr(runner, f"prepare_{job}")
            work, read = prepare(load(Path(folder)), form, float(tol) or None)
            print("started", file=replies)
            seconds, result = timed(work, clock, float(limit))
            print("stopped", file=replies)
            np.asarray(read(result), float).tofile(Path(folder) / "answer")
            print(seconds, file=replies)
        except TooSlow:
            print("slow", file=replies)
        except Exception as error:
            print(repr(error)[:200], file=replies)


if __name__ == "__main__":
    serve(sys.argv[1])
