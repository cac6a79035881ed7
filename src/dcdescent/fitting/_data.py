"""Accepting X, y, the weights and the offset under scikit-learn's conventions."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.utils.validation import check_array

from dcdescent._checks import as_columns, as_input_errors, as_vector
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.families import Family, Target
from dcdescent.matrices import READ_IN_PLACE, Matrix, as_array, as_matrix, as_source

_MOST_NAMED = 10


@dataclass(frozen=True)
class Data:
    """What a fit is given. X's values are checked later, by the pass that standardises it."""

    X: Any
    target: Target
    weights: Floats | None
    counts: Floats | None  # the sample weights alone: class weights never change n
    offset: Floats | None  # a column for each output, if there are several
    feature_names: np.ndarray | None
    row_groups: Any  # rows with one label stay in one fold
    on_cluster: bool  # whether Dask's workers make the passes over a file
    given_y: Any  # for a scorer
    is_balanced: bool  # the class weights follow the rows that are fitted

    @functools.cached_property
    def matrix(self) -> Matrix:
        """X as the solvers read it."""
        return as_matrix(self.X, self.on_cluster)

    @functools.cached_property
    def row_weights(self) -> Floats:
        """`weights`, or ones."""
        return np.ones(len(self.target.y)) if self.weights is None else self.weights

    def shares(self, rows: Indices) -> Floats:
        """For each of all rows its share in a fit to the chosen ones, which may repeat."""
        weights = self.row_weights[rows]
        weights = weights / weights.max()
        if self.is_balanced:
            weights /= np.bincount(self.target.y[rows], weights)[self.target.y[rows]]
        shares = np.bincount(rows, weights, len(self.row_weights))
        return shares / shares.sum()

    def count_observations(self, rows: Any = slice(None)) -> float:
        """These rows' sample size. Whole weights count as repeated rows, and others as relative."""
        if self.counts is None:
            return len(self.row_weights[rows])
        counts = self.counts[rows]
        return float(np.count_nonzero(counts) if (counts % 1).any() else counts.sum())

    def doubt_on_counts(self, who_counts: str) -> str:
        """Survey weights are often whole, and would be taken for a far larger sample."""
        n_rows = self.X.shape[0] if self.counts is None else np.count_nonzero(self.counts)
        if (n := self.count_observations()) <= 2 * n_rows:
            return ""
        return (
            f"The sample weights are whole numbers, so {who_counts} {n:,.0f} observations in "
            f"{n_rows:,} rows. If they are not counts of repeated rows, divide them by their sum."
        )

    def offset_of(self, model: int) -> Floats | None:
        """The offset of one of the models."""
        is_whole = self.offset is None or self.target.n_models == 1
        return self.offset if is_whole else np.asarray(self.offset)[:, model]


def read_data(
    family: Family,
    X: Any,
    y: Any,
    sample_weight: Any = None,
    offset: Any = None,
    class_weight: Any = None,
    row_groups: Any = None,
    on_cluster: bool = False,
    entry: Any = None,
) -> Data:
    """Check the shapes, have the family read y, and merge the two kinds of weight."""
    if y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")
    if np.ma.is_masked(y):
        raise InputError("y has masked entries. Drop those rows first.")
    names = feature_names(X)
    X = read_matrix(X, check_values=False)
    target, counts = family.read(y, n := X.shape[0]), read_weights(sample_weight, n)
    target = target._replace(y=family.with_entry(target.y, entry))
    weights = family.weigh(target, counts, class_weight)
    offset = read_offset(family, offset, n, target.n_outputs)
    is_balanced = isinstance(class_weight, str)
    return Data(X, target, weights, counts, offset, names, row_groups, on_cluster, y, is_balanced)


def feature_names(X: Any) -> np.ndarray | None:
    """A frame's column names, if all are text."""
    names = np.array(list(getattr(X, "columns", ())), dtype=object)
    return names if len(names) and all(isinstance(name, str) for name in names) else None


def read_matrix(X: Any, *, check_values: bool) -> Any:
    """X as a contiguous array, CSR or CSC. It is copied only if solvers cannot read it."""
    if (source := as_source(X)) is not None:
        return source
    if np.ma.is_masked(X):
        raise InputError("X has masked entries. Fill or drop them first.")
    _check_numeric_columns(X)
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


def read_weights(sample_weight: Any, n: int) -> Floats | None:
    """A weight for each row, if any is given."""
    if sample_weight is None:
        return None
    spread = np.full(n, sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights = as_vector("sample_weight", spread, n, "rows", non_negative=True)
    if not weights.any():
        raise InputError("sample_weight needs a non-zero weight, but all are zero.")
    return weights


def read_offset(family: Family, offset: Any, n: int, n_outputs: int) -> Floats | None:
    """n numbers, or n x K for K outputs. Several targets may share one column."""
    if offset is None:
        return None
    offset = as_columns("offset", offset, n, "rows")
    if offset.ndim == 1 and n_outputs > 1 and family.outputs_share_offset:
        return np.repeat(offset[:, None], n_outputs, axis=1)
    if offset.size != n * n_outputs:
        wanted = f"({n},)" if n_outputs == 1 else f"({n}, {n_outputs}), a column for each output"
        raise InputError(f"offset has shape {offset.shape}, but must have {wanted}.")
    return offset


def _check_numeric_columns(X: Any) -> None:
    """Name a DataFrame's columns of text, dates or durations."""
    if not (hasattr(X, "iloc") and hasattr(X, "columns")):
        return
    faults = []
    for j, dtype in enumerate(X.dtypes):
        if dtype.kind not in "biufc" and (kind := _what_else(X.iloc[:, j])):
            faults.append(f"{X.columns[j]!r} ({kind})")
    if faults:
        more = f" and {len(faults) - _MOST_NAMED} more" if len(faults) > _MOST_NAMED else ""
        raise InputError(
            f"X has columns that are not numbers: {', '.join(faults[:_MOST_NAMED])}{more}. "
            "Drop them, or encode them first, text for example with pandas.get_dummies."
        )


def _what_else(column: Any) -> str:
    values = column.dropna().astype(object)
    try:
        values.to_numpy().astype(np.float64)
    except (TypeError, ValueError):
        first = values.iloc[0]
        if hasattr(first, "year"):
            return "dates"
        return "durations" if hasattr(first, "total_seconds") else "text"
    return ""
