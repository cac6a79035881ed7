"""What a solve reports, as it goes and at its end."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any

import numpy as np

from dcdescent._types import Floats, Indices


class Status(StrEnum):
    """Why a solve stopped.

    Attributes
    ----------
    CONVERGED
        The optimality is at most `tol`.
    MAX_PASSES, MAX_SECONDS
        That budget is spent.
    DIVERGED
        The iterates overflowed, or no minimiser exists.
    INTERRUPTED
        By Ctrl-C, or by a callback.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.L1(0.5))
    >>> solvers.RPCD().solve(problem).status == solvers.Status.CONVERGED
    True
    """

    CONVERGED = "converged"
    MAX_PASSES = "max_passes"
    MAX_SECONDS = "max_seconds"
    DIVERGED = "diverged"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, eq=False)
class Trace:
    """The recorded points, from pass 0 to the last.

    `metrics` holds by name what a solver of your own has logged, with NaN before its first value.

    Attributes
    ----------
    passes, seconds, objective, optimality, subgradient_norm, nnz
        An array each: see `Result`.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.L1(0.5))
    >>> solvers.RPCD().solve(problem).trace.nnz[:2].tolist()
    [0, 1]
    """

    passes: Indices
    seconds: Floats
    objective: Floats
    optimality: Floats
    subgradient_norm: Floats
    nnz: Indices

    @property
    def metrics(self) -> dict[str, Floats]:
        return vars(self).get("_metrics", {})

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """All of it by name, as `pandas.DataFrame` takes it."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | self.metrics

    @classmethod
    def from_columns(cls, columns: Mapping[str, Any]) -> "Trace":
        """The inverse of `columns`."""
        arrays = {name: np.array(values) for name, values in columns.items()}
        trace = cls(*(arrays.pop(each.name) for each in fields(cls)))
        if arrays:  # not a field: programs rely on each of those being an array
            object.__setattr__(trace, "_metrics", arrays)
        return trace


@dataclass(frozen=True, eq=False)
class Point:
    """An iterate and how good it is."""

    x: Floats = field(repr=False)
    intercept: float
    passes: int
    seconds: float  # without set-up, tracing and callbacks
    objective: float
    optimality: float  # maxⱼ |gⱼ|/√Lⱼ, relative to the null model's gradient
    subgradient_norm: float  # ‖g‖ in the paper's dual s-norm
    nnz: int


@dataclass(frozen=True, eq=False)
class Progress(Point):
    """What a callback sees. During the callback, `checkpoint()` gives what `resume` needs.

    Attributes
    ----------
    x, intercept
        The point.
    passes, seconds
        The work so far, without set-up and tracing.
    objective
        F at the point.
    optimality
        The measure that `tol` bounds.
    subgradient_norm
        The paper's ‖g‖.
    nnz
        The number of non-zero coefficients.
    checkpoint
        A function that gives a dict of plain arrays.
    metrics
        What a solver of your own has logged.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.L1(0.5))
    >>> solvers.RPCD().solve(problem, callback=lambda progress: progress.nnz > 0).nnz
    1
    """

    checkpoint: Callable[[], dict[str, np.ndarray]] = field(repr=False)
    metrics: dict[str, float] = field(default_factory=dict)  # the solver's own, as last logged


@dataclass(frozen=True, eq=False)
class Result(Point):
    """The last iterate, and why it is the last.

    Attributes
    ----------
    x, intercept
        The point.
    passes, seconds
        The work so far, without set-up and tracing.
    objective
        F at the point.
    optimality
        The measure that `tol` bounds.
    subgradient_norm
        The paper's ‖g‖.
    nnz
        The number of non-zero coefficients.
    status, message
        Why the solve stopped, and what to change.
    setup_seconds
        The time for block constants, and for loading or compiling kernels.
    trace
        The `Trace`.
    loss
        f alone.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.L1(0.5))
    >>> result = solvers.RPCD().solve(problem)
    >>> result.nnz, round(result.objective, 4)
    (1, 1.2525)
    """

    status: Status
    message: str
    setup_seconds: float  # constants, and loading or compiling kernels
    trace: Trace = field(repr=False)
    loss: float | None = None  # f, the objective without its penalty. Older pickles lack it

    @functools.cached_property
    def support(self) -> Indices:
        """The features in use."""
        return np.flatnonzero((self.x != 0).reshape(len(self.x), -1).any(axis=1))
