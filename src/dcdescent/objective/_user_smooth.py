"""A user's `Smooth` as the solvers see it, with every answer of its methods checked."""

import functools
from typing import Any

import numpy as np

from dcdescent._checks import as_real_array, check_count, check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.kernels.called_blocks import Caller
from dcdescent.kernels.columns import sparse_columns
from dcdescent.objective._blocks import Blocks, KernelRunner
from dcdescent.objective._datafit import reciprocal
from dcdescent.objective._smooth import Smooth

_DIVERGED = 1e100  # beyond this, a result that is not finite is the fault of x


class UserSmooth:
    """The members of `Datafit` that need no data. The predictions of a point are the point."""

    fit_intercept, n_outputs, null_intercept = False, 1, 0.0

    def __init__(self, function: Smooth) -> None:
        if not isinstance(function, Smooth):
            raise InputError(f"f must be an object of a dcdescent.Smooth class, not {function!r}.")
        self.function, self.name = function, type(function).__name__
        check_count(f"{self.name}.n_features", getattr(function, "n_features", None), at_least=1)
        check_number(f"{self.name}.weak_convexity", function.weak_convexity, at_least=0)
        self.d, self.weak_convexity = int(function.n_features), float(function.weak_convexity)
        self.value(np.zeros(self.d))
        self.null_gradient = self.gradient(np.zeros(self.d))
        self.lipschitz = self.constants([(j, j + 1) for j in range(self.d)])
        self.steps = reciprocal(self.lipschitz)
        self.root_steps = np.sqrt(self.steps)
        # The unit of `optimality`, which is 1 if zero is stationary.
        self.gradient_scale = float(np.max(np.abs(self.null_gradient) * self.root_steps)) or 1.0

    def extend(self, coefficients: Floats, last: Any) -> Floats:
        """The coefficients: there is no intercept to append."""
        return coefficients

    def predict(self, x: Floats) -> Floats:
        """A copy of x."""
        return x.copy()

    def value(self, x: Floats) -> float:
        """f(x)."""
        return float(self._checked("value(x)", self.function.value(x.copy()), (), x))

    def gradient(self, x: Floats) -> Floats:
        """∇f(x)."""
        return self.block_gradient(x, 0, self.d)

    def block_gradient(self, x: Floats, start: int, stop: int) -> Floats:
        """∇f(x)[start:stop]."""
        answer = self.function.block_gradient(x.copy(), start, stop)
        return self._checked(f"block_gradient(x, {start}, {stop})", answer, (stop - start,), x)

    def constant(self, start: int, stop: int) -> float:
        """The Lipschitz constant that f states for a block."""
        call, answer = (
            f"block_lipschitz({start}, {stop})",
            self.function.block_lipschitz(start, stop),
        )
        constant = float(self._checked(call, answer, (), None))
        check_number(f"{self.name}.{call}", constant, at_least=0)
        return constant

    def constants(self, ranges: list[tuple[int, int]]) -> Floats:
        """Positive constants for these blocks: where f is linear, 0 would allow no step."""
        constants = np.array([self.constant(start, stop) for start, stop in ranges])
        is_curved = constants > 1e-300
        return np.where(
            is_curved, constants, constants[is_curved].min() if is_curved.any() else 1.0
        )

    def _checked(self, call: str, answer: Any, shape: tuple[int, ...], x: Floats | None) -> Floats:
        name = f"{self.name}.{call}"
        if answer is None:
            raise InputError(f"{name} returned None.")
        numbers = as_real_array(f"The result of {name}", answer)
        if numbers.shape != shape:
            if numbers.size != 1 or shape not in ((), (1,)):
                wanted = f"{shape[0]} numbers in a vector" if shape else "one number"
                raise InputError(f"{name} must return {wanted}, not the shape {numbers.shape}.")
            numbers = numbers.reshape(shape)
        if not np.isfinite(numbers).all() and (x is None or np.abs(x).max() < _DIVERGED):
            first = int(np.argmin(np.isfinite(numbers)))
            entry = f" in entry {first}" if shape else ""
            where = "" if x is None else f", at an x between {x.min():g} and {x.max():g}"
            raise InputError(f"{name} returned {numbers.flat[first]}{entry}{where}.")
        return numbers.copy()  # the user may write to it again


class UserBlocks(Blocks):
    """A block of scattered groups is served by the shortest range that holds it."""

    f: UserSmooth

    @property
    def shifts(self) -> Floats:
        return np.full(self.n_blocks, self.f.weak_convexity)

    def for_kernels(self) -> KernelRunner:
        f, ranges = self.f, dict(zip(self.bounds.tolist(), self._ranges, strict=False))

        def differentiate(x: Floats, start: int, stop: int, slopes: Floats) -> None:
            first, last = ranges[start]
            slopes[first:last] = f.block_gradient(x, first, last)

        rows = np.arange(f.d) if self.layout.order is None else self.layout.order
        permutation = sparse_columns(np.ones(f.d), rows, np.arange(f.d + 1), f.d)
        return Caller(permutation, 1, differentiate, is_partial=True)

    def _block_constants(self) -> Floats:
        return self.f.constants(self._ranges)

    def _joint_constants(self) -> Floats:
        return np.repeat(self.f.constants([(0, self.f.d)]), self.f.d)

    @functools.cached_property
    def _ranges(self) -> list[tuple[int, int]]:
        blocks = map(self.layout.columns, range(self.n_blocks))
        return [(int(columns.min()), int(columns.max()) + 1) for columns in blocks]
