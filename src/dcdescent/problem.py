"""The problem that the solvers minimise, validated once."""

import copy
import dataclasses
import functools
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._arguments import Arguments
from dcdescent._checks import (
    as_coefficients,
    as_columns,
    as_intercept,
    as_vector,
    check_count,
    check_flag,
    check_number,
)
from dcdescent._moved import problem_arguments
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels.proximal import proximal_point
from dcdescent.losses import BaseLoss
from dcdescent.matrices import Matrix, as_matrix
from dcdescent.objective import (
    Blocks,
    Bounds,
    Datafit,
    Layout,
    LinearBlocks,
    Regulariser,
    Smooth,
    UserBlocks,
    UserSmooth,
    as_bounds,
    check_gradient,
    require_lipschitz,
)
from dcdescent.penalties import (
    CoupledPenalty,
    Grouped,
    Penalty,
    SeparablePenalty,
    check_own_penalty,
)

_DEFAULT_BLOCKS = 1000


class Problem(Arguments):
    """F(x, b) = Σᵢ wᵢ·ℓ(yᵢ, aᵢᵀx + b) / Σᵢ wᵢ + penalty(x) + (l2/2)·‖x‖².

    Parameters
    ----------
    X
        A dense or SciPy sparse matrix. It is never changed or densified. Float64 data is used in
        place, so do not change it while the problem is in use.
    y
        The target. For a classification loss any two values, the larger being the positive one.
        Several columns are several targets; `Cox` says what its own columns are.
    loss
        ℓ.
    penalty
        φ − h.
    n_blocks
        The number of contiguous, near-equal blocks of columns: 1000 unless given, and never more
        than there are columns. Under a `Grouped` penalty they are made of groups.
    blocks
        Instead of `n_blocks`, the blocks' bounds: [0, 3, 10] is columns 0:3 and 3:10.
    fit_intercept
        Whether to fit b, which is never penalised. `Cox` has none.
    sample_weight
        w, non-negative.
    l2
        The weight of a ridge term.
    penalty_factor
        For each column, a non-negative factor on its penalty and its ridge term.
    positive
        Whether x must be non-negative.
    offset
        A known term of each row's prediction, such as the logarithm of an exposure.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> solvers.WorkingSet().solve(problem).x.round(3)
    array([3., 0.])
    """

    def __init__(
        self,
        X: Any,
        y: ArrayLike,
        loss: BaseLoss,
        penalty: Penalty,
        *,
        n_blocks: int | None = None,
        blocks: ArrayLike | None = None,
        fit_intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        l2: float = 0.0,
        penalty_factor: ArrayLike | None = None,
        positive: bool = False,
        offset: ArrayLike | None = None,
    ) -> None:
        _check_loss(loss)
        _check_penalty(penalty)
        check_flag("fit_intercept", fit_intercept)
        design = as_matrix(X)
        n = design.n_rows
        self._target = as_columns("y", y, n, "rows")
        self._offset = None if offset is None else as_columns("offset", offset, n, "rows")
        self._wants_intercept = bool(fit_intercept)
        self._sample_weight = None
        if sample_weight is not None:
            self._sample_weight = as_vector(
                "sample_weight", sample_weight, n, "rows", non_negative=True
            )
        self.smooth = self._new_datafit(design, loss)
        self._set_terms(penalty, n_blocks, blocks, l2, penalty_factor, positive)

    @classmethod
    def from_smooth(
        cls,
        f: Smooth,
        penalty: Penalty,
        n_blocks: int | None = None,
        blocks: ArrayLike | None = None,
        *,
        l2: float = 0.0,
        penalty_factor: ArrayLike | None = None,
        positive: bool = False,
    ) -> "Problem":
        """F(x) = f(x) + penalty(x) + (l2/2)·‖x‖² for any smooth f. It has no data or intercept."""
        _check_penalty(penalty)
        problem = cls.__new__(cls)
        # It has all that the paper's solvers use. The others ask `is_linear_model` first.
        check_gradient(checked := UserSmooth(f))
        problem.smooth = cast(Datafit, checked)
        problem._set_terms(penalty, n_blocks, blocks, l2, penalty_factor, positive)
        return problem

    def _set_terms(
        self,
        penalty: Penalty,
        n_blocks: int | None,
        blocks: ArrayLike | None,
        l2: float,
        penalty_factor: ArrayLike | None,
        positive: bool,
    ) -> None:
        check_flag("positive", positive)
        check_number("l2", l2, at_least=0)
        d, n_outputs = self.smooth.d, self.smooth.n_outputs
        factors = np.ones(d)
        if penalty_factor is not None:
            factors = as_vector("penalty_factor", penalty_factor, d, "columns", non_negative=True)
        self.regulariser = Regulariser(penalty, factors, float(l2), Bounds.of(positive), n_outputs)
        if n_blocks is not None and blocks is not None:
            raise InputError("Give n_blocks or blocks, not both.")
        n_blocks = _DEFAULT_BLOCKS if n_blocks is None else n_blocks
        check_count("n_blocks", n_blocks, at_least=1)
        self._n_blocks = int(n_blocks)
        self._bounds = None if blocks is None else as_bounds(blocks, d)
        if blocks is not None:
            self.partition = self._new_partition()  # refuses bounds that cut a group

    @functools.cached_property
    def partition(self) -> Blocks:
        """The blocks and their constants, for the solvers."""
        return self._new_partition()

    @property
    def arranged_regulariser(self) -> Regulariser:
        """The regulariser for vectors that `partition` has arranged."""
        order = self.partition.layout.order
        return self.regulariser if order is None else self.regulariser.restricted(order)

    @property
    def n_blocks(self) -> int:
        """m, the number of blocks of columns."""
        return self.partition.n_blocks

    @property
    def block_columns(self) -> list[Indices]:
        """The columns of each block."""
        return [self.partition.layout.columns(i) for i in range(self.n_blocks)]

    @property
    def block_lipschitz(self) -> Floats:
        """Lᵢ for each block, and then for the intercept if it is fitted."""
        require_lipschitz(self.smooth, "problem.block_lipschitz")
        return self.partition.lipschitz.copy()

    @property
    def lipschitz(self) -> float:
        """L: a step of 1/L on all coefficients at once is safe."""
        require_lipschitz(self.smooth, "problem.lipschitz")
        return float(self.partition.joint_lipschitz[0])

    def objective(self, x: ArrayLike, intercept: Any = 0.0) -> float:
        """F(x, intercept). For K outputs, x is d x K and the intercept one number or K."""
        x = self._coefficients(x)
        return self.smooth.value(self._predict(x, intercept)) + self.regulariser.value(x)

    def gradient(self, x: ArrayLike, intercept: Any = 0.0) -> Floats:
        """∇ₓf(x, intercept): of the loss term alone, without the penalty and the ridge term."""
        x = self._coefficients(x)
        return self._shaped(self.smooth.gradient(self._predict(x, intercept))[: len(x)].copy())

    def h_subgradient(self, x: ArrayLike, intercept: Any = 0.0) -> Floats:
        """v ∈ ∂h(x). Where there is a choice, it is the one that `optimality` is measured with."""
        flat = self._coefficients(x)
        return self._shaped(
            self.regulariser.subgradient(flat, lambda: self.gradient(x, intercept).ravel())
        )

    def prox(self, x: ArrayLike, step: float) -> Floats:
        """argminᵤ φ(u) + ‖u − x‖²/(2·step), where φ includes the ridge term and `positive`."""
        check_number("step", step, at_least=0)
        x = self._coefficients(x)
        steps = np.full(len(x), float(step))
        return self._shaped(proximal_point(self.regulariser.convex, x, np.zeros(len(x)), steps))

    def best_intercept(self, x: ArrayLike) -> Any:
        """The b that minimises F(x, b). 0 if none is fitted."""
        x, f = self._coefficients(x), self.smooth
        return f.best_intercept(f.predict(x)) if f.fit_intercept else 0.0

    def replace(self, *, loss: BaseLoss | None = None, penalty: Penalty | None = None) -> "Problem":
        """The problem with another loss or penalty. The two share their data and constants."""
        other, f = copy.copy(self), self.smooth
        if loss is not None and loss != self.loss:
            if not self.is_linear_model:
                raise InputError("This problem has no loss to replace. Call from_smooth again.")
            _check_loss(loss)
            other.smooth = self._new_datafit(f.design, loss)
            if other.smooth.n_outputs != f.n_outputs:
                raise InputError(f"{loss} has another number of outputs. Make a new Problem.")
        if penalty is not None:
            _check_penalty(penalty)
            other.regulariser = self.regulariser.with_penalty(penalty)
        blocks = self.partition
        if other.regulariser.grouping is not self.regulariser.grouping:
            blocks = other._new_partition()
        elif other.smooth is not f and isinstance(blocks, LinearBlocks):
            blocks = blocks.for_loss(other.smooth)
        other.partition = blocks
        return other

    def _new_datafit(self, design: Matrix, loss: BaseLoss) -> Datafit:
        y, weights = self._target, self._sample_weight
        return Datafit(design, y, weights, loss, self._wants_intercept, self._offset)

    def _new_partition(self) -> Blocks:
        f, grouping = self.smooth, self.regulariser.grouping
        if self._bounds is None:
            layout = Layout.even(self._n_blocks, f.d, grouping)
        else:
            layout = Layout.given(self._bounds, grouping)
        return LinearBlocks(f, layout) if self.is_linear_model else UserBlocks(f, layout)

    def _coefficients(self, x: ArrayLike) -> Floats:
        return as_coefficients("x", x, self.n_features, self.smooth.n_outputs)

    def _shaped(self, x: Floats) -> Floats:
        return x if self.smooth.n_outputs == 1 else x.reshape(self.n_features, -1)

    def _predict(self, x: Floats, intercept: Any) -> Floats:
        f = self.smooth
        intercept = as_intercept(intercept, f.n_outputs)
        if self.is_linear_model:
            return f.shifted(f.predict(x), intercept)
        if intercept:
            raise InputError("A problem from a Smooth has no intercept.")
        return x

    def __setstate__(self, state: dict[str, Any]) -> None:
        if arguments := problem_arguments(state):  # pickled by a release with other internals
            Problem.__init__(self, **arguments)
        else:
            self.__dict__.update(state)

    def __repr__(self) -> str:
        if not self.is_linear_model:
            return f"Problem({self.n_features}, {type(self.loss).__name__}, {self.penalty})"
        return f"Problem({self.n_samples} x {self.n_features}, {self.loss}, {self.penalty})"


def with_regulariser(problem: Problem, regulariser: Regulariser) -> Problem:
    """The same data and loss under a regulariser that is known to be sound. Not for users."""
    other = copy.copy(problem)
    other.regulariser = regulariser
    vars(other).pop("partition", None)
    return other


def _check_loss(loss: object) -> None:
    if isinstance(loss, Smooth):
        raise InputError("A Smooth needs no data: use Problem.from_smooth(f, penalty).")
    if not isinstance(loss, BaseLoss):
        raise InputError(f"loss must be an object such as losses.Squared(), not {loss!r}.")
    _check_fields(loss)


def _check_penalty(penalty: object) -> None:
    penalty = penalty.penalty if isinstance(penalty, Grouped) else penalty
    if not isinstance(penalty, SeparablePenalty | CoupledPenalty):
        raise InputError(f"penalty must be an object such as penalties.L1(0.1), not {penalty!r}.")
    _check_fields(penalty)
    check_own_penalty(penalty)


def _check_fields(term: BaseLoss | Penalty) -> None:
    # Compiled code is looked up by equality, which sees only a dataclass's own fields.
    has_hidden_state = vars(term).keys() - {field.name for field in dataclasses.fields(term)}
    if has_hidden_state and "__dataclass_fields__" not in vars(type(term)):
        raise InputError(f"{type(term).__name__} must be a @dataclass(frozen=True).")
