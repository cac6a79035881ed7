"""The problem that the solvers minimise, validated once."""

import copy
import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._checks import as_vector, check_count, check_flag, check_number
from dcdescent._moved import problem_arguments
from dcdescent.errors import InputError
from dcdescent.kernels.design import Design
from dcdescent.kernels.intake import as_matrix
from dcdescent.losses import Loss
from dcdescent.objective import Blocks, Datafit, Regulariser
from dcdescent.penalties import CoupledPenalty, Grouped, Penalty, SeparablePenalty

_DEFAULT_BLOCKS = 1000


class Problem:
    """F(x, b) = Σᵢ wᵢ·ℓ(yᵢ, aᵢᵀx + b) / Σᵢ wᵢ + penalty(x) + (l2/2)·‖x‖².

    Args:
        X: A dense or SciPy sparse matrix. It is never changed or densified. Float64 data is used
            in place, so do not change it while the problem is in use.
        y: The target. For a classification loss any two values, the larger being the positive one.
        loss: ℓ.
        penalty: φ − h.
        n_blocks: The number of contiguous, near-equal blocks of columns: 1000 unless given, and
            never more than there are columns.
        fit_intercept: Whether to fit b, which is never penalised.
        sample_weight: w, non-negative.
        l2: The weight of a ridge term.
        penalty_factor: For each column, a non-negative factor on its penalty and its ridge term.
        positive: Whether x must be non-negative.
    """

    def __init__(
        self,
        X: Any,
        y: ArrayLike,
        loss: Loss,
        penalty: Penalty,
        *,
        n_blocks: int | None = None,
        fit_intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        l2: float = 0.0,
        penalty_factor: ArrayLike | None = None,
        positive: bool = False,
    ) -> None:
        _check_terms(loss, penalty)
        check_flag("fit_intercept", fit_intercept)
        check_flag("positive", positive)
        check_number("l2", l2, at_least=0)
        n_blocks = _DEFAULT_BLOCKS if n_blocks is None else n_blocks
        check_count("n_blocks", n_blocks, at_least=1)
        design = Design(as_matrix(X))
        n, d = design.n_rows, design.n_columns
        self._n_blocks = min(int(n_blocks), d)
        self._target = as_vector("y", y, n, "rows")
        self._sample_weight = None
        if sample_weight is not None:
            self._sample_weight = as_vector(
                "sample_weight", sample_weight, n, "rows", non_negative=True
            )
        factors = np.ones(d)
        if penalty_factor is not None:
            factors = as_vector("penalty_factor", penalty_factor, d, "columns", non_negative=True)
        self.smooth = Datafit(design, self._target, self._sample_weight, loss, bool(fit_intercept))
        self.regulariser = Regulariser(
            penalty, factors, float(l2), bool(positive), self.smooth.n_outputs
        )

    @functools.cached_property
    def partition(self) -> Blocks:
        """The blocks and their constants, for the solvers."""
        return Blocks(self.smooth, self._n_blocks)

    @property
    def loss(self) -> Loss:
        """ℓ."""
        return self.smooth.loss

    @property
    def penalty(self) -> Penalty:
        """φ − h."""
        return self.regulariser.penalty

    @property
    def n_samples(self) -> int:
        """n, the number of rows."""
        return self.smooth.n

    @property
    def n_features(self) -> int:
        """d, the number of columns."""
        return self.smooth.d

    @property
    def n_blocks(self) -> int:
        """m, the number of blocks of columns."""
        return self._n_blocks

    @property
    def fit_intercept(self) -> bool:
        """Whether b is fitted."""
        return self.smooth.fit_intercept

    def objective(self, x: ArrayLike, intercept: float = 0.0) -> float:
        """F(x, intercept)."""
        check_number("intercept", intercept)
        x = as_vector("x", x, self.n_features, "columns")
        return self.smooth.value(self.smooth.design.times(x) + intercept) + self.regulariser.value(
            x
        )

    def replace(self, *, loss: Loss | None = None, penalty: Penalty | None = None) -> "Problem":
        """The problem with another loss or penalty. The two share their data and constants."""
        loss = self.loss if loss is None else loss
        penalty = self.penalty if penalty is None else penalty
        _check_terms(loss, penalty)
        other, f = copy.copy(self), self.smooth
        if loss != self.loss:
            other.smooth = Datafit(
                f.design, self._target, self._sample_weight, loss, f.fit_intercept
            )
        same = other.smooth is f
        other.partition = self.partition if same else self.partition.for_loss(other.smooth)
        other.regulariser = self.regulariser.with_penalty(penalty)
        return other

    def __setstate__(self, state: dict[str, Any]) -> None:
        if arguments := problem_arguments(state):  # pickled by a release with other internals
            Problem.__init__(self, **arguments)
        else:
            self.__dict__.update(state)

    def __repr__(self) -> str:
        return f"Problem({self.n_samples} x {self.n_features}, {self.loss}, {self.penalty})"


def _check_terms(loss: object, penalty: object) -> None:
    if not isinstance(loss, Loss):
        raise InputError(f"loss must be an object such as losses.Squared(), not {loss!r}.")
    penalty = penalty.penalty if isinstance(penalty, Grouped) else penalty
    if not isinstance(penalty, SeparablePenalty | CoupledPenalty):
        raise InputError(f"penalty must be an object such as penalties.L1(0.1), not {penalty!r}.")
    for term in (loss, penalty):
        # Compiled code is looked up by equality, which sees only a dataclass's own fields.
        has_hidden_state = vars(term).keys() - {field.name for field in dataclasses.fields(term)}
        if has_hidden_state and "__dataclass_fields__" not in vars(type(term)):
            raise InputError(f"{type(term).__name__} must be a @dataclass(frozen=True).")
