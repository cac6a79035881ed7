"""Generated stand-ins for the paper's four largest data sets: the same shape, but not their data.

Like words in documents, a few columns are common and most are rare. Rows have unit length, and the
target is a noisy linear function of a hundred of the commoner columns.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from dcdescent._checks import check_count
from dcdescent.io import Dataset, Task

_ENTRIES_AT_ONCE = 1 << 20
_TRUE_FEATURES, _COMMON_FEATURES = 100, 1000
_NOISE = 0.3  # of the signal's standard deviation


class _Shape(NamedTuple):
    n: int
    d: int
    density: float
    n_blocks: int
    task: Task


def real_sim_imitation(seed: int = 0) -> Dataset:
    """72309 x 20958 with 0.25% non-zeros, in two classes.

    Parameters
    ----------
    seed
        Fixes all random numbers.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.real_sim_imitation()  # doctest: +SKIP
    """
    return _imitate("real_sim", _Shape(72309, 20958, 0.0025, 1000, "classification"), seed)


def news20_binary_imitation(seed: int = 0) -> Dataset:
    """19996 x 1355191 with 0.034% non-zeros, in two classes.

    Parameters
    ----------
    seed
        Fixes all random numbers.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.news20_binary_imitation()  # doctest: +SKIP
    """
    return _imitate("news20_binary", _Shape(19996, 1355191, 0.00034, 10000, "classification"), seed)


def e2006_tfidf_imitation(seed: int = 0) -> Dataset:
    """16087 x 150360 with 0.826% non-zeros, for regression.

    Parameters
    ----------
    seed
        Fixes all random numbers.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.e2006_tfidf_imitation()  # doctest: +SKIP
    """
    return _imitate("e2006_tfidf", _Shape(16087, 150360, 0.00826, 1000, "regression"), seed)


def e2006_log1p_imitation(seed: int = 0) -> Dataset:
    """16087 x 4272227 with 0.141% non-zeros, for regression. It takes 1.2 GB.

    Parameters
    ----------
    seed
        Fixes all random numbers.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.e2006_log1p_imitation()  # doctest: +SKIP
    """
    return _imitate("e2006_log1p", _Shape(16087, 4272227, 0.00141, 10000, "regression"), seed)


def _imitate(original: str, shape: _Shape, seed: int) -> Dataset:
    check_count("seed", seed, at_least=0)
    rng = np.random.default_rng(seed)
    counts = rng.permutation(_column_counts(shape))
    X = _matrix(shape.n, counts, rng)

    common = np.argsort(-counts, kind="stable")[:_COMMON_FEATURES]
    true_coef = np.zeros(shape.d)
    true_coef[rng.choice(common, _TRUE_FEATURES, replace=False)] = rng.normal(size=_TRUE_FEATURES)
    signal = X @ true_coef
    true_coef /= signal.std()
    y = signal / signal.std() + _NOISE * rng.standard_normal(shape.n)
    if shape.task == "classification":
        y = np.where(y > np.median(y), 1.0, -1.0)
    name = f"{original}_imitation"
    return Dataset(name, X, y, shape.task, n_blocks=shape.n_blocks, true_coef=true_coef)


def _column_counts(shape: _Shape) -> np.ndarray:
    """Zipf's law, between 1 and n/2 entries a column, scaled to the density."""
    ranks, wanted = np.arange(1, shape.d + 1), shape.density * shape.n * shape.d

    def counts(scale: float) -> np.ndarray:
        return np.clip(np.rint(scale / ranks), 1, shape.n // 2)

    scale = optimize.brentq(lambda scale: counts(scale).sum() - wanted, 1, wanted, rtol=1e-6)
    return counts(scale).astype(np.int64)


def _matrix(n: int, counts: np.ndarray, rng: np.random.Generator) -> sparse.csc_array:
    """Filled in place, a run of columns at a time, so that it sets no memory peak."""
    starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
    rows, values = np.empty(starts[-1], np.int32), np.empty(starts[-1])
    cuts = np.searchsorted(starts, np.arange(0, starts[-1], _ENTRIES_AT_ONCE)).tolist()
    runs = list(itertools.pairwise([*cuts, len(counts)]))
    squares = np.zeros(n)
    for first, last in runs:
        span, some = slice(starts[first], starts[last]), counts[first:last]
        # Entry k of a column with c entries falls in the k-th of c equal runs of rows.
        count = np.repeat(some, some)
        rank = np.arange(span.start, span.stop) - np.repeat(starts[first:last], some)
        rows[span] = rng.integers(rank * n // count, (rank + 1) * n // count)
        values[span] = 0.5 + rng.random(len(count))
        squares += np.bincount(rows[span], values[span] ** 2, n)
    lengths = np.sqrt(squares)
    for first, last in runs:
        span = slice(starts[first], starts[last])
        values[span] /= lengths[rows[span]]
    return sparse.csc_array((values, rows, starts), shape=(n, len(counts)))
