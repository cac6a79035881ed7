"""What the compiled steps work on.

A coordinate is one column for one of the K outputs. Coordinates lie group by group and column by
column, so coordinate j belongs to output j mod K. The first k of the pool are *active*: only those
may be non-zero, and only those have a Hessian. A *whole* vector has the K intercepts in front.
"""

from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import Columns
from dcdescent.kernels.records import Record, with_fields

VALUE, H_DERIVATIVE, PROX = range(3)  # a penalty's routines
MEMORY = 5  # points in a History
ROUNDING = 1e-14  # of a sum, as a share of its terms' sizes


class Pool(NamedTuple):
    """Coordinate j reads gainⱼ times the column of A at slotⱼ."""

    A: Columns
    table: Indices  # the bits of all `PERMUTED` vectors, a row each
    whole: Floats  # x with the intercepts
    whole_anchor: Floats
    ids: Indices  # the index in the problem's vector of coefficients
    slots: Indices
    widths: Indices  # of its group
    gains: Floats
    factors: Floats  # cⱼ
    own_factors: Floats  # on ψ(xⱼ)
    norm_factors: Floats  # on w·ψ(‖x_g‖/w)
    group_weights: Floats  # w
    lower: Floats
    upper: Floats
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


PERMUTED = Pool._fields[Pool._fields.index("ids") : Pool._fields.index("order")]


class Rows(NamedTuple):
    """The loss, and vectors of K·n numbers, output by output."""

    address: int  # of a Newton routine
    product_address: int  # 0 if the loss's Hessian is diagonal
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
    intercept_slopes: Floats  # the K intercepts' gradient


class Terms(NamedTuple):
    """The batch of penalties, whose routines take a row of `numbers` each."""

    addresses: Indices  # by VALUE, H_DERIVATIVE and PROX; 0 where the closed form serves
    numbers: Floats  # by routine and penalty; a last row is scratch
    weights: Floats
    thresholds: Floats  # the slope of φ at zero, with the weight
    curvatures: Floats  # of a smooth φ, likewise
    l2s: Floats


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
    """RᵀR = H + ridge − h″ on the `members`, with R upper triangular.

    For groups it only preconditions, and holds their norms as the ridges that they once were.
    """

    R: Floats  # for each output
    couplings: Floats  # for each column a factor over its outputs, if the loss couples them
    members: Indices  # columns
    added: Floats  # by coordinate: what its diagonal gained, or NaN if it is no member
    scratch: Floats  # three rows


class Conjugate(NamedTuple):
    """The vectors of conjugate gradients. The first four are whole."""

    slopes: Floats
    descent: Floats  # the preconditioned one
    direction: Floats
    products: Floats
    is_free: Floats  # 1, or 0 at a kink
    ridges: Floats  # the ridge term, and for a smooth penalty ψ′/x, which lies above it
    bends: Floats  # by how much a single coordinate's penalty curves less than that
    unit: Floats  # the direction of its group
    across: Floats  # what the group's penalty curves more, across that direction
    along: Floats  # and less along it, at the group's first coordinate


class History(NamedTuple):
    """The last points of an iteration, and the steps that led to them."""

    points: Floats
    steps: Floats
    products: Floats  # of the steps; then as many rows, and one more, for scratch


class Quadratic(NamedTuple):
    """A step's model: ⟨linear, δ⟩ + δᵀH·δ/2 + penalty(u), with δ = u − x."""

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
    summaries: np.ndarray  # of `Summary`


class Work(NamedTuple):
    """All arrays of one pool."""

    pool: Pool
    rows: Rows
    terms: Terms
    hessian: Hessian
    factor: Factor
    model: Quadratic
    conjugate: Conjugate
    inner: History  # of coordinate descent
    outer: History  # of the Newton steps
    answers: Answers


@with_fields
class Summary(Record):
    """How good an answer is on its pool."""

    n_active: int
    loss: float
    penalty: float
    violation: float  # the largest
    squares: float  # the violations' sum of squares
    is_level: bool  # whether doubling x leaves the penalty as it is


@with_fields
class GoalState(Record):
    """How far to go."""

    n_penalties: int
    tol: float  # for the current penalty: the larger of the next, and `slack` times its slope
    least_tol: float
    slack: float
    enough: float  # which serves for `tol` once the work is over `budget`
    budget: float
    pause_at: float  # the work at which to return, so that Python sees the clock and Ctrl-C


@with_fields
class PenaltyState(Record):
    """The penalty that is being solved for."""

    index: int  # in the batch, and so the number of answers
    weight: float
    threshold: float
    curvature: float
    l2: float
    is_coupled: bool  # then Python sets v between the steps
    # A zero enters only with this share of the strongest violation among the zeros: under a
    # nonconvex penalty a weak column that entered first could keep a strong one out.
    entry_share: float
    solved_position: float  # on the path, of the last answer
    anchor_position: float  # and of the one before, or 0


@with_fields
class HessianState(Record):
    """What is known of the Hessian, and whether a new one would pay."""

    built: int  # the coordinates that it covers
    has_gram: bool
    n_members: int  # of the factor
    n_coupled: int  # the first columns, which have `couplings`
    convex_models: int  # for which the factor still leaves h″ out, as that made it indefinite
    largest_gram: int  # columns
    is_full: bool  # Python must enlarge the Gram matrix
    is_due: bool  # the next step renews it
    most_drift: float
    avoidable_work: float  # that a new one might have spared
    conjugate_work: float  # since the groups' factor was made
    epochs: float  # that a model is expected to take without a Gram matrix
    horizon: float  # the models that a Hessian is expected to serve
    lifetime: float  # and those that this one has served


@with_fields
class NewtonState(Record):
    """How the steps for the current penalty are going."""

    steps: int
    idle: int  # steps in a row that gained nothing
    moves: int  # steps since z was computed afresh
    most_moves: int
    n_remembered: int  # points in the outer History
    loss: float
    least_violation: float
    least_objective: float
    last_violation: float
    damping: float  # the floor under ℓ″, as a share of a safe curvature
    least_damping: float
    iterations: int  # of conjugate gradients, in the last step
    is_conjugate: bool  # the loss's Hessian has turned out to be far from its diagonal
    is_cautious: bool  # the next model keeps h linearised, which makes its step one of descent
    is_current: bool  # z, the loss and the active coordinates' gradient are those of x
    is_scanned: bool  # and so is the gradient on all of the pool


@with_fields
class State(Record):
    """All numbers of one pool."""

    n: int
    n_outputs: int
    p: int  # the coordinates of the pool
    k: int  # the active ones
    n_used: int  # the non-zeros
    n_waiting: int  # the violators that the last step left outside
    fit_intercept: bool
    intercept_unit: float  # as `Pool.units`
    is_quadratic: bool
    stiffness: float  # the factor on the curvatures of a loss whose Hessian is not diagonal
    centres_outputs: bool  # a column's mean over the outputs only costs penalty, so it is removed
    work: float  # in the units of `costs`
    is_cancelled: bool  # set by another thread, to abandon the long loops and with them the solver
    goal: GoalState
    penalty: PenaltyState
    hessian: HessianState
    newton: NewtonState
