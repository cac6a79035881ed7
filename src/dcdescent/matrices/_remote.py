"""Passes over a file by the workers of a Dask cluster, which must see it at the same path."""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.threads import own_threads
from dcdescent.matrices._base import Visit
from dcdescent.matrices._source import Source, ranges

_WIDTH = 8080  # columns of a task
_is_wanted = contextvars.ContextVar("passes on the cluster", default=False)


@contextlib.contextmanager
def passes_on_cluster() -> Iterator[None]:
    """Give the passes over files to Dask's current scheduler, as those over its arrays are."""
    token = _is_wanted.set(True)
    try:
        yield
    finally:
        _is_wanted.reset(token)


def runner_for(source: Source) -> "Source | Remote":
    """Who makes the passes over this source."""
    return Remote(source) if _is_wanted.get() and source.is_file else source


class Remote:
    """Has the passes of a `Source`. Each task takes a view of some columns, which is small."""

    def __init__(self, source: Source) -> None:
        self.spans = ranges(source.shape[1], _WIDTH)
        self.views = [source.select(None, np.arange(*span)) for span in self.spans]

    def correlate(self, R: Floats, centres: Floats | None, is_far: bool, visit: Visit) -> None:
        own = [None if centres is None else centres[slice(*span)] for span in self.spans]
        self._pass("correlate", R, [(part, is_far) for part in own], visit)

    def moments(self, shares: Floats, visit: Visit) -> None:
        self._pass("moments", shares, [()] * len(self.spans), visit)

    def _pass(self, method: str, R: Floats, arguments: list[Any], visit: Visit) -> None:
        from dask import delayed

        from dcdescent.matrices._chunked import compute, waves

        shared = delayed(R, traverse=False, pure=False)
        for wave in waves(len(self.spans), len(R) * self.spans[-1][1]):
            tasks = [delayed(_Task(self.views[i], method, arguments[i]))(shared) for i in wave]
            whole = delayed(tasks)
            for i, parts in zip(wave, compute(whole, [task.key for task in tasks]), strict=True):
                for start, block in parts:
                    visit(self.spans[i][0] + start, block)


class _Task:
    def __init__(self, view: Source, method: str, arguments: tuple) -> None:
        self.view, self.method, self.arguments = view, method, arguments

    def __call__(self, R: Floats) -> list[tuple[int, Floats]]:
        parts: list[tuple[int, Floats]] = []
        with own_threads(1):
            getattr(self.view, self.method)(R, *self.arguments, lambda *part: parts.append(part))
        return parts
