"""Searches over k on a stored or large matrix, which work on pools and share their passes.

A batch of k is searched on a pool in memory. One pass then shows, for a few of the answers, whether
the pool held the steepest of all other units. If not, the batch is searched again on a better pool.
"""

import dataclasses
import itertools
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.threads import each, own_threads
from dcdescent.matrices import Request, digest_together, expect_together
from dcdescent.solvers._result import Result, Status
from dcdescent.solvers._subset.refitting import on_columns
from dcdescent.solvers._subset.search import SubsetSearch

_UNITS_FOR_EACH = 4  # of the k, that a pool holds at least
_BATCH = 20  # beyond twice its first k
_PROBES = 3  # answers of a batch that are checked
_MOST_TRIES = 3  # among noise there is always some other column as good


class SubsetProblem(NamedTuple):
    """The arguments of `SubsetSearch.path`."""

    search: SubsetSearch
    ks: Indices
    start: Floats | None


class PooledSubsets:
    """`Paths` over k, each on pools of so many columns."""

    def __init__(self, problems: Sequence[SubsetProblem], width: int) -> None:
        self.width, self.paths = width, list[_PooledSubset]()
        self.add(problems)

    def add(self, problems: Sequence[SubsetProblem]) -> None:
        self.paths += [_PooledSubset(problem, self.width) for problem in problems]

    def advance(self, limits: Sequence[int]) -> Iterator[tuple[int, Result]]:
        going = {i: path for i, path in enumerate(self.paths) if limits[i] > 0 and len(path.ks)}
        cancelled = threading.Event()
        try:
            with own_threads():
                expect_together([(p.f.design.base, p.plan(limits[i])) for i, p in going.items()])
                requests = each(lambda path: path.solve(cancelled), list(going.values()))
                digest_together(request for request in requests if request is not None)
        finally:
            cancelled.set()
        for index, path in going.items():
            yield from ((index, result) for result in path.collect())

    def close(self, index: int) -> None:
        self.paths[index].ks = np.empty(0, np.int64)


class _PooledSubset:
    def __init__(self, problem: SubsetProblem, width: int) -> None:
        (self.search, self.ks, self.start), self.width = problem, width
        self.f, self.units, self.tries = self.search.f, self.search.units, 0
        self.scores = self.units.steepness(self.f.null_products.T)
        # A member's close relatives are never steep at an answer, though one may be better than it.
        self.kept = self.units.steepest(self.scores, self.units.free, self.width // 3)
        if self.start is not None:
            self.kept = np.union1d(self.kept, self.units.support(self.start))

    def plan(self, most: int) -> Indices:
        """Choose the next batch, of at most so many k, and its pool."""
        units, self.batch = self.units, self.ks[self.ks <= 2 * self.ks[0] + _BATCH][:most]
        least = _UNITS_FOR_EACH * self.batch[-1] * len(units.usable) // max(units.n_penalised, 1)
        self.pool = units.steepest(self.scores, self.kept, max(2 * self.width // 3, least))
        if len(self.pool) == 0:  # every column is constant, and a problem needs one
            self.pool = np.zeros(1, np.int64)
        return self.pool

    def solve(self, cancelled: threading.Event) -> Request | None:
        """Search on the pool, and ask for the pass that checks the answers."""
        whole, pool = self.search, self.pool
        problem = on_columns(whole.problem, pool)
        search = whole.on(problem, whole.null[pool])
        path = search.path(self.batch, None if self.start is None else self.start[pool])
        self.answers = list(itertools.takewhile(lambda _: not cancelled.is_set(), path))
        ends = np.linspace(0, len(self.answers), _PROBES + 1)[1:]
        self.probes = np.unique(np.ceil(ends).astype(int) - 1).tolist()
        if len(pool) >= len(self.units.usable) or cancelled.is_set():
            self.probes = []
            return None
        f, probed = problem.smooth, (self.answers[probe] for probe in self.probes)
        slopes = [f.slopes(f.shifted(f.predict(a.x.ravel()), a.intercept)) for a in probed]
        R = np.reshape(slopes, (-1, f.n))
        self.products = np.empty((len(R), self.f.d))
        return Request.for_products(self.f.design.base, R, self.products)

    def collect(self) -> Iterator[Result]:
        """The answers that stand."""
        count, self.tries = self._count_standing(), self.tries + 1
        count = len(self.answers) if self.tries == _MOST_TRIES else count
        if count == len(self.answers):
            self.tries = 0
        used = np.concatenate([self.pool[answer.support] for answer in self.answers])
        self.kept, self.ks = np.union1d(self.kept, self.units.whole(used)), self.ks[count:]
        self.start = self._widened(self.answers[min(count, len(self.answers) - 1)]).x
        return map(self._widened, self.answers[:count])

    def _count_standing(self) -> int:
        """The answers up to the last probe before one that fails. Also scores the next pool."""
        if not self.probes:
            return len(self.answers)
        f, units, gains = self.f, self.units, self.f.design.gains
        count, has_failed, self.scores = 0, False, np.zeros(f.d)
        for probe, rows in zip(self.probes, np.split(self.products, len(self.probes)), strict=True):
            answer, scores = self.answers[probe], units.steepness(rows.T)
            scores *= 1.0 if gains is None else gains * gains
            scores[units.whole(self.pool[answer.support])] = 0.0
            steepest = np.argmax(np.bincount(units.of(np.arange(f.d)), scores))
            is_open = answer.status != Status.DIVERGED and self.batch[probe] > 0 and scores.any()
            has_failed |= bool(is_open and steepest not in units.of(self.pool))
            count = count if has_failed else probe + 1
            self.scores = np.maximum(self.scores, scores / (scores.max() or 1.0))
        del self.products
        return count

    def _widened(self, answer: Result) -> Result:
        x = np.zeros(self.search.null.shape)
        x[self.pool] = answer.x
        return dataclasses.replace(answer, x=x)
