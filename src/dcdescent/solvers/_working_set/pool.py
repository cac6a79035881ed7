"""The Python side of the compiled steps: it lays a pool out for them, and reads their answers."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.compiling import clock
from dcdescent.kernels.products import SPARSE_BATCH, aligned_zeros
from dcdescent.kernels.routines import (
    SAFE_CURVATURE,
    elementwise_routine,
    numbers_of,
    prox_routine,
)
from dcdescent.matrices import ColumnStore
from dcdescent.objective import Datafit, Regulariser
from dcdescent.penalties import L1, CoupledPenalty, NoPenalty, Penalty
from dcdescent.solvers._working_set import thresholds as limits
from dcdescent.solvers._working_set.compiled import state
from dcdescent.solvers._working_set.compiled.newton import advance
from dcdescent.solvers._working_set.frame import Frame

_TABLE_ROWS = 16
_MOST_HEADROOM = 600  # columns of a Gram matrix: large pages make unwritten ones take memory too
_DENSE_BATCH, _DENSE_TILE = 24, 1024  # new columns and rows of a Gram matrix at a time


class Point(NamedTuple):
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


def has_closed_prox(penalty: Penalty) -> bool:
    """Whether φ is slope·|x|, or the quadratic of a smooth penalty."""
    return type(penalty).prox is Penalty.prox or penalty.smoothness is not None


class PoolSolver:
    """Minimises F over a pool of columns, and keeps its Hessian from one pool to the next."""

    def __init__(self, f: Datafit, frame: Frame, regulariser: Regulariser, is_path: bool) -> None:
        self.f, self.frame, self.regulariser = f, frame, regulariser
        self.n, self.K = frame.matrix.n_rows, f.n_outputs
        self.status = np.zeros(1, state.STATUS)
        s = self.s = self.status[0]
        s["n"], s["n_outputs"], s["fit_intercept"] = self.n, self.K, frame.fit_intercept
        s["positive"], s["l2"], s["stiffness"] = (
            regulariser.positive,
            regulariser.l2,
            f.loss.newton_stiffness,
        )
        s["is_quadratic"], s["renews"], s["epochs"] = f.is_quadratic, True, 8.0
        s["intercept_unit"] = frame.fit_intercept / math.sqrt(f.curvature) / f.gradient_scale
        sees_only_norms = regulariser.l1_ratio == 0 and not regulariser.positive
        s["centres_outputs"] = f.loss.ignores_common_term and sees_only_norms
        s["horizon"] = limits.PATH_HORIZON if is_path else limits.SINGLE_HORIZON
        s["most_moves"] = limits.MOST_MOVES if is_path else 3
        s["largest_gram"] = min(limits.LARGEST_GRAM / math.sqrt(self.K), max(3 * self.n, 300), f.d)
        vectors, scalars, loss = np.zeros((8, self.K * self.n)), np.zeros(3), frame.loss
        scalars[SAFE_CURVATURE], vectors[0] = (
            f.curvature,
            0 if frame.offset is None else frame.offset,
        )
        self.rows = state.Rows._make(
            (*loss.routine, loss.data, loss.shares, scalars, *vectors[:7], np.zeros(self.K))
        )
        self.weights, self.residuals = vectors[7], np.empty((0, 0))
        self.work: state.Work | None = None

    @property
    def active(self) -> Indices:
        """The active columns, in the order that the Hessian holds them in."""
        if self.work is None:
            return np.empty(0, np.int64)
        return self.work.pool.ids[: self.s["k"] : self.K] // self.K

    def load(
        self, columns: Indices, n_active: int, store: ColumnStore, point: Point | None
    ) -> None:
        """Take a new pool, which begins with `active`. Without a point it stays where it was."""
        s, old, K = self.s, self.work, self.K
        pool = self._lay_out(columns, store)
        if point is None:
            assert old is not None
            pool.whole[: K + s["k"]] = old.pool.whole[: K + s["k"]]
        else:
            order = np.argsort(pool.ids[: K * n_active])
            pool.x[order[np.searchsorted(pool.ids[order], point.ids)]] = point.values
            pool.whole[:K] = point.intercepts if self.frame.fit_intercept else 0.0
        s["k"], s["p"], s["is_current"] = K * n_active, len(pool.ids), False
        s["anchor_threshold"] = 0.0
        hessian, factor = self._carry_hessian(pool)
        p = len(pool.ids)
        size = max(K * (self.n + 1), p)
        vectors, images = np.empty((4 + 4 * state.MEMORY, K + p)), np.empty((2, size))
        model = state.Model(vectors[0], vectors[0, K:], *vectors[1:4], *images)
        histories = vectors[4:].reshape(2, 2, state.MEMORY, -1)
        products = np.empty((2, 2 * state.MEMORY + 1, state.MEMORY))
        inner, outer = (state.History._make((*histories[i], products[i])) for i in range(2))
        self.work = state.Work(pool, self.rows, None, hessian, factor, model, inner, outer, None)  # type: ignore[arg-type]

    def solve(
        self,
        batch: Sequence[Regulariser],
        goal: Goal,
        is_spent: Callable[[Indices], bool] | None,
    ) -> state.Answers:
        """Solve for each penalty in turn, and end early with one that falls short of the goal.

        `is_spent` sees the columns that each answer uses, and can end the batch there too.
        """
        assert self.work is not None
        s, count, K, p = self.s, len(batch), self.K, len(self.work.pool.ids)
        if len(self.residuals) < count:  # kept, since new memory costs more than filling it
            self.residuals = np.empty((count, K * self.n))
        answers = state.Answers(
            np.empty((count, K + p)),
            np.empty((count, p), np.int64),
            np.empty((count, 0 if s["is_quadratic"] else K * self.n)),
            self.residuals,
            np.empty((count, state.N_FIGURES)),
        )
        terms = _terms([regulariser.scalar_penalty for regulariser in batch])
        work = self.work._replace(terms=terms, answers=answers)
        is_coupled = isinstance(batch[0].scalar_penalty, CoupledPenalty)
        # Without φ's value no line search can vouch for a step, so the model must lie above F.
        is_blind = is_coupled and terms.addresses[state.PROX] != 0
        s["least_damping"] = 1.0 if is_blind else limits.LEAST_DAMPING
        s["damping"], s["stale"] = (
            max(s["damping"], s["least_damping"]),
            limits.STALE * ~np.bool_(is_blind),
        )
        s["wariness"] = limits.WARINESS if terms.addresses[state.H_DERIVATIVE] else 0.0
        s["n_penalties"], s["has_own_subgradient"] = 1 if is_spent else count, is_coupled
        s["tol"], s["enough"], s["budget"] = goal.tol, goal.enough, goal.budget
        s["done"] = s["steps"] = s["idle"] = s["work"] = s["n_remembered"] = 0
        work.pool.v[:] = 0.0
        linearise = self._lineariser(work.pool, batch[0]) if is_coupled else None
        grouped = None if self.regulariser.groups is None else True
        deadline, current, left = clock() + goal.first_seconds, 0, goal.first_seconds
        s["pause_at"] = -1.0 if is_coupled else min(1e8 * left, limits.WORK_BETWEEN_PAUSES)
        while True:
            if advance(work, self.status, grouped):
                last = s["done"] - 1
                if s["done"] == count or not answers.figures[last, state.WORST] <= goal.tol:
                    break
                if is_spent and is_spent(np.unique(self.point(answers, last).ids // K)):
                    break
                s["n_penalties"] += 1
            elif s["is_cancelled"]:
                raise CancelledError
            elif s["needs_room"]:
                size = s["k"] // K
                work = self.work = self._with_room(work, size + min(size, _MOST_HEADROOM))
                continue
            if s["done"] > current:
                deadline, current = clock() + goal.seconds, s["done"]
            left = deadline - clock()
            if left <= 0:
                s["steps"], left = limits.MOST_STEPS, math.inf
            if linearise:
                linearise()
            s["pause_at"] = s["work"] + (not is_coupled) * min(
                1e8 * left, limits.WORK_BETWEEN_PAUSES
            )
        return state.Answers._make(rows[: s["done"]] for rows in answers)

    def release(self) -> None:
        """Give up the Hessian's memory. The next step builds it again."""
        assert self.work is not None
        self.s["built"], self.s["n_members"], self.s["renews"] = 0, 0, True
        self.work = self._with_room(self.work, 0)

    def cancel(self) -> None:
        """End a `solve` in another thread, for good."""
        self.s["is_cancelled"] = True

    def point(self, answers: state.Answers, index: int) -> Point:
        """One of the answers."""
        K, k = self.K, int(answers.figures[index, state.N_ACTIVE])
        whole = answers.whole[index]
        used = whole[K : K + k].nonzero()[0]
        ids, values, frame = answers.ids[index][used], whole[K:][used], self.frame
        if frame.means is None or frame.centre is None:
            return Point(ids, values, whole[:K])
        columns, gains = ids // K, self.f.design.gains
        shifts = values * frame.means[columns] * (1.0 if gains is None else gains[columns])
        return Point(ids, values, frame.centre - np.bincount(ids % K, shifts, K))

    def _lineariser(self, pool: state.Pool, regulariser: Regulariser) -> Callable[[], None]:
        """A function that sets v for a coupled penalty, whose h only Python can evaluate."""
        ids = np.sort(pool.ids)
        part = regulariser.restricted(ids[:: self.K] // self.K)
        x, gradient = np.empty((2, len(ids)))

        def linearise() -> None:
            places = ids.searchsorted(pool.ids)
            x[places], gradient[places] = pool.x, pool.gradient
            pool.v[:] = part.subgradient(x, gradient.view)[places] if len(ids) else 0.0

        return linearise

    def _lay_out(self, columns: Indices, store: ColumnStore) -> state.Pool:
        f, K, groups, size = self.f, self.K, self.regulariser.groups, len(columns)
        table = np.zeros((_TABLE_ROWS, K + K * size))
        bits, rest = table.view(np.int64), table[3:, K:]
        scratch, order = np.zeros((3, K * size)), np.empty((2, K * size), np.int64)
        pool = state.Pool._make(
            (store.A, bits, table[10], table[14], *bits[:3, K:], *rest, order, scratch)
        )
        factors, lipschitz = self.regulariser.factors[columns], f.squares[columns]
        ratio, widths, weights = self.regulariser.l1_ratio, np.ones(size, np.int64), np.ones(size)
        if groups is not None and size:
            labels = groups.labels[columns]
            starts = np.flatnonzero(np.diff(labels, prepend=-1))
            counts = np.diff(starts, append=size)
            widths, weights = np.repeat(counts, counts), groups.weights[labels]
            lipschitz = np.repeat(np.maximum.reduceat(lipschitz, starts), counts)
        steps = f.n / f.curvature / lipschitz
        for vector, values in (
            (pool.places, store.places(columns)),
            (pool.widths, K * widths),
            (pool.gains, np.ones(size) if f.design.gains is None else f.design.gains[columns]),
            (pool.factors, factors),
            (pool.own_factors, ratio * factors),
            (pool.norm_factors, (1 - ratio) * factors * weights),
            (pool.group_weights, weights),
            (pool.steps, steps),
            (pool.units, np.sqrt(steps) / f.gradient_scale),
        ):
            vector[:] = values if K == 1 else np.repeat(values, K)
        pool.ids[:] = (K * columns[:, None] + np.arange(K)).ravel()
        return pool

    def _room_for(self, n_columns: float) -> tuple[Floats, Floats]:
        """A Gram matrix and a factor."""
        size = int(min(max(n_columns, 100), self.s["largest_gram"]))
        size += (8 - size) % 16  # rows that lie a power of two apart compete for the cache
        has_factor = self.regulariser.groups is None
        return np.empty((self.K, size, size)), np.empty((size * has_factor, size))

    def _with_room(self, work: state.Work, n_columns: int) -> state.Work:
        s, H, F = self.s, work.hessian, work.factor
        gram, R = self._room_for(n_columns)
        known, m = s["built"] // self.K * int(s["has_gram"] and not s["renews"]), s["n_members"]
        gram[:, :known, :known], R[:m, :m] = H.gram[:, :known, :known], F.R[:m, :m]
        s["needs_room"] = False
        return work._replace(hessian=H._replace(gram=gram), factor=F._replace(R=R))

    def _carry_hessian(self, pool: state.Pool) -> tuple[state.Hessian, state.Factor]:
        """Room for this pool's Hessian and factor, which holds what is built of the last ones."""
        s, K, p, is_dense = self.s, self.K, len(pool.ids), pool.A.dense
        vectors, members = np.empty((6, K + p)), np.empty(p, np.int64)
        built = s["built"]
        widest = int(pool.widths.max(initial=K)) // K
        blocks = np.empty((K, p // K if self.regulariser.groups else 0, widest))
        if self.work is None:
            gram, R = self._room_for(min(math.sqrt(self.frame.matrix.n_entries) / 4, 1000))
            shape = (_DENSE_BATCH, min(self.n, _DENSE_TILE)) if is_dense else (self.n, SPARSE_BATCH)
            scratch = aligned_zeros(shape)
        else:
            H, F = self.work.hessian, self.work.factor
            gram, R, scratch = H.gram, F.R, H.vectors
            vectors[0, : K + built], vectors[1, :built] = (
                H.whole_diagonal[: K + built],
                H.means[:built],
            )
            vectors[2, :built], members[: s["n_members"]] = (
                F.added[:built],
                F.members[: s["n_members"]],
            )
            kept = np.s_[:, : built // K, : min(widest, H.blocks.shape[2])]
            blocks[kept] = H.blocks[kept]
        products = np.empty((_DENSE_BATCH if is_dense else SPARSE_BATCH, p // K))
        diagonal = vectors[0]
        return (
            state.Hessian(
                self.weights, diagonal, diagonal[K:], vectors[1], gram, blocks, scratch, products
            ),
            state.Factor(R, members, vectors[2], vectors[3:]),
        )


def _terms(penalties: list[Penalty]) -> state.Terms:
    """The compiled form of penalties of one class."""
    first, methods = penalties[0], {}
    if not isinstance(first, CoupledPenalty) and type(first) not in (L1, NoPenalty):
        methods = {state.VALUE: first.value, state.H_DERIVATIVE: first.h_derivative}  # type: ignore[attr-defined]
    if not has_closed_prox(first):
        methods[state.PROX] = first.prox
    tables = {place: numbers_of(method, penalties) for place, method in methods.items()}
    width = max((table.shape[1] for table in tables.values()), default=1)
    addresses, numbers = np.zeros(3, np.int64), np.zeros((3, len(penalties) + 1, width))
    for place, table in tables.items():
        build = prox_routine if place == state.PROX else elementwise_routine
        addresses[place], numbers[place, :-1, : table.shape[1]] = (
            build(methods[place]).address,
            table,
        )
    schedule = [(p.weight, p.weight * p.slope, p.weight * (p.smoothness or 0.0)) for p in penalties]
    return state.Terms(addresses, numbers, np.array(schedule, np.float64))
