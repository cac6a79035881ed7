"""What the loop asks of an algorithm."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent.objective import Measurement, measure
from dcdescent.problem import Problem


class Run(ABC):
    """One solve in progress.

    All that changes lives in `state`, a dataclass of arrays and numbers, in `rng`, and for a user's
    method in `saved`: those make a checkpoint. Vectors end with the intercept, if there is one.
    """

    state: Any
    norm_exponent = 1.0  # the s of the norm that ‖g‖ is reported in
    averages = False  # whether iterates lack exact zeros, so that the run must end with `polish`
    has_ended = False  # whether the last `step` found that the method takes no more
    is_memoryless = True  # whether it is known to need nothing in `saved`

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.f, self.regulariser = problem, problem.smooth, problem.regulariser
        self.rng = np.random.default_rng(seed)
        self.saved: dict[str, Any] = {}
        self.metrics: dict[str, float] = {}  # a user's, as last logged

    @property
    def algorithm(self) -> str:
        """Equal for two runs if each can go on from the other's state."""
        return type(self).__name__

    @abstractmethod
    def step(self, deadline: float) -> None:
        """Do one pass. One of unbounded length ends early at `deadline`, on `clock`."""

    def polish(self, is_last: bool) -> None:
        """Do one plain proximal pass."""
        raise NotImplementedError

    @property
    def is_stuck(self) -> bool:
        """Whether rounding keeps further passes from gaining anything."""
        return False

    def iterate(self) -> Floats:
        """A copy of the current point."""
        return self.state.x.copy()

    def measure(self) -> Measurement:
        """How good the current point is."""
        return measure(self.problem, self.iterate(), self.norm_exponent)

    def passes_between_checks(self, passes: int) -> int:
        """A test of `tol` costs about a pass, so tests thin out as the run gets longer."""
        return min(1 + passes // 5, 10)
