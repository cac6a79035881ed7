"""The labels and weights of groups, as values that are checked once and cheap to compare."""

import functools
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcdescent._checks import as_real_array
from dcdescent._types import Indices
from dcdescent.errors import InputError

_ONE_EACH = "groups must hold one label for each column, such as [0, 0, 1] or ['a', 'b', 'a']"


class _FrozenVector(Sequence[Any]):
    """A read-only vector that can be a field of a frozen dataclass."""

    def __init__(self, values: NDArray) -> None:
        self._values = values.copy()

    @functools.cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self._values.dtype.str.encode() + self._values.tobytes()).hexdigest()

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: Any) -> Any:
        return self._values[index].tolist()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        return np.array(self._values, dtype=dtype)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _FrozenVector) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return repr(self[:]) if len(self) <= 12 else f"{self[:8]!r}"[:-1] + ", ...]"


class Labels(_FrozenVector):
    """A label for each column: a number or a text."""

    names: NDArray  # the distinct labels, sorted
    codes: Indices  # each column's position in `names`

    def __init__(self, labels: Any) -> None:
        super().__init__(_as_labels(labels))
        self.names, codes = np.unique(self._values, return_inverse=True)
        self.codes = codes.astype(np.int64, copy=False)


class GroupWeights(_FrozenVector):
    """A non-negative weight for each group, in the order of the sorted labels."""

    @classmethod
    def of(cls, weights: Any, labels: Labels) -> "GroupWeights":
        """Check a sequence, or a mapping from label to weight, against the labels."""
        if isinstance(weights, cls) and len(weights) == len(labels.names):
            return weights
        names = labels.names.tolist()
        if hasattr(weights, "keys"):
            weights = _in_order(dict(weights), names)
        values = as_real_array("group_weights", weights)
        if values.shape != (len(names),):
            raise InputError(
                f"group_weights has shape {values.shape}, but there are {len(names)} groups."
            )
        is_valid = np.isfinite(values) & (values >= 0)
        if not is_valid.all():
            g = int(np.argmin(is_valid))
            raise InputError(
                f"group_weights must be finite and at least 0: group {names[g]!r} has {values[g]}."
            )
        return cls(values)


def _in_order(weights: Mapping[Any, float], names: list[Any]) -> list[float]:
    if missing := [name for name in names if name not in weights]:
        raise InputError(f"group_weights has no weight for the group {missing[0]!r}.")
    if unknown := weights.keys() - set(names):
        raise InputError(f"group_weights names {unknown.pop()!r}, which is no column's group.")
    return [weights[name] for name in names]


def _as_labels(labels: Any) -> NDArray:
    if isinstance(labels, str | bytes | Mapping) or not hasattr(labels, "__len__"):
        raise InputError(f"{_ONE_EACH}, not {labels!r}.")
    array = np.asarray(labels) if hasattr(labels, "__array__") else np.fromiter(labels, object)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{_ONE_EACH}, but it has shape {array.shape}.")
    if array.dtype.kind in "OT":
        array = _of_one_kind(array.tolist())
    if array.dtype.kind == "f" and np.isnan(array).any():
        raise InputError(f"Column {np.argmax(np.isnan(array))} is in no group: its label is nan.")
    return array.astype(np.int64) if array.dtype.kind == "i" else array


def _of_one_kind(labels: list[Any]) -> NDArray:
    is_text = isinstance(labels[0], str)
    for j, label in enumerate(labels):
        if isinstance(label, str | int | float | np.number | np.bool_) and label == label:
            if isinstance(label, str) != is_text:
                raise InputError(
                    f"The labels in groups must be all numbers or all text, but column 0 has "
                    f"{labels[0]!r} and column {j} has {label!r}."
                )
        elif hasattr(label, "__len__"):
            raise InputError(f"{_ONE_EACH}, not lists such as {label!r}: groups cannot overlap.")
        else:
            raise InputError(f"Column {j} is in no group: its label is {label!r}.")
    return np.array(labels)
