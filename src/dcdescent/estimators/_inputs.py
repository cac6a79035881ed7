"""Accepting X, y and the weights under scikit-learn's conventions."""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d

from dcdescent._checks import as_columns, as_vector, check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.estimators._columns import check_numeric_columns
from dcdescent.estimators._targets import encode_labels, read_survival
from dcdescent.losses import BaseLoss, Cox, Multinomial
from dcdescent.matrices import READ_IN_PLACE, Matrix, as_array, as_matrix, as_source


@dataclass(frozen=True)
class Data:
    """What a fit is given. X's values are checked later, by the pass that standardises it."""

    X: Any
    y: np.ndarray  # for classes, each row's position in `classes`
    weights: Floats | None
    classes: np.ndarray | None
    feature_names: np.ndarray | None
    loss: BaseLoss
    counts: Floats | None = None  # the sample weights alone: class weights never change n
    offset: Floats | None = None  # a column for each output, if there are several
    strata: np.ndarray | None = None  # the labels that a survival target's third column indexes

    @functools.cached_property
    def matrix(self) -> Matrix:
        """X as the solvers read it."""
        return as_matrix(self.X)

    @property
    def n_outputs(self) -> int:
        """The number of scores for each row."""
        if self.classes is None:
            return 1 if self.y.ndim == 1 or isinstance(self.loss, Cox) else self.y.shape[1]
        is_binary = len(self.classes) == 2 and not isinstance(self.loss, Multinomial)
        return 1 if is_binary else len(self.classes)

    @property
    def n_models(self) -> int:
        """One for all outputs, or one for each class against the rest."""
        return 1 if self.classes is None or isinstance(self.loss, Multinomial) else self.n_outputs

    @property
    def kinds(self) -> np.ndarray | None:
        """What folds are stratified by: the class, or the event."""
        if isinstance(self.loss, Cox):
            return self.y[:, 1]
        return None if self.classes is None else self.y

    def target(self, model: int) -> Floats:
        """What one of the models is fitted to: y itself, or ±1."""
        if self.classes is None or isinstance(self.loss, Multinomial):
            return self.y.astype(np.float64, copy=False)
        return np.where(self.y == (model if self.n_models > 1 else 1), 1.0, -1.0)

    def offset_of(self, model: int) -> Floats | None:
        """The offset of one of the models."""
        return self.offset if self.offset is None or self.n_models == 1 else self.offset[:, model]


def count_observations(weights: Floats | None, n_rows: int) -> float:
    """The sample size. Whole weights count as repeated rows, and others as relative."""
    if weights is None:
        return n_rows
    return float(np.count_nonzero(weights) if (weights % 1).any() else weights.sum())


@contextlib.contextmanager
def as_input_errors() -> Iterator[None]:
    """Give scikit-learn's complaints about input this package's type."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from error


def read_matrix(X: Any, *, check_values: bool) -> Any:
    """X as a contiguous array, CSR or CSC. It is copied only if solvers cannot read it."""
    if (source := as_source(X)) is not None:
        return source
    if np.ma.is_masked(X):
        raise InputError("X has masked entries. Fill or drop them first.")
    check_numeric_columns(X)
    is_sparse_frame = hasattr(X, "sparse") and hasattr(X, "columns")
    if is_sparse_frame or (scipy.sparse.issparse(X) and 0 not in X.shape):
        X = as_array(X)  # first, since SciPy's conversions trust the indices
    with as_input_errors():
        X = check_array(
            np.asarray(X) if isinstance(X, np.matrix) else X,
            accept_sparse=True,
            dtype=[np.float64, *(() if scipy.sparse.issparse(X) else READ_IN_PLACE)],
            ensure_all_finite=check_values,
            input_name="X",
        )
    return X if scipy.sparse.issparse(X) else as_array(X, READ_IN_PLACE)


def read_data(
    X: Any, y: Any, sample_weight: Any, class_weight: Any, loss: BaseLoss, offset: Any = None
) -> Data:
    """Check the shapes, encode the classes, and merge the two kinds of weight."""
    if y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")
    if np.ma.is_masked(y):
        raise InputError("y has masked entries. Drop those rows first.")
    names = np.array(list(getattr(X, "columns", ())), dtype=object)
    is_named = len(names) > 0 and all(isinstance(name, str) for name in names)
    X = read_matrix(X, check_values=False)
    n, classes, strata = X.shape[0], None, None
    if isinstance(loss, Cox):
        y, strata = read_survival(y, n)
    else:
        y = _read_target(y, n, loss.is_classification)
    weights = counts = read_weights(sample_weight, n)
    if loss.is_classification:
        classes, y = _encode(y)
        if class_weight is not None:
            by_class = _class_weights(class_weight, classes, np.bincount(y, weights))
            weights = by_class[y] * (1.0 if weights is None else weights)
        if np.count_nonzero(np.bincount(y, weights)) < 2:
            counted = "" if weights is None else " with a weight above zero"
            raise InputError(f"A classifier needs two classes, but y has only one class{counted}.")
    elif class_weight is not None:
        raise InputError("class_weight needs a classification loss, such as 'logistic'.")
    data = Data(X, y, weights, classes, names if is_named else None, loss, counts, None, strata)
    return replace(data, offset=read_offset(offset, n, data.n_outputs, loss.is_classification))


def read_weights(sample_weight: Any, n: int) -> Floats | None:
    """A weight for each row, if any is given."""
    if sample_weight is None:
        return None
    spread = np.full(n, sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights = as_vector("sample_weight", spread, n, "rows", non_negative=True)
    if not weights.any():
        raise InputError("sample_weight needs a non-zero weight, but all are zero.")
    return weights


def read_offset(offset: Any, n: int, n_outputs: int, is_classification: bool) -> Floats | None:
    """n numbers, or n x K for K outputs. Several targets may share one column."""
    if offset is None:
        return None
    offset = as_columns("offset", offset, n, "rows")
    if offset.ndim == 1 and n_outputs > 1 and not is_classification:
        return np.repeat(offset[:, None], n_outputs, axis=1)
    if offset.size != n * n_outputs:
        wanted = f"({n},)" if n_outputs == 1 else f"({n}, {n_outputs}), a column for each output"
        raise InputError(f"offset has shape {offset.shape}, but must have {wanted}.")
    return offset


def _read_target(y: Any, n: int, is_classification: bool) -> np.ndarray:
    if scipy.sparse.issparse(y):
        raise InputError("y is a sparse matrix. Give it as a dense array.")
    with as_input_errors():
        shape = y.shape if hasattr(y, "shape") else np.asarray(y).shape
        if is_classification or len(shape) != 2 or shape[1] < 2:
            y = column_or_1d(y, warn=True)
    if shape[0] != n:
        raise InputError(f"X has {n} rows and y has {shape[0]}: inconsistent numbers of samples.")
    return y if is_classification else as_columns("y", y, n, "rows")


def _encode(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    classes, codes = encode_labels(y)
    if y.dtype.kind == "f" and len(classes) > 2:
        with as_input_errors():
            check_classification_targets(y)
    return classes, codes


def _class_weights(class_weight: Any, classes: np.ndarray, totals: np.ndarray) -> Floats:
    if isinstance(class_weight, str) and class_weight == "balanced":
        share = totals.sum() / np.count_nonzero(totals)
        return np.divide(share, totals, out=np.zeros(len(totals)), where=totals > 0)
    if not isinstance(class_weight, Mapping):
        raise InputError(f"class_weight must be a dict, 'balanced' or None, not {class_weight!r}.")
    labels = classes.tolist()
    unknown = [label for label in class_weight if label not in labels]
    # A fold may lack a class. A key is suspect only if some class is also left without one.
    if unknown and any(label not in class_weight for label in labels):
        raise InputError(f"class_weight names {unknown}, but the classes are {labels}.")
    for label, weight in class_weight.items():
        check_number(f"class_weight[{label!r}]", weight, at_least=0)
    return np.array([class_weight.get(label, 1.0) for label in labels], dtype=np.float64)
