"""The settings that hold a number for each block."""

from collections.abc import Sequence

import numpy as np

from dcdescent._checks import as_real_array
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.problem import Problem


def freeze_numbers(solver: object, field: str) -> None:
    """Check a field of non-negative numbers, and make it a tuple, so that the solver hashes."""
    name, given = f"{type(solver).__name__}'s {field}", getattr(solver, field)
    if given is None:
        return
    numbers = as_real_array(name, given)
    if numbers.ndim != 1 or not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise InputError(f"{name} must hold a finite, non-negative number for each block.")
    object.__setattr__(solver, field, tuple(numbers.tolist()))


def for_each_block(name: str, numbers: Sequence[float], problem: Problem) -> Floats:
    """The numbers as an array, if there is one for each block."""
    m = problem.n_blocks + problem.fit_intercept
    if len(numbers) != m:
        last = ", the last of which is the intercept" if problem.fit_intercept else ""
        raise InputError(f"{name} has {len(numbers)} entries, but there are {m} blocks{last}.")
    return np.array(numbers, np.float64)


def refuse_blocks(name: str, is_wrong: np.ndarray, numbers: Floats, rule: str, L: Floats) -> None:
    """Name the first block whose number breaks the theorem's rule."""
    if is_wrong.any():
        i = int(np.argmax(is_wrong))
        raise InputError(
            f"{name} must be {rule}, but block {i} has {numbers[i]:g}, and its L is {L[i]:g}. "
            "problem.block_lipschitz holds every block's L."
        )
