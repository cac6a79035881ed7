"""What every loader returns."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import sparse

from dcdescent._checks import as_vector
from dcdescent.errors import InputError

Task = Literal["regression", "classification", "survival"]
_Matrix: TypeAlias = np.ndarray | sparse.csc_array

_HASH_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Dataset:
    """A named matrix and its target, stored by columns, as the solvers read it.

    Parameters
    ----------
    X
        float64, Fortran-ordered or CSC. Other layouts are converted. A matrix on disk stays.
    y
        One target for each row, or a column for each of several. For the task "survival" the
        columns are time, event and perhaps stratum.
    n_blocks
        The paper's m, for the data sets that the paper uses.
    true_coef
        The coefficients behind `y`, for generated data.
    offset
        A known term of each row's score, such as the logarithm of its exposure.
    weights
        One for each row.
    entry
        For the task "survival", a time for each row, which is at risk on (entry, time].
    name
        What reports call it.
    task
        "regression", "classification" or "survival".
    feature_names
        One for each column, or None.

    Examples
    --------
    >>> from dcdescent.datasets import Dataset
    >>> Dataset("mine", [[1, 2], [3, 4]], [0.5, 1.5], "regression").X.shape
    (2, 2)
    """

    name: str
    X: _Matrix = field(repr=False)
    y: np.ndarray = field(repr=False)
    task: Task
    feature_names: tuple[str, ...] | None = field(default=None, repr=False)
    n_blocks: int | None = None
    true_coef: np.ndarray | None = field(default=None, repr=False)
    offset: np.ndarray | None = field(default=None, repr=False)
    weights: np.ndarray | None = field(default=None, repr=False)
    entry: np.ndarray | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        X, y = _by_columns(self.X), np.asarray(self.y)
        if self.task not in get_args(Task):
            raise InputError(
                f"task must be 'regression', 'classification' or 'survival', not {self.task!r}."
            )
        has_columns = y.ndim == 2 and y.shape[1] > 1 and self.task != "classification"
        if X.ndim != 2 or y.shape[: 1 if has_columns else None] != X.shape[:1]:
            raise InputError(
                f"{self.name}: X must be a matrix and y must have one value for each of its "
                f"rows, but their shapes are {X.shape} and {y.shape}."
            )
        if self.task == "survival" and y.shape[1:] not in ((2,), (3,)):
            raise InputError(f"{self.name}: y needs the columns time, event and perhaps stratum.")
        if self.entry is not None and self.task != "survival":
            raise InputError(f"{self.name}: entry is for the task 'survival', not {self.task!r}.")
        for key, given in self._of_rows.items():
            values = as_vector(key, given, len(y), "rows", non_negative=key == "weights")
            object.__setattr__(self, key, values)
        object.__setattr__(self, "X", X)
        object.__setattr__(self, "y", y.astype(np.float64) if y.dtype.kind in "biuf" else y)
        if self.feature_names is not None:
            names = tuple(map(str, self.feature_names))
            if len(names) != X.shape[1]:
                raise InputError(f"{self.name}: {len(names)} names for {X.shape[1]} columns.")
            object.__setattr__(self, "feature_names", names)

    def place(self, i: int) -> str:
        """What a message calls a row."""
        return f"row {i + 1}"

    @property
    def _of_rows(self) -> dict[str, np.ndarray]:
        given = {"offset": self.offset, "weights": self.weights, "entry": self.entry}
        return {key: values for key, values in given.items() if values is not None}

    @cached_property
    def fingerprint(self) -> str:
        """The SHA-256 of the numbers, in hex. Names, index widths and byte order play no part."""
        X, y = self.X, self.y
        if isinstance(X, np.ndarray):
            layout, parts = "dense", [(X.ravel(order="F"), "<f8")]
        else:
            layout, parts = "csc", [(X.indptr, "<i8"), (X.indices, "<i8"), (X.data, "<f8")]
        digest = hashlib.sha256(f"{layout} {X.shape[0]} {X.shape[1]}".encode())
        if y.dtype.kind == "f":
            parts.append((y.ravel(), "<f8"))
        else:
            digest.update("\0".join(map(str, y)).encode())
        digest.update(" ".join(self._of_rows).encode())
        parts += [(values, "<f8") for values in self._of_rows.values()]
        for values, dtype in parts:
            # In chunks, so that widening the indices never copies a whole matrix.
            for start in range(0, values.size, _HASH_CHUNK):
                digest.update(np.ascontiguousarray(values[start : start + _HASH_CHUNK], dtype).data)
        return digest.hexdigest()


def _by_columns(X: _Matrix) -> _Matrix:
    from dcdescent.matrices import Source  # which loads numba, and a saved model must not

    if isinstance(X, Source):
        return X
    if not sparse.issparse(X):
        return np.asarray(X, dtype=np.float64, order="F")
    columns = sparse.csc_array(X, dtype=np.float64)
    if not columns.has_canonical_format:
        columns = columns.copy()  # its arrays may be the caller's
        columns.sum_duplicates()
    return columns
