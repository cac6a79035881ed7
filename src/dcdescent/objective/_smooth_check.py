"""A test of a `Smooth` against finite differences."""

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._checks import as_vector, check_count
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.objective._smooth import Smooth
from dcdescent.objective._user_smooth import UserSmooth

_MOST_COORDINATES = 100
_MOST_DIRECTIONS = 30  # of the search for a block's extreme curvatures
_RTOL = 1e-3
_ROUNDING = 1e-13


def check_smooth(f: Smooth, x: ArrayLike | None = None, *, seed: int = 0) -> None:
    """Raise an InputError that names the first gradient or constant that finite differences refute.

    It looks at x, or else at zero and two random points, on up to 100 single coordinates, a few
    random blocks and the whole. Passing proves nothing about other points.

    Parameters
    ----------
    f
        The `Smooth` to test.
    x
        A point to test it at.
    seed
        Fixes the random points and blocks.

    Examples
    --------
    This f states half of its true Lipschitz constant.

    >>> from dcdescent import InputError, Smooth, check_smooth
    >>> class Square(Smooth):
    ...     n_features = 1
    ...     def value(self, x):
    ...         return x @ x
    ...     def block_gradient(self, x, start, stop):
    ...         return 2 * x[start:stop]
    ...     def block_lipschitz(self, start, stop):
    ...         return 1.0
    >>> try:
    ...     check_smooth(Square())
    ... except InputError as error:
    ...     print(error)  # doctest: +ELLIPSIS
    Square.block_lipschitz(0, 1) ...
    """
    check_count("seed", seed, at_least=0)
    checked, rng = UserSmooth(f), np.random.default_rng(seed)
    d = checked.d
    if x is None:
        points = [rng.normal(size=d), rng.normal(size=d) / d, np.zeros(d)]
    else:
        points = [as_vector("x", x, d, "columns")]
    for point in points:
        coordinates = np.sort(rng.permutation(d)[:_MOST_COORDINATES]).tolist()
        wide = [sorted(rng.choice(d + 1, 2, replace=False).tolist()) for _ in range(5)]
        whole = checked.gradient(point)
        for start, stop in [*((j, j + 1) for j in coordinates), *wide, (0, d)]:
            block = _Block(checked, point, start, stop, checked.constant(start, stop))
            block.check_gradient(whole[start:stop], rng)
            block.check_constants(rng)


def check_gradient(f: UserSmooth) -> None:
    """The cheap part of `check_smooth`, for every problem: the whole gradient at one point."""
    rng = np.random.default_rng(0)
    block = _Block(f, rng.normal(size=f.d) / f.d, 0, f.d, float(f.lipschitz.sum()))
    block.check_gradient(block.gradient, rng)


class _Block:
    """f near one point, along the coordinates start:stop."""

    def __init__(self, f: UserSmooth, x: Floats, start: int, stop: int, constant: float) -> None:
        self.f, self.x, self.start, self.stop = f, x, start, stop
        self.gradient, self.constant = f.block_gradient(x, start, stop), constant
        self.size = max(float(np.abs(x[start:stop]).max()), 1.0)
        # What rounding may leave in a gradient that is a difference of large terms.
        self.noise = _ROUNDING * (np.linalg.norm(self.gradient) + self.constant * self.size)

    def check_gradient(self, of_whole: Floats, rng: np.random.Generator) -> None:
        name = f"{self.f.name}.block_gradient(x, {self.start}, {self.stop})"
        if np.linalg.norm(self.gradient - of_whole) > 1e6 * self.noise:
            raise InputError(
                f"{name} differs from those entries of block_gradient(x, 0, {self.f.d})."
            )
        direction = _unit(rng.normal(size=self.stop - self.start) if len(of_whole) > 1 else [1.0])
        stated, slopes = float(self.gradient @ direction), []
        for step in self.size * np.array([1e-4, 1e-6, 1e-8]):  # f's own scale is unknown
            ahead, behind = (self.f.value(self._moved(t * direction)) for t in (step, -step))
            slopes.append((ahead - behind) / (2 * step))
            rounding = 1e-15 * max(abs(ahead), abs(behind)) / step
            if abs(slopes[-1] - stated) <= _RTOL * abs(stated) + rounding + 1e5 * self.noise:
                return
        along = "" if len(direction) == 1 else " along a random direction"
        raise InputError(
            f"{name} gives the slope {stated:.6g}{along}, but differences of value(x) give "
            f"{slopes[1]:.6g}."
        )

    def check_constants(self, rng: np.random.Generator) -> None:
        """Any secant bounds the constants from below, so a failure here is a proof."""
        step = 1e-4 * self.size
        for direction in self._extreme_directions(step, rng):
            change, slack = self._secant(direction, step), 10 * self.noise / step
            if (norm := float(np.linalg.norm(change))) > (1 + _RTOL) * self.constant + slack:
                raise InputError(
                    f"{self.f.name}.block_lipschitz({self.start}, {self.stop}) is "
                    f"{self.constant:.6g}, but the gradient there changes at a rate of {norm:.6g}."
                )
            curvature, stated = float(change @ direction), self.f.weak_convexity
            if -curvature > (1 + _RTOL) * stated + slack:
                raise InputError(
                    f"{self.f.name}.weak_convexity is {stated:.6g}, but must be at least "
                    f"{-curvature:.6g}: f curves downwards that much."
                )

    def _extreme_directions(self, step: float, rng: np.random.Generator) -> list[Floats]:
        """The Ritz vectors of the least and the greatest curvature, from a Krylov space."""
        width = self.stop - self.start
        basis, images = [_unit(rng.normal(size=width))], []
        while True:
            images.append(self._secant(basis[-1], step))
            if len(basis) == min(width, _MOST_DIRECTIONS):
                break
            basis.append(np.linalg.qr(np.array([*basis, images[-1]]).T)[0][:, -1])
        projected = np.array(basis) @ np.array(images).T
        vectors = np.linalg.eigh(projected + projected.T)[1]
        return list(vectors[:, [-1, 0]].T @ np.array(basis))

    def _secant(self, direction: Floats, step: float) -> Floats:
        ahead = self.f.block_gradient(self._moved(step * direction), self.start, self.stop)
        return (ahead - self.gradient) / step

    def _moved(self, change: Floats) -> Floats:
        x = self.x.copy()
        x[self.start : self.stop] += change
        return x


def _unit(vector: ArrayLike) -> Floats:
    return np.asarray(vector, np.float64) / np.linalg.norm(np.asarray(vector, np.float64))
