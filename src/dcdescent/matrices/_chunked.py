"""A Dask array. Each chunk is worked on where it lives, by whichever scheduler is current."""

import concurrent.futures
import itertools
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import dask.array as da
import numpy as np
from dask import delayed
from dask.base import get_scheduler
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels.threads import own_threads
from dcdescent.matrices._digest import Digest, Take, Visit
from dcdescent.matrices._source import Source, as_dense, block_moments, merge_moments, within

_WAVE = 2**24  # numbers that are gathered at a time
_PARTS_MERGED = 4  # at a time, in a fixed order, so that no scheduler changes a sum's bits


class Chunked(Source):
    """Some rows of a Dask array. The others take part in a pass with a weight of zero."""

    def __init__(self, values: Any, description: str, rows: Indices | None = None) -> None:
        if np.isnan(values.shape).any():
            raise InputError("X has chunks of unknown size. Call X.compute_chunk_sizes() first.")
        if any(0 in sizes and any(sizes) for sizes in values.chunks):
            values = values.rechunk([tuple(filter(None, sizes)) or (0,) for sizes in values.chunks])
        self.values, self.description, self._rows = values, description, rows
        self.shape = values.shape[0] if rows is None else len(rows), values.shape[1]
        self.dtype, self._starts = values.dtype, np.cumsum([0, *values.chunks[1]])

    def select(self, rows: Indices | None, columns: Indices | None) -> Source:
        values = self.values if columns is None else self.values[:, columns]
        return Chunked(values, self.description, within(self._rows, rows))

    def read(self, columns: Indices) -> list[NDArray]:
        groups = np.split(columns, columns.searchsorted(self._starts[1:-1]))
        wanted = [j for j, group in enumerate(groups) if len(group)]
        if not wanted:
            return []
        local = np.concatenate([groups[j] - self._starts[j] for j in wanted])
        widths = tuple(len(groups[j]) for j in wanted)
        picked = da.blockwise(
            _pick,
            "ji",
            *(self.values.blocks[:, wanted], "ij", _shared(local, (widths,)), "j"),
            adjust_chunks={"j": widths},
            align_arrays=False,
            meta=np.empty((0, 0), self.dtype),
        )
        chunks = map(np.hstack, _compute(picked, picked.__dask_keys__()))
        rows = slice(None) if self._rows is None else self._rows
        return [column for chunk in chunks for column in chunk[:, rows]]

    def correlate(
        self, R: Floats, centres: Floats | None, is_far: bool, digest: Digest, take: Take
    ) -> None:
        own = (None, None) if centres is None else (_shared(centres, self.values.chunks[1:]), "j")
        parts = self._by_columns(_multiply, _add, R, 1, (*own, is_far, None))
        spans = [slice(*at) for at in itertools.pairwise(self._starts.tolist())]
        tasks = [
            delayed(_Digesting(digest.part(span)))(part)
            for span, part in zip(spans, parts.to_delayed().ravel(), strict=True)
        ]
        for j, digested in gather(tasks, len(R) * self.shape[1]):
            take(spans[j], digested)

    def moments(self, shares: Floats, visit: Visit) -> None:
        parts = self._by_columns(_summarise, _merge, shares, 3, ()).to_delayed().ravel()
        for j, block in gather(list(parts), 3 * len(shares) * self.shape[1]):
            visit(int(self._starts[j]), block[0])

    def _by_columns(
        self, task: Callable, merge: Callable, R: Floats, depth: int, extra: tuple
    ) -> Any:
        """Each chunk gives (depth, len(R), columns) numbers, and those of one column merge."""
        if self._rows is not None:
            R = np.array([np.bincount(self._rows, r, self.values.shape[0]) for r in R])
        parts = da.blockwise(
            task,
            "ikmj",
            *(self.values, "ij", _shared(R, (-1, self.values.chunks[0])), "mi", *extra),
            new_axes={"k": depth},
            adjust_chunks={"i": 1},
            align_arrays=False,
            meta=np.empty((0, 0, 0, 0)),
        )
        if parts.numblocks[0] > 1:
            options = {"axis": 0, "keepdims": True, "split_every": _PARTS_MERGED}
            parts = da.reduction(parts, _same, merge, dtype=float, meta=parts._meta, **options)
        return parts


class _Digesting:
    """Dask would take a digest apart if it were a tuple."""

    def __init__(self, digest: Digest) -> None:
        self.digest = digest

    def __call__(self, products: Floats) -> Any:
        return self.digest(np.ascontiguousarray(products[0, 0]))


def gather(tasks: list[Any], n_numbers: int) -> Iterator[tuple[int, Any]]:
    """Each delayed task's place and result, where all compute so many numbers.

    They run in waves, each from all over: neighbours tend to live on one worker.
    """
    n_waves = min(-(-n_numbers // _WAVE), -(-len(tasks) // 2))
    for first in range(n_waves):
        wave = tasks[first::n_waves]
        results = _compute(delayed(wave), [task.key for task in wave])
        yield from zip(range(first, len(tasks), n_waves), results, strict=True)


def as_chunked(values: Any, description: str) -> Chunked:
    """A Dask array, or a Zarr array or HDF5 data set in chunks that are made of its own."""
    if not isinstance(values, da.Array):
        values = da.from_array(values, chunks="auto", name=False, inline_array=True)
    return Chunked(values, description)


def _shared(values: NDArray, chunks: Any) -> Any:
    """Part of the graph and not scattered, so that the scheduler can replace a lost copy."""
    return da.from_array(values, chunks=chunks, name=False)


def _compute(array: Any, keys: list) -> Any:
    """Some results of a Dask collection, straight from the workers that make them."""
    graph = array.__dask_optimize__(array.__dask_graph__(), keys)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the residuals
            return get_scheduler(collections=[array])(graph, keys)
    except Exception as error:
        if not _is_cluster_fault(error):
            raise
        raise InputError(
            "The Dask cluster did not finish a pass over X: its scheduler is away, or its workers "
            f"keep dying, as they do when chunks are too large for their memory. Dask says: {error}"
        ) from error


def _is_cluster_fault(error: Exception) -> bool:
    if "distributed" not in sys.modules:
        return False
    is_dasks = type(error).__module__.startswith("distributed")
    return is_dasks or isinstance(error, concurrent.futures.CancelledError)


def _pick(block: Any, columns: Indices) -> NDArray:
    block = block.tocsc() if hasattr(block, "tocsc") else block  # COO cannot be indexed
    return np.ascontiguousarray(as_dense(block[:, columns]).values.T)


def _multiply(block: Any, R: Floats, centres: Floats | None, is_far: bool) -> Floats:
    dense = as_dense(block, centres, is_far)
    with own_threads(1):
        return dense.products(dense.prepare(R), 0, dense.n_columns)[None, None]


def _summarise(block: Any, shares: Floats) -> Floats:
    return block_moments(block, shares)[None]


def _same(parts: Floats, **_: Any) -> Floats:
    return parts


def _add(parts: Floats, **_: Any) -> Floats:
    return parts.sum(axis=0, keepdims=True)


def _merge(parts: Floats, **_: Any) -> Floats:
    return merge_moments(parts)[None]
