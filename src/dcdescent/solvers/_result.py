"""What a solve reports, as it goes and at its end."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from dcdescent._types import Floats, Indices


class Status(StrEnum):
    """Why a solve stopped."""

    CONVERGED = "converged"
    MAX_PASSES = "max_passes"
    MAX_SECONDS = "max_seconds"
    DIVERGED = "diverged"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, eq=False)
class Trace:
    """The recorded points, from pass 0 to the last."""

    passes: Indices
    seconds: Floats
    objective: Floats
    optimality: Floats
    subgradient_norm: Floats
    nnz: Indices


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
    """What a callback sees. During the callback, `checkpoint()` gives what `resume` needs."""

    checkpoint: Callable[[], dict[str, np.ndarray]] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Result(Point):
    """The last iterate, and why it is the last."""

    status: Status
    message: str
    setup_seconds: float  # constants, and loading or compiling kernels
    trace: Trace = field(repr=False)
    loss: float | None = None  # f, the objective without its penalty. Older pickles lack it

    @functools.cached_property
    def support(self) -> Indices:
        """The features in use."""
        return np.flatnonzero((self.x != 0).reshape(len(self.x), -1).any(axis=1))
