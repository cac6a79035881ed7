"""Sharing a large kernel between threads.

The count follows BLAS's, so OMP_NUM_THREADS, threadpoolctl and joblib's workers govern both.
"""

import functools
import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from dcdescent._types import Indices

_WORK_WORTH_A_THREAD = 500_000  # matrix entries


@functools.cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def share(task: Callable[[int, int], object], offsets: Indices) -> None:
    """Run task(start, stop) over all items, item i costing offsets[i + 1] − offsets[i]."""
    n_items = len(offsets) - 1
    n_threads = min(int(offsets[-1] - offsets[0]) // _WORK_WORTH_A_THREAD, n_items)
    if n_threads > 1:
        n_threads = min(n_threads, min((blas.num_threads for blas in _blas_libraries()), default=1))
    if n_threads <= 1:
        task(0, n_items)
        return
    targets = np.linspace(offsets[0], offsets[-1], n_threads + 1)[1:-1].astype(np.int64)
    first, *others = itertools.pairwise([0, *np.searchsorted(offsets, targets).tolist(), n_items])
    with ThreadPoolExecutor(len(others)) as pool:
        futures = [pool.submit(task, start, stop) for start, stop in others]
        task(*first)
        for future in futures:
            future.result()
