"""The arrays that the compiled steps work on. They cannot allocate any themselves."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.products import SPARSE_BATCH, aligned_zeros
from dcdescent.kernels.routines import (
    SAFE_CURVATURE,
    elementwise_routine,
    numbers_of,
    product_address,
    prox_routine,
)
from dcdescent.matrices import ColumnStore, Matrix
from dcdescent.objective import Datafit, Regulariser
from dcdescent.penalties import L1, CoupledPenalty, NoPenalty, Penalty
from dcdescent.solvers._working_set.compiled import state
from dcdescent.solvers._working_set.frame import Frame

_DENSE_BATCH, _DENSE_TILE = 24, 1024  # new columns and rows of a Gram matrix at a time
_MOST_COUPLED = 64  # outputs, of which each column may hold a square
_FIRST_GRAM = 100, 1000  # the fewest and the most columns that it has space for at first


def has_closed_prox(penalty: Penalty) -> bool:
    """Whether φ is slope·|x|, or the quadratic of a smooth penalty."""
    return type(penalty).prox is Penalty.prox or penalty.smoothness is not None


def new_rows(f: Datafit, frame: Frame) -> state.Rows:
    """The frame's loss, and its vectors."""
    names = "offset", "z", "slopes", "curvatures", "expected", "dz", "trial"
    vectors = _vectors(names, f.n_outputs * frame.matrix.n_rows, np.zeros)
    vectors["offset"][:] = 0.0 if frame.offset is None else frame.offset
    (routine, data, shares, _), scalars = frame.loss, np.zeros(3)
    scalars[SAFE_CURVATURE] = f.curvature
    vectors["intercept_slopes"] = np.zeros(f.n_outputs)
    address, product = routine.address, product_address(frame.loss)
    # Such a loss writes to its data, and the paths that share this frame run on several threads.
    data = data.copy() if product else data
    return state.Rows(address, product, routine.numbers, data, shares, scalars, **vectors)


def new_pool(f: Datafit, terms: Regulariser, columns: Indices, store: ColumnStore) -> state.Pool:
    """These columns, which the store holds, with all coefficients at zero."""
    K, size = f.n_outputs, len(columns)
    table = np.zeros((len(state.PERMUTED), K + K * size))
    whole = dict(zip(state.PERMUTED, table, strict=True))
    vectors: dict[str, Any] = {name: row[K:] for name, row in whole.items()}
    vectors |= {name: vectors[name].view(np.int64) for name in ("ids", "slots", "widths")}
    factors, lipschitz = terms.factors[columns], f.squares[columns]
    widths, weights = np.ones(size, np.int64), np.ones(size)
    if terms.groups is not None and size:
        labels = terms.groups.labels[columns]
        starts = np.flatnonzero(np.diff(labels, prepend=-1))
        counts = np.diff(starts, append=size)
        widths, weights = np.repeat(counts, counts), terms.groups.weights[labels]
        lipschitz = np.repeat(np.maximum.reduceat(lipschitz, starts), counts)
    steps = f.n / f.curvature / lipschitz
    for name, values in {
        "slots": store.slots_of(columns),
        "widths": K * widths,
        "gains": np.ones(size) if f.design.gains is None else f.design.gains[columns],
        "factors": factors,
        "own_factors": terms.l1_ratio * factors,
        "norm_factors": (1 - terms.l1_ratio) * factors * weights,
        "group_weights": weights,
        "steps": steps,
        "units": np.sqrt(steps) / f.gradient_scale,
    }.items():
        vectors[name][:] = values if K == 1 else np.repeat(values, K)
    vectors["ids"][:] = (K * columns[:, None] + np.arange(K)).ravel()
    vectors["lower"][:], vectors["upper"][:] = terms.bounds.at(vectors["ids"])
    return state.Pool(
        A=store.A,
        table=table.view(np.int64),
        whole=whole["x"],
        whole_anchor=whole["anchor"],
        order=np.empty((2, K * size), np.int64),
        scratch=np.zeros((3, K * size)),
        **vectors,
    )


def new_work(
    s: state.State,
    pool: state.Pool,
    rows: state.Rows,
    old: state.Work | None,
    matrix: Matrix,
    is_grouped: bool,
) -> state.Work:
    """All for a new pool but a batch's own arrays, with what is built of the old Hessian."""
    K, size, is_dense = s.n_outputs, s.n_outputs + s.p, pool.A.dense
    widest = int(pool.widths.max(initial=K)) // K
    blocks = np.empty((K, s.p // K if is_grouped else 0, widest))
    (diagonal, means, added), members = np.empty((3, size)), np.empty(s.p, np.int64)
    is_coupled = bool(rows.product_address) and 1 < K <= _MOST_COUPLED
    couplings, s.hessian.n_coupled = np.empty((is_coupled * s.p // K, K, K)), 0
    if old is None:
        first_size = min(math.sqrt(matrix.n_entries) / 4, _FIRST_GRAM[1])
        (gram, R), weights = _gram_and_factor(s, first_size), np.zeros(K * s.n)
        shape = (_DENSE_BATCH, min(s.n, _DENSE_TILE)) if is_dense else (s.n, SPARSE_BATCH)
        vectors = aligned_zeros(shape)
    else:
        H, F, built, m = old.hessian, old.factor, s.hessian.built, s.hessian.n_members
        gram, R, weights, vectors = H.gram, F.R, H.weights, H.vectors
        diagonal[: K + built], means[:built] = H.whole_diagonal[: K + built], H.means[:built]
        added[:built], members[:m] = F.added[:built], F.members[:m]
        kept = np.s_[:, : built // K, : min(widest, H.blocks.shape[2])]
        blocks[kept] = H.blocks[kept]
    products = np.empty((_DENSE_BATCH if is_dense else SPARSE_BATCH, s.p // K))
    model = _vectors(("whole", "linear", "candidate", "before"), size)
    model |= _vectors(("image", "saved_image"), max(K * (s.n + 1), s.p))
    of_a_batch: Any = None
    return state.Work(
        pool=pool,
        rows=rows,
        terms=of_a_batch,
        hessian=state.Hessian(
            weights, diagonal, diagonal[K:], means, gram, blocks, vectors, products
        ),
        factor=state.Factor(R, couplings, members, added, np.empty((3, size))),
        model=state.Quadratic(u=model["whole"][K:], **model),
        conjugate=state.Conjugate(*np.empty((len(state.Conjugate._fields), size))),
        inner=_history(size),
        outer=_history(size),
        answers=of_a_batch,
    )


def resized(work: state.Work, s: state.State, n_columns: int) -> state.Work:
    """The same work, with a Gram matrix and a factor that can hold about so many columns."""
    H, F, m = work.hessian, work.factor, s.hessian.n_members
    gram, R = _gram_and_factor(s, n_columns)
    known = s.hessian.built // s.n_outputs * (s.hessian.has_gram and not s.hessian.is_due)
    gram[:, :known, :known], R[:, :m, :m] = H.gram[:, :known, :known], F.R[:, :m, :m]
    s.hessian.is_full = False
    return work._replace(hessian=H._replace(gram=gram), factor=F._replace(R=R))


def new_terms(batch: Sequence[Regulariser]) -> state.Terms:
    """The compiled form of penalties of one class."""
    penalties = [regulariser.scalar_penalty for regulariser in batch]
    first, methods = penalties[0], {}
    if not isinstance(first, CoupledPenalty) and type(first) not in (L1, NoPenalty):
        methods = {state.VALUE: first.value, state.H_DERIVATIVE: first.h_derivative}  # type: ignore[attr-defined]
    if not has_closed_prox(first):
        methods[state.PROX] = first.prox
    tables = {kind: numbers_of(method, penalties) for kind, method in methods.items()}
    width = max((table.shape[1] for table in tables.values()), default=1)
    addresses, numbers = np.zeros(3, np.int64), np.zeros((3, len(penalties) + 1, width))
    for kind, table in tables.items():
        build = prox_routine if kind == state.PROX else elementwise_routine
        addresses[kind], numbers[kind, :-1, : table.shape[1]] = (
            build(methods[kind]).address,
            table,
        )
    weights, slopes, curvatures = np.array(
        [(penalty.weight, penalty.slope, penalty.smoothness or 0.0) for penalty in penalties], float
    ).T
    l2s = np.array([regulariser.l2 for regulariser in batch], float)
    scaled = weights * slopes, weights * curvatures
    return state.Terms(addresses, numbers, weights.copy(), *scaled, l2s)


def _gram_and_factor(s: state.State, n_columns: float) -> tuple[Floats, Floats]:
    size = int(min(max(n_columns, _FIRST_GRAM[0]), s.hessian.largest_gram))
    size += (8 - size) % 16  # rows that lie a power of two apart compete for the cache
    return np.empty((s.n_outputs, size, size)), np.empty((s.n_outputs, size, size))


def _history(size: int) -> state.History:
    points, steps = np.empty((2, state.MEMORY, size))
    return state.History(points, steps, np.empty((2 * state.MEMORY + 1, state.MEMORY)))


def _vectors(names: tuple[str, ...], size: int, make: Any = np.empty) -> dict[str, Floats]:
    return dict(zip(names, make((len(names), size)), strict=True))
