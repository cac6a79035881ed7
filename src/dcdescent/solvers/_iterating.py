"""A solver of the user's own: a generator that yields after each pass, and its state."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from dcdescent._checks import as_real_array
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.objective import split
from dcdescent.problem import Problem
from dcdescent.solvers._result import Result
from dcdescent.solvers._run import Run

_TAKEN_NAMES = {field.name for field in fields(Result)}


class RunState:
    """What a solver of your own keeps during one solve. A checkpoint holds all of it.

    Parameters
    ----------
    run
        The solve that it belongs to. The solver makes it.

    Attributes
    ----------
    rng
        The random numbers, from the solver's `seed`.
    saved
        Your arrays and numbers, by name. After a `resume` they are there from the start, so take
        each with `saved.setdefault(name, first_value)`, and change it in place or put it back.

    Examples
    --------
    A proximal gradient method with momentum must remember its previous point.

    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> class Inertial(solvers.Solver):
    ...     def iterate(self, problem, x, run):
    ...         step, previous = 1 / problem.lipschitz, run.saved.setdefault("previous", x.copy())
    ...         while True:
    ...             move, previous[:] = x - previous, x
    ...             gradient = problem.gradient(x, problem.best_intercept(x))
    ...             slope = gradient - problem.h_subgradient(x)
    ...             x = problem.prox(x - step * slope + 0.4 * move, step)
    ...             run.log(last_move=abs(move).max())
    ...             yield x
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(1))
    >>> result = Inertial().solve(problem)
    >>> result.x.round(3).tolist(), list(result.trace.metrics)
    ([3.0, 0.0], ['last_move'])
    """

    def __init__(self, run: Run) -> None:
        self.rng, self.saved, self._metrics = run.rng, run.saved, run.metrics

    def log(self, **metrics: float) -> None:
        """Put numbers of your own into the trace. Each holds until it is logged again."""
        for name, value in metrics.items():
            if name in _TAKEN_NAMES or not (name.isascii() and name.isidentifier()):
                reason = "is taken" if name in _TAKEN_NAMES else "must be a plain ASCII word"
                raise InputError(f"Cannot log {name!r}: the name {reason}.")
            if not isinstance(value, Real | np.bool_):
                raise InputError(f"Cannot log {name}: it must be one number, not {value!r}.")
            self._metrics[name] = float(value)


class Passes:
    """A user's generator. It starts with the first pass, once a checkpoint has been restored."""

    ENDED = object()

    def __init__(self, name: str, start: Callable[[], Iterator[Any]]) -> None:
        self._name, self._start = name, start
        self._generator: Iterator[Any] | None = None

    def next(self) -> Any:
        """What it yields next, or ENDED."""
        if self._generator is None:
            self._generator = self._start()
            if not isinstance(self._generator, Iterator):
                raise InputError(f"{self._name} must yield after each pass, not return.")
        return next(self._generator, self.ENDED)


@dataclass
class _State:
    x: Floats


class GeneratorRun(Run):
    """Trusts nothing but the points: the loop measures them like those of any other solver."""

    def __init__(self, solver: Any, problem: Problem, x: Floats) -> None:
        super().__init__(problem, solver.seed)
        self.name, self.state = f"{type(solver).__name__}.iterate", _State(x)
        self.is_memoryless = solver.is_memoryless
        wants_state = "run" in inspect.signature(solver.iterate).parameters

        def start() -> Iterator[Any]:
            further = {"run": RunState(self)} if wants_state else {}
            return solver.iterate(problem, split(self.f, self.state.x)[0].copy(), **further)

        self._passes = Passes(self.name, start)

    @property
    def algorithm(self) -> str:
        return self.name

    def step(self, deadline: float) -> None:
        point = self._passes.next()
        self.has_ended = point is Passes.ENDED
        if not self.has_ended:
            self.state.x = self._checked(point)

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
        if self.regulariser.bounds.exclude(x.ravel()):
            fault = "a negative entry, though problem.positive is set"
            fault = fault if self.problem.positive else "a point outside the bounds of problem.prox"
            raise InputError(f"{self.name} yielded {fault}.")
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
