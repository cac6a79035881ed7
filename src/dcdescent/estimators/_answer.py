"""What the estimators keep of a solve."""

from typing import NamedTuple

from dcdescent._types import Floats
from dcdescent.solvers import Result, Status


class Answer(NamedTuple):
    """Coefficients on the standardised columns, and how their solve ended."""

    x: Floats
    intercept: float
    optimality: float
    passes: int
    status: Status = Status.CONVERGED
    message: str = ""


def as_answer(result: Result) -> Answer:
    """A solver turns Ctrl-C into a status. An estimator must not pass that off as a model."""
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return Answer(*(getattr(result, name) for name in Answer._fields))
