"""One round: choose a pool, solve a batch of penalties on it, and check them on all columns.

Several problems over one matrix take their rounds together, and share its fetches and passes.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.threads import each
from dcdescent.matrices import ColumnStore, Matrix, Request, digest_together, expect_together
from dcdescent.objective import Datafit, Regulariser
from dcdescent.penalties import CoupledPenalty
from dcdescent.solvers._tuning import Tuning
from dcdescent.solvers._working_set.compiled import costs
from dcdescent.solvers._working_set.compiled.newton import LEVEL
from dcdescent.solvers._working_set.frame import Frame
from dcdescent.solvers._working_set.pacing import pacing_for
from dcdescent.solvers._working_set.pool import Goal, PoolSolver, SparsePoint
from dcdescent.solvers._working_set.screening import Screen


class Checked(NamedTuple):
    """An answer on the pool, measured on all columns."""

    point: SparsePoint
    loss: float
    objective: float
    optimality: float
    subgradient_norm: float
    has_no_minimiser: bool


class Rounds:
    """One problem's side of the rounds."""

    def __init__(
        self,
        f: Datafit,
        frame: Frame,
        regulariser: Regulariser,
        start: SparsePoint,
        is_path: bool,
        n_sharing: int,
        tuning: Tuning,
    ) -> None:
        self.f, self.frame, self.screen = f, frame, Screen(f, regulariser, tuning)
        self.solver, self.tuning = PoolSolver(f, frame, regulariser, is_path, tuning), tuning
        self.pacing = pacing_for(frame.matrix)(f, self.screen, n_sharing)
        self.restart: SparsePoint | None = start  # where to go on from, if not from the last answer
        # The null model's products are known, so its check needs no pass.
        self.is_at_null = not len(start.ids) and (start.intercepts == f.null_intercept).all()
        self.has_scores = self.is_complete = self.is_loaded = False
        self.store_columns: object = None
        self.batch: Sequence[Regulariser] = ()
        self.goal = Goal(math.inf)
        self.residuals: Floats | None = None  # the rows whose products with all columns are due

    @property
    def pass_cost(self) -> float:
        """The work of checking one answer on all columns."""
        matrix = self.frame.matrix
        return costs.FAR_ENTRY * matrix.slowness * matrix.n_entries + costs.SCORE * matrix.n_columns

    @property
    def takes_all(self) -> bool:
        """Whether the pool is all columns from the start."""
        return (
            self.frame.is_compressed
            or self.frame.matrix.n_entries <= self.tuning.whole_pool_entries
        )

    def plan(self, batch: Sequence[Regulariser], goal: Goal) -> None:
        """Choose the pool for this batch. Before the first check it is the support alone."""
        self.batch, self.goal = batch, goal
        if self.is_complete and self.restart is None:
            return
        screen, active = self.screen, self.solver.active
        if self.restart is not None:
            support = screen.closure(self.restart.ids // self.f.n_outputs)
            active = np.append(
                active, support[~np.isin(support, active)] if len(active) else support
            )
        n_used = self.solver.s.n_used // self.f.n_outputs  # of a dropped answer too
        count = self.pacing.spare_count(n_used, len(batch)) if self.has_scores else 0
        if (
            self.takes_all
            or self.is_complete
            or len(active) + count > self.tuning.whole_pool_share * screen.n_usable
        ):
            screen.scores[:] = 0.0
            spare = screen.usable(screen.best(active, self.f.d))
        else:
            spare = screen.best(active, count)
        self.pacing.note_pool(spare)
        self.pool, self.n_active = np.concatenate([active, spare]), len(active)
        self.is_complete, self.is_loaded = len(self.pool) == screen.n_usable, False

    def solve(self, store: ColumnStore) -> None:
        """Solve the batch on the pool, whose columns the store holds."""
        if not self.is_loaded or self.store_columns is not store.A:
            self._load(store)
        self.answers = self.solver.solve(self.batch, self.goal, self.pacing.is_spent)
        if not self.pacing.keeps_hessian(len(self.solver.active)):
            self.solver.release()
        self.batch = self.batch[: len(self.answers.summaries)]
        self.is_at_null &= self.goal.tol == math.inf
        self.residuals = None
        if not self.is_complete:
            self.residuals = self.screen.begin(self.batch, self.pool, self.answers.slopes)
            if self.is_at_null:
                self.residuals = None
                self.screen.take_null_products()

    def checked(self) -> Iterator[Checked]:
        """The batch's answers."""
        answers, f, screen = self.answers, self.f, self.screen
        summaries = answers.summaries[["loss", "penalty", "violation", "squares", "is_level"]]
        for index, (loss, penalty, worst, squares, is_level) in enumerate(summaries.tolist()):
            point, regulariser = self.solver.point(answers, index), self.batch[index]
            if not self.is_complete:
                if index == 0:
                    screen.finish(point)
                    self.has_scores = True
                if screen.is_whole:
                    slopes = answers.slopes[index].reshape(f.n_outputs, -1).sum(axis=1)
                    slopes *= self.solver.s.intercept_unit
                    worst, squares = float(np.abs(slopes).max()), float(slopes @ slopes)
                largest, more = screen.violations(index)
                worst, squares = max(worst, largest), squares + more
            if isinstance(regulariser.scalar_penalty, CoupledPenalty):
                x = np.zeros(f.n_outputs * f.d)
                x[point.ids] = point.values
                penalty = regulariser.value(x)
                is_level = not f.is_quadratic and regulariser.value(2 * x) <= penalty * LEVEL
            loss, norm = loss + self.frame.constant, math.sqrt(squares)
            falls = bool(is_level and not f.is_quadratic and f.falls_forever(answers.z[index]))
            falls = falls and not regulariser.bounds.at(point.ids).stop_growth(point.values)
            yield Checked(point, loss, loss + penalty, worst, norm * f.gradient_scale, falls)

    def _load(self, store: ColumnStore) -> None:
        if self.is_loaded:  # the same pool, in a store that has moved
            active = self.solver.active
            self.pool = np.append(active, self.pool[~np.isin(self.pool, active)])
            self.n_active = len(active)
        self.solver.load(self.pool, self.n_active, store, self.restart)
        self.restart, self.is_loaded, self.store_columns = None, True, store.A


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
    if len(problems) > 1:
        expect_together([(r.frame.matrix, r.pool) for r in problems])
    for turn in _turns(list(sharing.values())):
        _solve(turn, stores)
    digest_together(
        Request(r.frame.matrix, r.residuals, r.screen.digest, r.screen.take)
        for r in problems
        if r.residuals is not None
    )


def _turns(sharing: list[list[Rounds]]) -> Iterator[list[list[Rounds]]]:
    """Who solves at the same time. Large pools of a stored matrix take turns as float64."""
    rest = []
    for together in sharing:
        turn, most = together[:0], together[0].pacing.most_held
        if together[0].f.d <= most or len(_union([r.pool for r in together])) <= most:
            rest.append(together)
            continue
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
    problems = [rounds for together in sharing for rounds in together]
    work = sum(len(r.batch) * r.frame.matrix.n_entries for r in problems)
    is_long = any(len(r.pool) ** 2 * r.frame.matrix.n_rows > r.tuning.long_step for r in problems)
    try:
        each(lambda r: r.solve(stores.of(r.frame.matrix)), problems, work, stays_alert=is_long)
    except BaseException:
        for rounds in problems:
            rounds.solver.cancel()
        raise


def _union(pools: list[Indices]) -> Indices:
    return np.sort(pools[0]) if len(pools) == 1 else np.unique(np.concatenate(pools))
