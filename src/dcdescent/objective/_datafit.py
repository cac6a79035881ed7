"""The loss term f: the data under one loss, and the constants that follow from them."""

import copy
import functools
import math
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.kernels.routines import NewtonLoss
from dcdescent.losses import BaseLoss
from dcdescent.matrices import Matrix

_MOST_SUSPECTS = 8  # each costs a product with the matrix


class Datafit:
    """f(x), which is a loss of the predictions z = A·x + b + offset, for K outputs.

    Its vectors hold the coefficient of column j for output o at j·K + o, and then the K intercepts
    if they are fitted. Predictions include the offset, and lie output by output. A loss that no
    intercept can change, which is Cox's, gets none.
    """

    def __init__(
        self,
        design: Matrix,
        y: Floats,
        weights: Floats | None,
        loss: BaseLoss,
        fit_intercept: bool,
        offset: Floats | None = None,
    ) -> None:
        self.design, self.bound = design, (bound := loss.bind(y, weights))
        self.loss: Any = loss
        self.fit_intercept = fit_intercept and loss.has_intercept
        self.n, self.d, self.n_outputs = design.n_rows, design.n_columns, bound.n_outputs
        self.y, self.counted = bound.y, bound.counted
        self.weights, self.row_weights = bound.weights, bound.row_weights  # `weights` may be empty
        self.offset = None if offset is None else self._flat_offset(offset)
        if self.fit_intercept:
            bound.check_intercept()
        z = np.zeros(self.n * self.n_outputs) if self.offset is None else self.offset
        self.null_intercept = self.best_intercept(z)
        self.null_z = self.shifted(z, self.null_intercept)
        self.curvature = bound.curvature_scale(self.null_z)
        value, self.null_slopes, _ = bound.run(self.null_z, self.row_weights)
        if not math.isfinite(value):
            name, values = "y", self.y
            if self.offset is not None and abs(self.offset).max() > abs(self.y).max():
                name, values = "offset", self.offset
            raise InputError(
                f"The loss overflows: {name} reaches {abs(values).max():g}. Rescale it."
            )
        self._summarise()

    def with_design(self, design: Matrix) -> "Datafit":
        """The same target and null model, with other columns."""
        other = copy.copy(self)
        for name in ("null_products", "lipschitz", "steps", "root_steps", "gradient_scale"):
            vars(other).pop(name, None)
        other.design, other.d = design, design.n_columns
        other._summarise()
        return other

    def _summarise(self) -> None:
        # A view leaves the products open, for a pass that folds share.
        self.squares, products = self.design.summarise(self.row_weights, self.null_slopes[: self.n])
        if products is not None and self.n_outputs == 1:
            self.null_products = products

    @functools.cached_property
    def null_products(self) -> Floats:
        """Aᵀ·null_slopes: d numbers, or K x d."""
        return self._products(self.null_slopes)

    @property
    def null_gradient(self) -> Floats:
        """∇f at the null model."""
        return self.extend(self.null_products.T.ravel(), self._sums(self.null_slopes)) / self.n

    @functools.cached_property
    def lipschitz(self) -> Floats:
        """Lⱼ for single coordinates."""
        squares = self.squares if self.n_outputs == 1 else np.repeat(self.squares, self.n_outputs)
        return self.extend(squares / self.n, 1.0) * self.curvature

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
    def curvature_is_bound(self) -> bool:
        """Whether `curvature` bounds |ℓ″|. If not, it is only the scale at the null model."""
        return math.isfinite(self.loss.curvature_bounds[1])

    @property
    def concavity(self) -> float:
        """The share of a Lipschitz constant that bounds f's negative curvature: 0 if convex."""
        return min(max(-self.loss.curvature_bounds[0], 0.0) / self.curvature, 1.0)

    @functools.cached_property
    def gradient_scale(self) -> float:
        """maxⱼ ‖∇ⱼf‖/√Lⱼ over the columns at the null model: the unit of `optimality`."""
        products, slopes = self.null_products, self.null_slopes
        sizes = np.abs(products) if self.n_outputs == 1 else np.linalg.norm(products, axis=0)
        sizes *= np.sqrt(reciprocal(self.squares))
        scale = max(sizes.max(), self.fit_intercept * abs(self._sums(slopes)).max() / self.n**0.5)
        scale = float(scale) / math.sqrt(self.n * self.curvature)
        # If the null model is stationary but for rounding, the size of the target is the unit.
        size = math.sqrt(self.curvature) * self.bound.target_size
        reach = math.sqrt(slopes @ slopes / self.n / self.curvature)
        noise = 1e-12 * reach + 1e-15 * size * (self.fit_intercept or not self.loss.has_intercept)
        return scale if scale > noise else size or 1.0

    def extend(self, coefficients: Floats, last: float | Floats) -> Floats:
        """Append the entries for the intercepts, if there are any. One number serves for all."""
        if not self.fit_intercept:
            return coefficients
        return np.concatenate((coefficients, np.full(self.n_outputs, last)))

    def shifted(self, z: Floats, intercept: float | Floats) -> Floats:
        """z with an intercept added to each output."""
        return (z.reshape(-1, self.n) + np.reshape(intercept, (-1, 1))).ravel()

    def predict(self, x: Floats) -> Floats:
        """z = A·x + b + offset. If x ends before the intercepts, b is 0."""
        K, end = self.n_outputs, self.d * self.n_outputs
        if K == 1:
            z = self.design.times(x[:end])
        else:
            z = np.concatenate([self.design.times(x[o:end:K].copy()) for o in range(K)])
        if self.fit_intercept and len(x) > end:
            z = z + x[end] if K == 1 else self.shifted(z, x[end:])
        return z if self.offset is None else z + self.offset

    def value(self, z: Floats) -> float:
        """f at the predictions z."""
        return self.bound.value(z)

    def slopes(self, z: Floats) -> Floats:
        """n·∂f/∂z, which is wᵢ·ℓ′(yᵢ, zᵢ) for a pointwise loss."""
        return self.bound.slopes(z)

    def curvatures(self, z: Floats) -> Floats:
        """The diagonal of n·∂²f/∂z², or 0 where that is negative."""
        return self.bound.curvatures(z)

    def gradient(self, z: Floats) -> Floats:
        """∇f at the predictions z."""
        if z[0] == self.null_z[0] and (z == self.null_z).all():
            return self.null_gradient
        slopes = self.slopes(z) / self.n
        return self.extend(self._products(slopes).T.ravel(), self._sums(slopes))

    def for_newton(self) -> NewtonLoss:
        """The loss for one run of a compiled solver."""
        return self.bound.for_newton()

    def best_intercept(self, z: Floats) -> Any:
        """argmin over b of f at z + b: a float, or K numbers. 0 if none is fitted."""
        b = self.bound.best_intercepts(z) if self.fit_intercept else np.zeros(self.n_outputs)
        return float(b[0]) if self.n_outputs == 1 else b

    def falls_forever(self, z: Floats) -> bool:
        """Whether f keeps falling as the coefficients and intercepts that gave z are scaled up."""
        if not self.bound.can_fall_forever:
            return False
        return self.bound.falls_forever(z if self.offset is None else z - self.offset)

    def runaway_columns(self, x: Floats) -> list[int]:
        """Columns that f falls along for ever, the intercept following, as their xⱼ grows.

        The largest terms are tried, of those that the loss's probe leaves.
        """
        if self.n_outputs > 1 or self.loss.is_classification or not self.bound.can_fall_forever:
            return []
        used, probe = np.flatnonzero(x[: self.d]), self.bound.probe()
        sizes, found = np.sqrt(self.squares[used]), []
        if probe is not None and len(used):
            is_flat = abs(self.design.transposed_times(probe)[used]) <= 1e-8 * sizes
            used, sizes = used[is_flat], sizes[is_flat]
        for j in used[np.argsort(-sizes * abs(x[used]))[:_MOST_SUSPECTS]]:
            unit = np.zeros(self.d)
            unit[j] = np.sign(x[j])
            direction = self.design.times(unit)
            level = direction[self.counted].max() if self.fit_intercept else 0.0
            if self.bound.falls_forever(direction - level):
                found.append(int(j))
        return found

    def _products(self, slopes: Floats) -> Floats:
        if self.n_outputs == 1:
            return self.design.transposed_times(slopes)
        return np.array([self.design.transposed_times(r) for r in slopes.reshape(-1, self.n)])

    def _sums(self, slopes: Floats) -> Floats:
        return slopes.reshape(-1, self.n).sum(axis=1)

    def _flat_offset(self, offset: Floats) -> Floats:
        """From n x K, or from n numbers that all targets share."""
        n, K = self.n, self.n_outputs
        if offset.shape == (n,) and (K == 1 or not self.loss.is_classification):
            return np.tile(offset, K)
        if offset.shape != (n, K):
            wanted = f"({n},)" if K == 1 else f"({n}, {K}), a column for each output"
            raise InputError(f"offset has shape {offset.shape}, but must have {wanted}.")
        return offset.T.flatten()


def split(f: Datafit, x: Floats) -> tuple[Floats, Any]:
    """A vector as users see it: d coefficients and a float, or d x K and K intercepts."""
    d, K = f.d, f.n_outputs
    if K == 1:
        return x[:d], float(x[d]) if f.fit_intercept else 0.0
    return x[: d * K].reshape(d, K), x[d * K :].copy() if f.fit_intercept else np.zeros(K)


def reciprocal(values: Floats) -> Floats:
    """1/values, and 0 where a constant is 0 or too small to invert."""
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 1e-300)
