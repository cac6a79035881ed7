"""Records of numbers that Python and kernels both read and write, by name and in place."""

import ctypes
import functools
import inspect
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

_C_TYPES = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
T = TypeVar("T")

if TYPE_CHECKING:  # a Structure would pass any misspelt field
    Record = object
else:
    Record = ctypes.Structure


def with_fields(kind: type[T]) -> type[T]:
    """Make a `Record`'s annotations its fields, of int, float, bool or records. All start at 0."""
    fields = inspect.get_annotations(kind).items()
    kind._fields_ = [(name, _C_TYPES.get(own, own)) for name, own in fields]  # type: ignore[attr-defined]
    return kind


@functools.cache
def dtype_of(kind: Any) -> np.dtype:
    """For arrays of such records."""
    return np.dtype(kind)


def for_kernels(record: Any) -> np.ndarray:
    """An array whose only item is this record, in the same memory."""
    return np.frombuffer(record, dtype_of(record.__class__))
