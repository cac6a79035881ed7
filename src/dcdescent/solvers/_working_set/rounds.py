"""One round: choose a pool, solve a batch of penalties on it, and check them on all columns.

Several problems over one matrix take their rounds together, and share its fetches and passes.
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.threads import each
from dcdescent.matrices import ColumnStore, Matrix
from dcdescent.objective import Datafit, Regulariser
from dcdescent.penalties import CoupledPenalty
from dcdescent.solvers._working_set import thresholds as limits
from dcdescent.solvers._working_set.compiled import state
from dcdescent.solvers._working_set.frame import Frame
from dcdescent.solvers._working_set.pool import Goal, Point, PoolSolver
from dcdescent.solvers._working_set.screening import Screen, is_screenable


class Checked(NamedTuple):
    """An answer on the pool, measured on all columns."""

    point: Point
    loss: float
    objective: float
    optimality: float
    subgradient_norm: float
    has_no_minimiser: bool


class Rounds:
    """One problem's side of the rounds."""

    def __init__(
        self, f: Datafit, frame: Frame, regulariser: Regulariser, start: Point, is_path: bool
    ) -> None:
        self.f, self.frame, self.is_path = f, frame, is_path
        self.solver, self.screen = (
            PoolSolver(f, frame, regulariser, is_path),
            Screen(f, regulariser),
        )
        self.restart: Point | None = start  # where to go on from, if not from the last answer
        self.is_at_null = len(start.ids) == 0
        self.has_scores = self.is_complete = self.is_loaded = False
        self.first_violation = 0.0  # at the null model, until the first round
        self.generosity = 1.0  # grows when pools turn out too small
        self.store_columns: object = None
        self.n_used = 0  # the columns in use when the batch begins
        self.n_failures = 0  # batches that did
        self.batch: Sequence[Regulariser] = ()
        self.goal = Goal(math.inf)
        self.residuals: Floats | None = None  # the rows whose products with all columns are due

    @property
    def pass_cost(self) -> float:
        """The work of checking one answer on all columns."""
        matrix = self.frame.matrix
        return limits.FAR_ENTRY * matrix.slowness * matrix.n_entries + 10.0 * matrix.n_columns

    @property
    def takes_all(self) -> bool:
        """Whether the pool is all columns from the start."""
        return self.frame.is_compressed or self.frame.matrix.n_entries <= limits.WHOLE_POOL_ENTRIES

    def score_null_model(self, regulariser: Regulariser) -> None:
        """Score the columns without a round, from the null model's products."""
        f, screen = self.f, self.screen
        assert self.restart is not None
        screen.begin([regulariser], self.restart.ids, f.null_slopes[None])
        screen.visit(0, f.null_products.reshape(f.n_outputs, -1) / f.n, True)
        screen.finish(self.restart)
        self.has_scores, self.is_at_null = True, False
        self.first_violation = (
            float(screen.scores.max()) * math.sqrt(f.n / f.curvature) / f.gradient_scale
        )

    def plan(self, batch: Sequence[Regulariser], goal: Goal) -> None:
        """Choose the pool for this batch. Before the first check it is the support alone."""
        self.batch, self.goal = batch, goal
        self.n_used = int(self.solver.s["n_used"]) // self.f.n_outputs
        if self.is_complete and self.restart is None:
            return
        screen, active = self.screen, self.solver.active
        if self.restart is not None:
            support = screen.closure(self.restart.ids // self.f.n_outputs)
            if self.frame.matrix.is_stored and len(active) > 2 * len(support):
                active = self.solver.forget()  # most of them served answers that were dropped
            self.n_used = len(support)
            active = np.append(
                active, support[~np.isin(support, active)] if len(active) else support
            )
        count = self._spare_count() if self.has_scores else 0
        if self.takes_all or self.is_complete or len(active) + count > 0.7 * screen.n_usable:
            screen.scores[:] = 0.0
            spare = screen.usable(screen.best(active, self.f.d))
        else:
            spare = screen.best(active, count)
        self.pool, self.n_active = np.concatenate([active, spare]), len(active)
        self.is_complete, self.is_loaded = len(self.pool) == screen.n_usable, False

    def solve(self, store: ColumnStore, is_cancelled: Callable[[], bool]) -> None:
        """Solve the batch on the pool, whose columns the store holds."""
        if not self.is_loaded or self.store_columns is not store.A:
            self._load(store)
        self.answers = self.solver.solve(
            self.batch, self.goal, lambda: is_cancelled() or self._has_outgrown_pool()
        )
        self.batch = self.batch[: len(self.answers.figures)]
        self.is_at_null &= self.goal.tol == math.inf
        self.residuals = None
        if not self.is_complete:
            self.residuals = self.screen.begin(self.batch, self.pool, self.answers.slopes)
            if self.is_at_null:
                f, self.residuals = self.f, None
                self.screen.visit(0, f.null_products.reshape(f.n_outputs, -1) / f.n, True)

    def checked(self) -> Iterator[Checked]:
        """The batch's answers."""
        answers, f, screen = self.answers, self.f, self.screen
        for index, figures in enumerate(answers.figures.tolist()):
            point, regulariser = self.solver.point(answers, index), self.batch[index]
            worst, squares = figures[state.WORST], figures[state.SQUARES]
            penalty, is_level = figures[state.PENALTY], figures[state.IS_LEVEL]
            if not self.is_complete:
                if index == 0:
                    screen.finish(point)
                    self.has_scores = True
                if screen.is_whole:
                    pulls = answers.slopes[index].reshape(f.n_outputs, -1).sum(axis=1)
                    pulls *= self.solver.s["intercept_unit"]
                    worst, squares = float(np.abs(pulls).max()), float(pulls @ pulls)
                largest, more = screen.violations(index)
                worst, squares = max(worst, largest), squares + more
            if isinstance(regulariser.scalar_penalty, CoupledPenalty):
                x = np.zeros(f.n_outputs * f.d)
                x[point.ids] = point.values
                penalty = regulariser.value(x)
                is_level = not f.is_quadratic and regulariser.value(2 * x) <= penalty * (1 + 1e-12)
            loss, norm = figures[state.LOSS] + self.frame.constant, math.sqrt(squares)
            falls = bool(is_level and not f.is_quadratic and f.falls_forever(answers.z[index]))
            yield Checked(point, loss, loss + penalty, worst, norm * f.gradient_scale, falls)

    def largest_batch(self, regulariser: Regulariser) -> int:
        """How many penalties like this one share a pass. It grows with the cost of a pass."""
        if not is_screenable(regulariser):
            return 1
        size = limits.BATCH * math.sqrt(max(self.frame.matrix.slowness / 3, 1.0))
        return int(min(size, limits.LARGEST_BATCH, max(limits.BATCH_ENTRIES // self.f.n, 2)))

    def _load(self, store: ColumnStore) -> None:
        if self.is_loaded:  # the same pool, in a store that has moved
            active = self.solver.active
            self.pool = np.append(active, self.pool[~np.isin(self.pool, active)])
            self.n_active = len(active)
        self.solver.load(self.pool, self.n_active, store, self.restart)
        self.restart, self.is_loaded, self.store_columns = None, True, store.A

    def _has_outgrown_pool(self) -> bool:
        """Whether further answers are likely to be dropped, or to lie beyond a search's end."""
        s, spare = self.solver.s, len(self.pool) - self.n_active
        if not self.frame.matrix.is_stored or self.is_complete or s["done"] == 0:
            return False
        if s["n_used"] // self.f.n_outputs > 2 * self.n_used + limits.STORED_GROWTH:
            return True
        is_largest = 2 * spare * self.f.n > limits.STORED_SPARE_ENTRIES
        return is_largest and s["k"] // self.f.n_outputs - self.n_active > limits.USED_UP * spare

    def _spare_count(self) -> int:
        """How many columns join those that are active."""
        n_used = self.n_used
        if not self.frame.matrix.is_stored:  # dropped answers show how far the support will grow
            n_used = self.solver.s["n_used"] // self.f.n_outputs
        share = min(limits.POOL_SHARE * self.f.d, limits.LARGEST_SPARE_POOL)
        count = self.generosity * max(limits.POOL_GROWTH * n_used, share, limits.SMALLEST_POOL)
        if self.frame.matrix.is_stored:
            share = min(limits.STORED_POOL_SHARE * self.f.d, limits.LARGEST_SPARE_POOL)
            count = 2.0 ** min(self.n_failures, 30) * max(n_used, share, limits.SMALLEST_POOL)
            count = min(count, max(limits.STORED_SPARE_ENTRIES // self.f.n, n_used, share / 2))
        elif len(self.batch) == 1 and self.screen.groups is None:
            count = min(
                count, 2 * int(np.count_nonzero(self.screen.scores > 0)) + limits.SMALLEST_POOL
            )
        return int(count)


class Stores:
    """The fetched columns of each matrix that some problems are solved on."""

    def __init__(self) -> None:
        self.by_matrix: dict[int, ColumnStore] = {}

    def of(self, matrix: Matrix) -> ColumnStore:
        """This matrix's store."""
        if id(matrix) not in self.by_matrix:
            self.by_matrix[id(matrix)] = ColumnStore(matrix)
        return self.by_matrix[id(matrix)]


def take_round(problems: Sequence[Rounds], stores: Stores) -> None:
    """Solve and check the batches that these problems have planned."""
    sharing: dict[int, list[Rounds]] = {}
    for rounds in problems:
        sharing.setdefault(id(rounds.frame.matrix), []).append(rounds)
    for turn in _turns(list(sharing.values())):
        _solve(turn, stores)
    for together in sharing.values():
        _check(together[0].frame.matrix, [r for r in together if r.residuals is not None])


def _turns(sharing: list[list[Rounds]]) -> Iterator[list[list[Rounds]]]:
    """Who solves at the same time. Large pools of a stored matrix take turns as float64."""
    rest = []
    for together in sharing:
        matrix, turn = together[0].frame.matrix, together[:0]
        most = limits.STORED_HELD_ENTRIES // matrix.n_rows
        if not matrix.is_stored or len(wanted := _union([r.pool for r in together])) <= most:
            rest.append(together)
            continue
        matrix.expect(wanted)
        for rounds in together:
            if turn and len(_union([r.pool for r in (*turn, rounds)])) > most:
                yield [turn]
                turn = []
            rounds.store_columns = None  # its columns may have moved
            turn.append(rounds)
        yield [turn]
    yield rest


def _solve(sharing: list[list[Rounds]], stores: Stores) -> None:
    for together in sharing:
        store = stores.of(together[0].frame.matrix)
        is_held = all(r.is_loaded and r.store_columns is not None for r in together)
        if not (store.is_complete or is_held):
            store.hold(_union([rounds.pool for rounds in together]))
    problems, cancelled = [r for together in sharing for r in together], threading.Event()
    try:
        work = sum(len(r.batch) * r.frame.matrix.n_entries for r in problems)
        each(lambda r: r.solve(stores.of(r.frame.matrix), cancelled.is_set), problems, work)
    finally:
        cancelled.set()


def _union(pools: list[Indices]) -> Indices:
    return np.sort(pools[0]) if len(pools) == 1 else np.unique(np.concatenate(pools))


def _check(matrix: Matrix, problems: list[Rounds]) -> None:
    """One pass for the residuals of them all."""
    parts = [rounds.residuals for rounds in problems if rounds.residuals is not None]
    bounds = np.cumsum([0, *map(len, parts)]).tolist()

    def visit(start: int, products: Floats) -> None:
        for rounds, first, last in zip(problems, bounds, bounds[1:], strict=False):
            rounds.screen.visit(start, products[first:last])

    if parts:
        matrix.correlate(parts[0] if len(parts) == 1 else np.vstack(parts), visit)
