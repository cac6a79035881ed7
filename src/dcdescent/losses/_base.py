"""A pointwise loss: the easy way to write one."""

import contextlib
import functools
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcdescent._derivatives import is_own, refuting_slope
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.kernels.routines import (
    NO_WEIGHTS,
    NewtonLoss,
    Routine,
    loss_routine,
    map_loss,
    newton_routine,
    run_newton_loss,
)
from dcdescent.losses._bound import BaseLoss, BoundLoss


@dataclass(frozen=True)
class Loss(BaseLoss):
    """A pointwise function ℓ(y, z) of a target y and a prediction z.

    A subclass is a frozen dataclass with `value`, `derivative`, `curvature` and the property
    `curvature_bounds`. numba compiles the first three: they take two floats, and may read numbers
    from `self` but not call its methods. The manual's page "Extending" writes one.

    Attributes
    ----------
    curvature_bounds
        The least and the greatest ℓ″, from which the solvers take their step sizes. A negative
        least one declares the loss nonconvex. If the greatest is too small, a run can diverge.
    is_classification
        Set it to True on the class, and y arrives as −1 or +1.

    Examples
    --------
    >>> from dcdescent import losses
    >>> loss, y, z = losses.Huber(delta=0.5), 1.0, 1.25
    >>> loss.value(y, z), loss.derivative(y, z), loss.curvature(y, z)
    (0.0625, 0.5, 2.0)
    >>> loss.curvature_bounds
    (0.0, 2.0)
    """

    @abstractmethod
    def value(self, y: float, z: float) -> float:
        """ℓ(y, z)."""

    @abstractmethod
    def derivative(self, y: float, z: float) -> float:
        """ℓ′ = ∂ℓ/∂z."""

    @abstractmethod
    def curvature(self, y: float, z: float) -> float:
        """ℓ″ = ∂²ℓ/∂z², from either side where it jumps."""

    def newton_curvatures(
        self, y: Floats, z: Floats, expected_slopes: Floats, damping: float
    ) -> Floats:
        """Positive curvatures for a Newton step from z, where the last step expected these ℓ′.

        At a damping of 1 the quadratic that they give must lie above the loss. An override is
        compiled for single numbers, so write it with NumPy's elementwise functions.
        """
        return np.maximum(evaluate(self.curvature, y, z), damping * self.curvature_bounds[1])

    def falls_forever(self, y: Floats, z: Floats) -> bool:
        """Whether scaling the predictions up lowers the loss without end."""
        return False

    def bind(self, y: Floats, weights: Floats | None = None) -> "BoundPointwise":
        return BoundPointwise(self, y, weights)


class BoundPointwise(BoundLoss):
    """f = Σᵢ wᵢ·Σₒ ℓ(yᵢₒ, zᵢₒ) / Σᵢ wᵢ. Its `y` lies output by output, as predictions do."""

    loss: Loss

    def __init__(self, loss: Loss, y: Floats, weights: Floats | None) -> None:
        super().__init__(loss, len(y), weights)
        if loss.is_classification:
            y = self._as_signs(y)
        self.y, self.n_outputs = np.ravel(y.T).astype(np.float64, copy=False), y.size // self.n
        if is_own(loss.value) or is_own(loss.derivative):
            _check_derivative(loss, self.counted_part(self.y).ravel())

    @property
    def target_size(self) -> float:
        return float(np.abs(self.counted_part(self.y)).max())

    def for_newton(self) -> NewtonLoss:
        return NewtonLoss(_newton_routine(self.loss), self.y, self.shares)

    def deviance(self, z: Floats) -> float:
        return 2 * self.value(z)

    def falls_forever(self, direction: Floats) -> bool:
        y, direction = self.counted_part(self.y), self.counted_part(direction)
        return any(map(self.loss.falls_forever, y, direction))

    def check_intercept(self) -> None:
        if self.loss.is_classification and np.ptp(self.y[self.counted]) == 0:
            raise self._only_one_class(self._last_class)

    def best_intercepts(self, z: Floats) -> Floats:
        pairs = zip(self.y.reshape(-1, self.n), z.reshape(-1, self.n), strict=True)
        return np.array([self._best_intercept(*pair) for pair in pairs])

    def _best_intercept(self, y: Floats, z: Floats) -> float:
        """Newton's method inside a bracket."""
        loss = NewtonLoss(_newton_routine(self.loss), y, self.row_weights)
        b, reach = self._first_guess(y, z)
        low, high = -math.inf, math.inf
        for _ in range(200):
            _, slopes, curvatures = run_newton_loss(loss, z + b)
            slope = float(slopes.sum())
            if not abs(slope) > 1e-14 * np.abs(slopes).sum():
                break
            if _has_own_curvatures(self.loss):  # they are ℓ″ once the slopes are as expected
                curvatures = run_newton_loss(loss, z + b, slopes)[2]
            low, high = (low, b) if slope > 0 else (b, high)
            following = b - slope / max(float(curvatures.sum()), abs(slope) / reach)
            if following != b and not low < following < high:
                following = 0.5 * (low + high)
            if following in (low, high):
                break
            b, reach = following, 2 * reach
        return b

    def _first_guess(self, y: Floats, z: Floats) -> tuple[float, float]:
        """An intercept, and how far off it may be."""
        if self.loss.is_classification:
            return 0.0, 1.0
        residuals = (y - z)[self.counted]
        median = np.partition(residuals, len(residuals) // 2)[len(residuals) // 2]
        return float(median), float(np.ptp(residuals)) or 1.0

    def _as_signs(self, y: Floats) -> Floats:
        self.require_one_column(y)
        seen = y[self.counted]
        low, high = seen.min(), seen.max()
        if ((seen != low) & (seen != high)).any():
            raise InputError(
                f"The {self.name} loss needs two classes, but y has {len(np.unique(seen))} "
                "distinct values. For more classes use the multinomial loss, and for a regression "
                "target the squared or Huber loss."
            )
        self._last_class = float(high)
        if low < high:
            return np.where(y == high, 1.0, -1.0)
        if high not in (-1, 0, 1):
            raise self._only_one_class(high)
        return np.where((y == high) == (high == 1), 1.0, -1.0)


def _check_derivative(loss: Loss, y: Floats) -> None:
    """On a few of the targets. A wrong ℓ″ is let be: it changes the speed, not the answer."""
    for target in np.unique(y[:: max(len(y) // 4, 1)]).tolist():
        value = functools.partial(loss.value, target)
        for z in (centre + away for centre in (0.0, target) for away in (-4.3, -0.61, 0.037, 1.7)):
            try:
                stated = float(loss.derivative(target, z))
            except Exception:  # out of its range, or a fault that numba will name
                continue
            if (slope := refuting_slope(value, z, stated, max(1.0, 1e-4 * abs(z)))) is not None:
                raise InputError(
                    f"{type(loss).__name__}.derivative({target:.4g}, {z:.4g}) is "
                    f"{stated:.4g}, but differences of its value in z give {slope:.4g}."
                )


def _has_own_curvatures(loss: Loss) -> bool:
    return type(loss).newton_curvatures is not Loss.newton_curvatures


@functools.lru_cache(maxsize=256)
def _newton_routine(loss: Loss) -> Routine:
    if _has_own_curvatures(loss):
        # An override that only NumPy can run is left out: it changes the speed, not the answer.
        with contextlib.suppress(InputError):
            return newton_routine(loss.value, loss.derivative, loss.newton_curvatures)
    return newton_routine(loss.value, loss.derivative, loss.curvature)


def evaluate(method: Any, y: Floats, z: Floats, weights: Floats = NO_WEIGHTS) -> Floats:
    """wᵢ·method(yᵢ, zᵢ) for one of a loss's three compiled methods."""
    out = np.empty(len(z))
    map_loss(compiled(method.__self__, method.__func__), y, z, weights, out)
    return out


@functools.lru_cache(maxsize=256)
def compiled(loss: Loss, function: Any) -> Routine:
    """The routine for one of a loss's three compiled methods."""
    return loss_routine(function.__get__(loss))
