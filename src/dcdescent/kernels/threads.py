"""Sharing work between threads.

The count follows BLAS's, so OMP_NUM_THREADS, threadpoolctl and joblib's workers govern both.
"""

import contextlib
import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from dcdescent._types import Indices

_WORK_WORTH_A_THREAD = 500_000  # matrix entries

T = TypeVar("T")


class _Allowance(threading.local):
    count: int | None = None  # the threads that this one may keep busy, if not BLAS's number
    holds = 0  # how many of `_SingleBlas`'s holders are this thread


class _SingleBlas:
    """Holds BLAS at one thread while anyone asks for that. Its setting is the whole process's."""

    def __init__(self) -> None:
        self.lock, self.holders = threading.Lock(), 0
        self.before: list[int] = []

    def __enter__(self) -> None:
        with self.lock:
            if self.holders == 0:
                self.before = [blas.num_threads for blas in _blas_libraries()]
                self._set([1] * len(self.before))
            self.holders += 1
            _ALLOWED.holds += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.holders -= 1
            _ALLOWED.holds -= 1
            if self.holders == 0:
                self._set(self.before)

    def after_fork(self) -> None:
        """Only the thread that forked lives on in the child, so the others' holds end."""
        if self.holders and not _ALLOWED.holds:
            self._set(self.before)
        self.holders = _ALLOWED.holds
        self.lock.release()

    def usual_count(self) -> int:
        with self.lock:
            counts = self.before if self.holders else [b.num_threads for b in _blas_libraries()]
        return min(counts, default=1)

    def _set(self, counts: list[int]) -> None:
        for blas, before, count in zip(_blas_libraries(), self.before, counts, strict=True):
            if before > 1:
                blas.set_num_threads(count)


_ALLOWED, _SINGLE_BLAS = _Allowance(), _SingleBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_SINGLE_BLAS.lock.acquire,
        after_in_parent=_SINGLE_BLAS.lock.release,
        after_in_child=_SINGLE_BLAS.after_fork,
    )


@functools.cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def thread_count() -> int:
    """How many threads this one may keep busy."""
    return _ALLOWED.count or _SINGLE_BLAS.usual_count()


@contextlib.contextmanager
def own_threads(count: int | None = None) -> Iterator[None]:
    """Leave threading to `each`, whose results do not depend on the count, as BLAS's do."""
    before, _ALLOWED.count = _ALLOWED.count, count or thread_count()
    try:
        with _SINGLE_BLAS:
            yield
    finally:
        _ALLOWED.count = before


def each(
    task: Callable[[Any], T], items: Sequence[Any], work: float = np.inf, stays_alert: bool = False
) -> list[T]:
    """task(item) for every item, in as many threads as this many matrix entries are worth.

    If the caller `stays_alert` it never runs a task itself, and so sees Ctrl-C during a kernel.
    """
    count = int(min(work / _WORK_WORTH_A_THREAD, len(items)))
    count = min(count, thread_count()) if count > 1 else 1
    if count == 1 and not stays_alert:
        return [task(item) for item in items]
    errors, allowed = np.geterr(), thread_count() if count == 1 else 1

    def run(item: Any) -> T:
        _ALLOWED.count = allowed
        with np.errstate(**errors):
            return task(item)

    pool = ThreadPoolExecutor(count)
    try:
        with _SINGLE_BLAS:
            return list(pool.map(run, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def share(task: Callable[[int, int], object], offsets: Indices) -> None:
    """Run task(start, stop) over all items, item i costing offsets[i + 1] − offsets[i]."""
    n_items, work = len(offsets) - 1, int(offsets[-1] - offsets[0])
    count = min(work // _WORK_WORTH_A_THREAD, n_items)
    if count <= 1:
        task(0, n_items)
        return
    targets = np.linspace(offsets[0], offsets[-1], min(count, thread_count()) + 1)[1:-1]
    cuts = np.searchsorted(offsets, targets.astype(np.int64)).tolist()
    each(lambda part: task(*part), list(itertools.pairwise([0, *cuts, n_items])))
