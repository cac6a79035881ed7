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
from pathlib import Path

import numpy as np

from racing.task import Task

CLOCKS = {
    "cpu": (time.process_time, signal.ITIMER_PROF),
    "wall": (time.perf_counter, signal.ITIMER_REAL),
}


class TooSlow(BaseException):
    """The run has passed its time limit."""


def interrupt(*_: object) -> None:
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
        folder, job, _, form, tol, limit, clock_name = line.rstrip("\n").split("\t")
        clock, timer = CLOCKS[clock_name]
        try:
            prepare = runner.prepare_search if job == "search" else runner.prepare
            work, read = prepare(load(Path(folder)), form, float(tol) if float(tol) else None)
            print("started", file=replies)
            signal.setitimer(timer, float(limit))
            started = clock()
            try:
                result = work()
            finally:
                seconds = clock() - started
                signal.setitimer(timer, 0)
            print("stopped", file=replies)
            np.asarray(read(result), float).tofile(Path(folder) / "answer")
            print(seconds, file=replies)
        except TooSlow:
            print("slow", file=replies)
        except Exception as error:
            # Compiled code wraps the interruption in an error of its own.
            is_slow = isinstance(error.__cause__ or error.__context__, TooSlow)
            print("slow" if is_slow else repr(error)[:200], file=replies)


if __name__ == "__main__":
    serve(sys.argv[1])
