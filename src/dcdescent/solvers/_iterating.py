"""A solver of the user's own, whose `iterate` yields a point after each pass."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcdescent._checks import as_real_array
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.objective import split
from dcdescent.problem import Problem
from dcdescent.solvers._run import Run

Iterate = Callable[[Problem, Floats], Iterator[Any]]


@dataclass
class _State:
    x: Floats


class GeneratorRun(Run):
    """Trusts nothing but the points: the loop measures them like those of any other solver.

    A generator cannot be saved, so a checkpoint starts a new one at its point.
    """

    def __init__(self, name: str, iterate: Iterate, problem: Problem, x: Floats, seed: int) -> None:
        super().__init__(problem, seed)
        self.name, self.state, self._iterate = f"{name}.iterate", _State(x), iterate
        self._points: Iterator[Any] | None = None

    def step(self, deadline: float) -> None:
        if self._points is None:
            start = split(self.f, self.state.x)[0].copy()
            self._points = self._iterate(self.problem, start)
            if not isinstance(self._points, Iterator):
                raise InputError(f"{self.name} must yield x after each pass, not return it.")
        try:
            self.state.x = self._checked(next(self._points))
        except StopIteration:
            self.has_ended = True

    def _checked(self, point: Any) -> Floats:
        f, shape = self.f, split(self.f, self.state.x)[0].shape
        is_pair = isinstance(point, tuple) and len(point) == 2 and np.ndim(point[0]) > 0
        coefficients, intercept = point if is_pair else (point, None)
        x = as_real_array(f"What {self.name} yields", coefficients).copy()
        if x.shape != shape:
            wanted = f"a vector of {f.d}" if f.n_outputs == 1 else f"{f.d} x {f.n_outputs}"
            found = "None" if coefficients is None else f"the shape {x.shape}"
            raise InputError(
                f"{self.name} must yield x, {wanted} numbers, or the pair "
                f"(x, intercept). It gave {found}."
            )
        if self.regulariser.bounds.exclude(x):
            raise InputError(
                f"{self.name} yielded a negative entry, though problem.positive is set."
            )
        if not f.fit_intercept:
            if np.any(intercept):
                raise InputError(f"{self.name} yielded an intercept, but the problem has none.")
            return x.ravel()
        if intercept is None:
            intercept = self.problem.best_intercept(x) if np.isfinite(x).all() else f.null_intercept
        intercept = as_real_array(f"The intercept from {self.name}", intercept)
        if intercept.size != f.n_outputs:
            raise InputError(f"{self.name} yielded {intercept.size} intercepts, not {f.n_outputs}.")
        return np.append(x, intercept)
