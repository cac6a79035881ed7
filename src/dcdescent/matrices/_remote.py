"""Passes over a file by the workers of a Dask cluster, which must see it at the same path."""

from collections.abc import Iterator
from typing import Any

from dcdescent._types import Floats
from dcdescent.kernels.threads import own_threads
from dcdescent.matrices._digest import Digest, Take, Visit
from dcdescent.matrices._source import Source, ranges

_WIDTH = 8080  # columns of a task


class Remote:
    """Has the passes of a `Source`. Each task takes a view of some columns, which is small."""

    def __init__(self, source: Source) -> None:
        self.spans = [slice(*at) for at in ranges(source.shape[1], _WIDTH)]
        self.views = [source[:, span] for span in self.spans]

    def correlate(
        self, R: Floats, centres: Floats | None, is_far: bool, digest: Digest, take: Take
    ) -> None:
        arguments = [
            (None if centres is None else centres[span], is_far, digest.part(span))
            for span in self.spans
        ]
        for start, (chunk, digested) in self._pass("correlate", R, arguments):
            take(slice(start + chunk.start, start + chunk.stop), digested)

    def moments(self, shares: Floats, visit: Visit) -> None:
        for start, (first, block) in self._pass("moments", shares, [()] * len(self.spans)):
            visit(start + first, block)

    def _pass(self, method: str, R: Floats, arguments: list[Any]) -> Iterator[tuple[int, tuple]]:
        """Each view's first column, with the arguments of each call of its last argument."""
        from dask import delayed

        from dcdescent.matrices._chunked import gather

        shared = delayed(R, traverse=False, pure=False)
        each_view = zip(self.views, arguments, strict=True)
        tasks = [delayed(_Task(view, method, own))(shared) for view, own in each_view]
        for i, parts in gather(tasks, len(R) * self.spans[-1].stop):
            yield from ((self.spans[i].start, part) for part in parts)


class _Task:
    def __init__(self, view: Source, method: str, arguments: tuple) -> None:
        self.view, self.method, self.arguments = view, method, arguments

    def __call__(self, R: Floats) -> list[tuple]:
        parts: list[tuple] = []
        with own_threads(1):
            getattr(self.view, self.method)(R, *self.arguments, lambda *part: parts.append(part))
        return parts
