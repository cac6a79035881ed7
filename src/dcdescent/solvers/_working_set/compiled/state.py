"""What the compiled steps work on.

A coordinate is one column for one of the K outputs. Coordinates lie group by group and column by
column, so coordinate j belongs to output j mod K. The first k of the pool are *active*: only those
may be non-zero, and only those have a Hessian. A *whole* vector has the K intercepts in front.
"""

from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import Columns


class Pool(NamedTuple):
    """Coordinate j reads gainⱼ times the column of A at placeⱼ."""

    A: Columns
    table: Indices  # the bits of the vectors from `ids` to `anchor_gradient`, to permute them
    whole: Floats  # x with the intercepts
    whole_anchor: Floats
    ids: Indices  # the index in the problem's vector of coefficients
    places: Indices
    widths: Indices  # of its group
    gains: Floats
    factors: Floats  # cⱼ
    own_factors: Floats  # on ψ(xⱼ)
    norm_factors: Floats  # on w·ψ(‖x_g‖/w)
    group_weights: Floats  # w
    steps: Floats  # 1/L
    units: Floats  # 1/√L over the null model's gradient, which turns a slope into optimality
    x: Floats
    gradient: Floats
    v: Floats  # the subgradient of h
    sizes: Floats  # each coordinate's, or its group's, violation of optimality
    anchor: Floats  # x at the answer before the last
    anchor_gradient: Floats
    order: Indices  # scratch, two rows
    scratch: Floats  # three rows


class Rows(NamedTuple):
    """The loss, and vectors of K·n numbers, output by output."""

    address: int  # of a Newton routine
    numbers: Floats
    data: Floats
    shares: Floats
    scalars: Floats
    offset: Floats
    z: Floats
    slopes: Floats
    curvatures: Floats
    expected: Floats  # the slopes that the last model predicted
    dz: Floats
    trial: Floats
    pulls: Floats  # the K intercepts' gradient


class Terms(NamedTuple):
    """The batch of penalties, whose routines take a row of `numbers` each."""

    addresses: Indices  # by VALUE, H_DERIVATIVE and PROX; 0 where the closed form serves
    numbers: Floats  # by routine and penalty; a last row is scratch
    schedule: Floats  # for each penalty its weight, threshold and curvature of φ


class Hessian(NamedTuple):
    """H = Σᵢ Dᵢ·(aᵢ − ā)(aᵢ − ā)ᵀ for each output. The mean ā eliminates its intercept."""

    weights: Floats  # D
    whole_diagonal: Floats  # with ΣD in front
    diagonal: Floats
    means: Floats
    gram: Floats  # output, column, column
    blocks: Floats  # output, column, column of its group
    vectors: Floats  # scratch for `cross_dense` or `cross_sparse`
    products: Floats  # and for their results


class Factor(NamedTuple):
    """RᵀR = H + ridge − h″ on the `members`, with R upper triangular."""

    R: Floats
    members: Indices
    added: Floats  # by coordinate: what its diagonal gained, or NaN if it is no member
    scratch: Floats  # three rows


class History(NamedTuple):
    """The last points of an iteration, and the steps that led to them."""

    points: Floats
    steps: Floats
    products: Floats  # of the steps; then as many rows, and one more, for scratch


class Model(NamedTuple):
    """⟨linear, δ⟩ + δᵀH·δ/2 + penalty(u), with δ = u − x."""

    whole: Floats  # u with the intercepts
    u: Floats
    linear: Floats
    candidate: Floats  # whole
    before: Floats
    image: Floats  # for each output H·δ; or without a Gram matrix D·A·δ, and last ⟨ā, δ⟩
    saved_image: Floats


class Answers(NamedTuple):
    """A row for each penalty of the batch."""

    whole: Floats
    ids: Indices
    z: Floats  # only where the loss might fall for ever
    slopes: Floats
    figures: Floats  # by the names below


class Work(NamedTuple):
    """All arrays of one pool."""

    pool: Pool
    rows: Rows
    terms: Terms
    hessian: Hessian
    factor: Factor
    model: Model
    inner: History  # of coordinate descent
    outer: History  # of the Newton steps
    answers: Answers


VALUE, H_DERIVATIVE, PROX = range(3)
N_ACTIVE, LOSS, PENALTY, WORST, SQUARES, IS_LEVEL, N_FIGURES = range(7)
MEMORY = 5  # points in a History

_COUNTS = """
    n n_outputs p n_penalties most_moves largest_gram
    done k built n_members n_used n_waiting n_remembered steps idle moves unbent
"""
_FLAGS = """
    fit_intercept positive is_quadratic has_own_subgradient centres_outputs
    is_current is_scanned has_gram renews is_cautious needs_room is_cancelled
"""
_NUMBERS = """
    l2 intercept_unit tol enough budget pause_at stale least_damping wariness stiffness
    weight threshold curvature solved_threshold anchor_threshold
    loss least lowest previous damping work rent epochs horizon lifetime
"""
# In each of the three kinds, the first line is set by the caller and the rest by the steps.
#   done, weight, threshold, curvature: the current penalty's place in the batch, and its numbers
#   solved_threshold, anchor_threshold: those of the last answer and of the anchor, or 0
#   k, built: the active coordinates, and those of them that the Hessian covers
#   n_used, n_waiting: the non-zeros, and the violators that the last step left outside
#   n_remembered: the points in the outer History
#   steps, idle: the steps for this penalty, and those in a row that gained nothing
#   unbent: the models for which the factor still leaves h″ out, as that made it indefinite
#   moves: the steps since z was computed afresh
#   has_own_subgradient: the caller sets v between calls, for a coupled penalty
#   centres_outputs: a column's mean over the outputs changes the penalty only, so it is removed
#   is_current, is_scanned: the gradient holds on the active coordinates, and on all of the pool
#   is_cautious: the next model keeps h linearised, which makes its step one of descent
#   needs_room: the caller must enlarge the Gram matrix
#   is_cancelled: set by another thread, to abandon the long loops and with them the solver
#   stiffness: the factor on the curvatures of a loss whose Hessian is not diagonal
#   wariness: the share of the strongest violation that a zero needs to enter
#   enough, budget: a pool is solved only this far once it has cost this much
#   least, lowest, previous: the best violation and objective so far, and the last violation
#   damping: the floor under ℓ″, as a share of a safe curvature
#   rent: the work that a new Hessian might have spared
#   epochs, horizon, lifetime: estimates of the epochs that a model takes without a Gram matrix and
#       of the models that a Hessian serves, and the models that this one has served
STATUS = np.dtype(
    [(name, np.int64) for name in _COUNTS.split()]
    + [(name, np.float64) for name in _NUMBERS.split()]
    + [(name, np.bool_) for name in _FLAGS.split()],
    align=True,
)
