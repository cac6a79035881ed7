"""What every loss provides: it is bound to a target once, and then sees all predictions."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.kernels.routines import NO_WEIGHTS, NewtonLoss, run_newton_loss


@dataclass(frozen=True)
class BaseLoss(ABC):
    """A loss and its settings, without data."""

    is_classification: ClassVar[bool] = False
    has_intercept: ClassVar[bool] = True  # false if adding a constant to z changes nothing
    ignores_common_term: ClassVar[bool] = False  # one that is added to all outputs of a row
    is_bounded_by_rows: ClassVar[bool] = False  # its Hessian, by curvature_scale·maxᵢ ‖aᵢ‖²
    newton_stiffness: ClassVar[float] = 1.0  # a Newton step's factor on the Hessian's diagonal
    why_unbounded: ClassVar[str] = "The classes are separable"  # if the loss falls for ever

    @property
    @abstractmethod
    def curvature_bounds(self) -> tuple[float, float]:
        """The least and the greatest ℓ″. A negative least one makes the loss nonconvex."""

    @abstractmethod
    def bind(self, y: Floats, weights: Floats | None = None) -> "BoundLoss":
        """Check and prepare a finite target, a row for each observation, with weights ≥ 0."""

    def inverse_link(self, z: Floats) -> Floats:
        """Predictions on the target's scale. Several outputs are the columns of z."""
        return z

    def held_out(self, y: Floats, training: Floats, test: Floats) -> Callable[[Floats], float]:
        """The loss per unit of test weight, as a function of the predictions for all rows.

        `training` and `test` are weights for all rows, zero outside their part.
        """
        bound, shares = self.bind(y, training), test / test.sum()
        return lambda z: bound.run(z, shares)[0]


class BoundLoss(ABC):
    """A loss with its target and weights: a function f of all predictions.

    Predictions z are flat and lie output by output. A row of weight zero has no effect.
    """

    y: Floats
    n_outputs = 1

    def __init__(self, loss: BaseLoss, n: int, weights: Floats | None) -> None:
        self.loss, self.n, self.name = loss, n, type(loss).__name__
        self.weights = NO_WEIGHTS if weights is None else _with_mean_one(weights)
        self.row_weights = np.ones(n) if weights is None else self.weights
        self.counted: Any = slice(None) if weights is None else self.weights > 0

    @functools.cached_property
    def shares(self) -> Floats:
        """The weights, scaled to sum to one."""
        return self.row_weights / self.n

    @property
    def target_size(self) -> float:
        """The size of a prediction that fits well, which sets that of the rounding errors."""
        return 1.0

    @abstractmethod
    def for_newton(self) -> NewtonLoss:
        """The compiled loss, with scratch space of its own."""

    @abstractmethod
    def deviance(self, z: Floats) -> float:
        """The mean deviance: twice what f exceeds that of a perfect fit by."""

    @abstractmethod
    def best_intercepts(self, z: Floats) -> Floats:
        """For each output, the constant to add to z that minimises f."""

    @abstractmethod
    def falls_forever(self, direction: Floats) -> bool:
        """Whether f keeps falling however far the predictions move this way."""

    @property
    def can_fall_forever(self) -> bool:
        """Whether `falls_forever` is worth asking."""
        return self.loss.is_classification

    def probe(self) -> Floats | None:
        """Numbers r for the rows with r·a = 0 for each column a that f falls along for ever."""
        return None

    def check_intercept(self) -> None:  # noqa: B027
        """Raise InputError if the target allows no finite intercept."""

    def curvature_scale(self, null_z: Floats) -> float:
        """The bound on |ℓ″|, or where there is no useful one, its mean at the null model."""
        lower, upper = self.loss.curvature_bounds
        return max(upper, -lower)

    def run(
        self, z: Floats, weights: Floats, expected: Floats | None = None
    ) -> tuple[float, Floats, Floats]:
        """The weighted sum of the losses, with its slopes and its Newton weights in z."""
        if z.shape != (self.n * self.n_outputs,):
            raise InputError(f"Expected {self.n_outputs} x {self.n} flat predictions: {z.shape}.")
        return run_newton_loss(self.for_newton()._replace(shares=weights), z, expected)

    def value(self, z: Floats) -> float:
        """f."""
        return self.run(z, self.row_weights)[0] / self.n

    def slopes(self, z: Floats) -> Floats:
        """n·∂f/∂z, which is wᵢ·ℓ′(yᵢ, zᵢ) for a pointwise loss."""
        return self.run(z, self.row_weights)[1]

    def curvatures(self, z: Floats) -> Floats:
        """The diagonal of n·∂²f/∂z², or 0 where that is negative."""
        return self.run(z, self.row_weights, self.slopes(z))[2]

    def counted_part(self, z: Floats) -> Floats:
        """Flat predictions as a row for each output, without the observations of weight zero."""
        return z.reshape(-1, self.n)[:, self.counted]

    def contrast(self, chosen: np.ndarray) -> Floats:
        """Irregular numbers on the chosen rows that sum to zero, and zero elsewhere."""
        r = np.zeros(self.n)
        if chosen.any():
            numbers = np.random.default_rng(0).normal(size=np.count_nonzero(chosen))
            r[chosen] = numbers - numbers.mean()
        return r

    def require_one_column(self, y: Floats) -> None:
        """Refuse several targets."""
        if y.ndim != 1:
            raise InputError(
                f"The {self.name} loss takes one column of labels, but y has shape {y.shape}."
            )

    def _only_one_class(self, label: float) -> InputError:
        return InputError(f"The {self.name} loss needs two classes, but y has only one: {label:g}.")


def _with_mean_one(weights: Floats) -> Floats:
    if not weights.any():
        raise InputError("sample_weight must have at least one non-zero weight, but all are zero.")
    weights = weights / weights.max()
    return weights / weights.mean()
