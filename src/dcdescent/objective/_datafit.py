"""The loss term f: the data under one loss, and the constants that follow from them."""

import functools
import math
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.kernels.routines import NO_WEIGHTS, NewtonLoss, newton_routine
from dcdescent.losses import Loss, evaluate
from dcdescent.matrices import Matrix


class Datafit:
    """f(x) = Σᵢ wᵢ·ℓ(yᵢ, aᵢᵀx + b) / Σᵢ wᵢ.

    Its vectors hold the d coefficients and then, if it is fitted, the intercept b.
    """

    def __init__(
        self, design: Matrix, y: Floats, weights: Floats | None, loss: Loss, fit_intercept: bool
    ) -> None:
        self.design, self.loss, self.fit_intercept = design, loss, fit_intercept
        self.n, self.d, self.n_outputs = design.n_rows, design.n_columns, 1
        self.offset: Floats | None = None
        self.weights = NO_WEIGHTS if weights is None else _with_mean_one(weights)
        self.counted: Any = slice(None) if weights is None else weights > 0
        self.y = self._as_signs(y) if loss.is_classification else y
        self.null_intercept = self.best_intercept(np.zeros(self.n))
        null_z = np.full(self.n, self.null_intercept)
        if not math.isfinite(self.value(null_z)):
            raise InputError(f"The loss overflows: y reaches {abs(self.y).max():g}. Rescale it.")
        slopes = self.slopes(null_z)
        self.null_slopes = slopes
        # `null_products` is Aᵀ·null_slopes. A view leaves it open, for a pass that folds share.
        self.squares, products = design.summarise(self.row_weights, slopes)
        if products is not None:
            self.null_products = products

    @functools.cached_property
    def null_products(self) -> Floats:
        """Aᵀ·null_slopes."""
        return self.design.transposed_times(self.null_slopes)

    @property
    def null_gradient(self) -> Floats:
        """∇f at the null model."""
        return self.extend(self.null_products, self.null_slopes.sum()) / self.n

    @functools.cached_property
    def lipschitz(self) -> Floats:
        """Lⱼ for single coordinates."""
        return self.extend(self.squares / self.n, 1.0) * self.curvature

    @functools.cached_property
    def steps(self) -> Floats:
        """1/Lⱼ, or 0 for an empty column."""
        return reciprocal(self.lipschitz)

    @functools.cached_property
    def root_steps(self) -> Floats:
        """1/√Lⱼ, or 0 for an empty column."""
        return np.sqrt(self.steps)

    @property
    def is_quadratic(self) -> bool:
        """Whether ℓ″ is one number."""
        lower, upper = self.loss.curvature_bounds
        return bool(lower == upper)

    @property
    def curvature(self) -> float:
        """The bound on |ℓ″|."""
        lower, upper = self.loss.curvature_bounds
        return max(upper, -lower)

    @property
    def row_weights(self) -> Floats:
        """The weights, written out even if they are all one."""
        return self.weights if self.weights.size else np.ones(self.n)

    @property
    def concavity(self) -> float:
        """The share of a Lipschitz constant that bounds f's negative curvature: 0 if convex."""
        return max(-self.loss.curvature_bounds[0], 0.0) / self.curvature

    @functools.cached_property
    def gradient_scale(self) -> float:
        """maxⱼ |∇ⱼf|/√Lⱼ at the null model: the unit of `optimality`."""
        sizes = np.abs(self.null_products) * np.sqrt(reciprocal(self.squares))
        scale = max(sizes.max(), self.fit_intercept * abs(self.null_slopes.sum()) / self.n**0.5)
        scale = float(scale) / math.sqrt(self.n * self.curvature)
        # If the null model is stationary but for rounding, the size of the target is the unit.
        size = math.sqrt(self.curvature) * float(np.abs(self.y[self.counted]).max())
        slopes = self.null_slopes
        reach = math.sqrt(slopes @ slopes / self.n / self.curvature)
        noise = 1e-12 * reach + 1e-15 * size * self.fit_intercept
        return scale if scale > noise else size or 1.0

    def extend(self, coefficients: Floats, last: float) -> Floats:
        """Append an entry for the intercept, if there is one."""
        return np.append(coefficients, last) if self.fit_intercept else coefficients

    def predict(self, x: Floats) -> Floats:
        """z = A·x + b."""
        z = self.design.times(x[: self.d])
        return z + x[self.d] if self.fit_intercept else z

    def value(self, z: Floats) -> float:
        """f at the predictions z."""
        return float(evaluate(self.loss.value, self.y, z, self.weights).sum()) / self.n

    def slopes(self, z: Floats) -> Floats:
        """wᵢ·ℓ′(yᵢ, zᵢ)."""
        return evaluate(self.loss.derivative, self.y, z, self.weights)

    def curvatures(self, z: Floats) -> Floats:
        """wᵢ·ℓ″(yᵢ, zᵢ)."""
        return evaluate(self.loss.curvature, self.y, z, self.weights)

    def gradient(self, z: Floats) -> Floats:
        """∇f at the predictions z."""
        if z[0] == self.null_intercept and (z == z[0]).all():
            return self.null_gradient
        slopes = self.slopes(z) / self.n
        return self.extend(self.design.transposed_times(slopes), slopes.sum())

    def falls_forever(self, z: Floats) -> bool:
        return self.loss.is_classification and self.loss.falls_forever(
            self.y[self.counted], z[self.counted]
        )

    def for_newton(self) -> NewtonLoss:
        """The loss for one run of the working-set solver."""
        loss = self.loss
        has_own = type(loss).newton_curvatures is not Loss.newton_curvatures
        curvature = loss.newton_curvatures if has_own else loss.curvature
        routine = newton_routine(loss.value, loss.derivative, curvature)
        return NewtonLoss(routine, self.y, self.row_weights / self.n)

    def best_intercept(self, z: Floats) -> float:
        """argmin over b of f at z + b, by Newton's method inside a bracket. 0 if none is fitted."""
        if not self.fit_intercept:
            return 0.0
        b, reach = 0.0, 1.0
        if not self.loss.is_classification:
            residuals = (self.y - z)[self.counted]
            b = float(np.partition(residuals, len(residuals) // 2)[len(residuals) // 2])
            reach = float(np.ptp(residuals)) or 1.0
        low, high = -math.inf, math.inf
        for _ in range(200):
            slopes = self.slopes(z + b)
            slope = float(slopes.sum())
            if not abs(slope) > 1e-14 * np.abs(slopes).sum():
                break
            low, high = (low, b) if slope > 0 else (b, high)
            curvature = max(float(self.curvatures(z + b).sum()), abs(slope) / reach)
            following = b - slope / curvature
            if following != b and not low < following < high:
                following = 0.5 * (low + high)
            if following in (low, high):
                break
            b, reach = following, 2 * reach
        return b

    def _as_signs(self, y: Floats) -> Floats:
        name, seen = type(self.loss).__name__, y[self.counted]
        low, high = seen.min(), seen.max()
        if ((seen != low) & (seen != high)).any():
            raise InputError(
                f"The {name} loss needs two classes, but y has {len(np.unique(seen))} distinct "
                "values. For a regression target use the squared or Huber loss."
            )
        if low < high:
            return np.where(y == high, 1.0, -1.0)
        if self.fit_intercept or high not in (-1, 0, 1):
            raise InputError(f"The {name} loss needs two classes, but y has only one: {high:g}.")
        return np.full(self.n, 1.0 if high == 1 else -1.0)


def reciprocal(values: Floats) -> Floats:
    """1/values, and 0 where a constant is 0 or too small to invert."""
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 1e-300)


def _with_mean_one(weights: Floats) -> Floats:
    if not weights.any():
        raise InputError("sample_weight must have at least one non-zero weight, but all are zero.")
    weights = weights / weights.max()
    return weights / weights.mean()
