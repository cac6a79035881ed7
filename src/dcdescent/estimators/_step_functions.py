"""Curves over time that are an array, and whose rows scikit-survival can call."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dcdescent._types import Floats
from dcdescent.errors import InputError


class StepFunctions(np.ndarray):
    """A value at each of the rising times `x`, for one row or several. `first` holds before them.

    What is computed from it, or cut from its columns, is a plain array.
    """

    x: Floats | None = None
    first = 0.0

    def __new__(cls, values: Floats, times: Floats | None, first: float) -> Self:
        curves = np.asarray(values).view(cls)
        curves.x, curves.first = times, first
        return curves

    def __call__(self, times: ArrayLike) -> Floats:
        """The values at any times."""
        if self.x is None:
            raise InputError(
                "Only the curves as they were predicted, or rows of them, can be called."
            )
        steps = np.insert(np.asarray(self), 0, self.first, axis=-1)
        return steps[..., np.searchsorted(self.x, times, side="right")][()]

    def __getitem__(self, index: Any) -> Any:
        part = np.asarray(self)[index]
        keeps_times = self.ndim == 2 and not isinstance(index, tuple) and np.ndim(index) < 2
        return StepFunctions(part, self.x, self.first) if keeps_times else part

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))
