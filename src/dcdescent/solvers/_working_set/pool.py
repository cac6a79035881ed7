"""The Python side of the compiled steps: it sets their goal, and reads their answers."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.records import dtype_of, for_kernels
from dcdescent.kernels.timing import clock
from dcdescent.matrices import ColumnStore
from dcdescent.objective import Datafit, Regulariser
from dcdescent.penalties import CoupledPenalty
from dcdescent.solvers._tuning import Tuning
from dcdescent.solvers._working_set import workspace
from dcdescent.solvers._working_set.compiled import state
from dcdescent.solvers._working_set.compiled.newton import MOST_STEPS, advance
from dcdescent.solvers._working_set.frame import Frame

_FIRST_EPOCHS = 8.0  # what a model is expected to take, until one has been solved
_PATH_MOVES, _SINGLE_MOVES = 30, 3  # steps before z is computed afresh, which a path pays for often
_LEAST_DAMPING = 1e-12
_GRAM_COLUMNS_A_ROW, _SMALL_GRAM = 3, 300  # beyond both, reading the columns costs less
_MOST_HEADROOM = 600  # columns of a Gram matrix: large pages make unwritten ones take memory too
_WORK_A_SECOND = 1e8  # a tenth of the usual, so that a deadline is seen in time


class SparsePoint(NamedTuple):
    """The non-zero coefficients, by their index j·K + o, and the K intercepts."""

    ids: Indices
    values: Floats
    intercepts: Floats


class Goal(NamedTuple):
    """A pool is solved to `tol`, or just to `enough` once the work exceeds `budget`."""

    tol: float
    enough: float = 0.0
    budget: float = math.inf
    first_seconds: float = math.inf  # for the batch's first penalty
    seconds: float = math.inf  # for each of the others
    slack: float = 0.0  # times a typical slope, this serves for `tol` if it is larger


class PoolSolver:
    """Minimises F over a pool of columns, and keeps its Hessian from one pool to the next."""

    def __init__(
        self, f: Datafit, frame: Frame, regulariser: Regulariser, is_path: bool, tuning: Tuning
    ) -> None:
        self.f, self.frame, self.regulariser, self.tuning = f, frame, regulariser, tuning
        s = self.s = state.State()
        s.n, s.n_outputs, s.fit_intercept = frame.matrix.n_rows, f.n_outputs, frame.fit_intercept
        s.is_quadratic, s.stiffness = f.is_quadratic, f.loss.newton_stiffness
        s.intercept_unit = frame.fit_intercept / math.sqrt(f.curvature) / f.gradient_scale
        s.centres_outputs = f.loss.ignores_common_term and regulariser.sees_only_norms
        s.newton.most_moves = _PATH_MOVES if is_path else _SINGLE_MOVES
        s.hessian.is_due, s.hessian.epochs = True, _FIRST_EPOCHS
        s.hessian.horizon = tuning.path_horizon if is_path else tuning.single_horizon
        useful = min(max(_GRAM_COLUMNS_A_ROW * s.n, _SMALL_GRAM), f.d)
        s.hessian.largest_gram = min(int(tuning.largest_gram / math.sqrt(s.n_outputs)), useful)
        self.rows, self.residuals = workspace.new_rows(f, frame), np.empty((0, 0))
        self.work: state.Work | None = None

    @property
    def active(self) -> Indices:
        """The active columns, in the order that the Hessian holds them in."""
        if self.work is None:
            return np.empty(0, np.int64)
        return self.work.pool.ids[: self.s.k : self.s.n_outputs] // self.s.n_outputs

    def load(
        self, columns: Indices, n_active: int, store: ColumnStore, point: SparsePoint | None
    ) -> None:
        """Take a new pool, which begins with `active`. Without a point it stays where it was."""
        s, old, K = self.s, self.work, self.s.n_outputs
        pool = workspace.new_pool(self.f, self.regulariser, columns, store)
        if point is None:
            assert old is not None
            pool.whole[: K + s.k] = old.pool.whole[: K + s.k]
        else:
            order = np.argsort(pool.ids[: K * n_active])
            pool.x[order[np.searchsorted(pool.ids[order], point.ids)]] = point.values
            pool.whole[:K] = point.intercepts if self.frame.fit_intercept else 0.0
        s.k, s.p = K * n_active, len(pool.ids)
        s.newton.is_current, s.penalty.anchor_position = False, 0.0
        is_grouped = self.regulariser.groups is not None
        self.work = workspace.new_work(s, pool, self.rows, old, self.frame.matrix, is_grouped)

    def solve(
        self,
        batch: Sequence[Regulariser],
        goal: Goal,
        is_spent: Callable[[Indices], bool] | None,
    ) -> state.Answers:
        """Solve for each penalty in turn, and end early with one that falls short of the goal.

        `is_spent` sees the columns that each answer uses, and can end the batch there too.
        """
        s, work = self.s, self._begin(batch, goal)
        s.goal.n_penalties = 1 if is_spent else len(batch)
        linearise = _lineariser(work.pool, batch[0]) if s.penalty.is_coupled else None
        grouped, states = None if self.regulariser.groups is None else True, for_kernels(s)
        deadline, current, left = clock() + goal.first_seconds, 0, goal.first_seconds
        s.goal.pause_at = -1.0 if linearise else self._work_until_pause(left)
        while True:
            if advance(work, states, grouped):
                last = s.penalty.index - 1
                is_short = not work.answers.summaries["violation"][last] <= s.goal.tol
                if s.penalty.index == len(batch) or is_short:
                    break
                if is_spent and is_spent(
                    np.unique(self.point(work.answers, last).ids // s.n_outputs)
                ):
                    break
                s.goal.n_penalties += 1
            elif s.is_cancelled:
                raise CancelledError
            elif s.hessian.is_full:
                size = s.k // s.n_outputs
                work = self.work = workspace.resized(work, s, size + min(size, _MOST_HEADROOM))
                continue
            if s.penalty.index > current:
                deadline, current = clock() + goal.seconds, s.penalty.index
            if (left := deadline - clock()) <= 0:
                s.newton.steps, left = MOST_STEPS, math.inf
            if linearise:
                linearise()
            s.goal.pause_at = s.work + (0.0 if linearise else self._work_until_pause(left))
        return state.Answers._make(rows[: s.penalty.index] for rows in work.answers)

    def release(self) -> None:
        """Give up the Hessian's memory. The next step builds it again."""
        assert self.work is not None
        self.s.hessian.built, self.s.hessian.n_members, self.s.hessian.is_due = 0, 0, True
        self.work = workspace.resized(self.work, self.s, 0)

    def cancel(self) -> None:
        """End a `solve` in another thread, for good."""
        self.s.is_cancelled = True

    def point(self, answers: state.Answers, index: int) -> SparsePoint:
        """One of the answers."""
        K, k, whole = self.s.n_outputs, answers.summaries["n_active"][index], answers.whole[index]
        used = whole[K : K + k].nonzero()[0]
        ids, values, frame = answers.ids[index][used], whole[K:][used], self.frame
        if frame.means is None or frame.centre is None:
            return SparsePoint(ids, values, whole[:K])
        columns, gains = ids // K, self.f.design.gains
        shifts = values * frame.means[columns] * (1.0 if gains is None else gains[columns])
        return SparsePoint(ids, values, frame.centre - np.bincount(ids % K, shifts, K))

    def _begin(self, batch: Sequence[Regulariser], goal: Goal) -> state.Work:
        """Set the state to a batch's start, and add its penalties and answers to the work."""
        assert self.work is not None
        s, count, K = self.s, len(batch), self.s.n_outputs
        if len(self.residuals) < count:  # kept, since new memory costs more than filling it
            self.residuals = np.empty((count, K * s.n))
        answers = state.Answers(
            whole=np.empty((count, K + s.p)),
            ids=np.empty((count, s.p), np.int64),
            z=np.empty((count, 0 if s.is_quadratic else K * s.n)),
            slopes=self.residuals,
            summaries=np.empty(count, dtype_of(state.Summary)),
        )
        terms = workspace.new_terms(batch)
        s.penalty.is_coupled = isinstance(batch[0].scalar_penalty, CoupledPenalty)
        s.penalty.entry_share = self.tuning.entry_share * bool(terms.addresses[state.H_DERIVATIVE])
        # Without φ's value no line search can vouch for a step, so the model must lie above F.
        lacks_value = s.penalty.is_coupled and terms.addresses[state.PROX] != 0
        s.newton.least_damping = 1.0 if lacks_value else _LEAST_DAMPING
        s.newton.damping = max(s.newton.damping, s.newton.least_damping)
        s.hessian.most_drift = 0.0 if lacks_value else self.tuning.most_drift
        if goal.slack:
            s.hessian.horizon = min(s.hessian.horizon, self.tuning.rough_horizon)
        s.goal.least_tol, s.goal.slack = goal.tol, goal.slack
        s.goal.enough, s.goal.budget = goal.enough, goal.budget
        s.work = s.penalty.index = s.newton.steps = s.newton.idle = s.newton.n_remembered = 0
        self.work.pool.v[:] = 0.0
        return self.work._replace(terms=terms, answers=answers)

    def _work_until_pause(self, seconds_left: float) -> float:
        return min(_WORK_A_SECOND * seconds_left, self.tuning.work_between_pauses)


def _lineariser(pool: state.Pool, regulariser: Regulariser) -> Callable[[], None]:
    """A function that sets v for a coupled penalty, whose h only Python can evaluate."""
    ids, K = np.sort(pool.ids), regulariser.n_outputs
    part = regulariser.restricted(ids[::K] // K)
    x, gradient = np.empty((2, len(ids)))

    def linearise() -> None:
        positions = ids.searchsorted(pool.ids)
        x[positions], gradient[positions] = pool.x, pool.gradient
        pool.v[:] = part.subgradient(x, gradient.view)[positions] if len(ids) else 0.0

    return linearise
