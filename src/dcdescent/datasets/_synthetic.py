"""The paper's generated regression problem."""

import math
from numbers import Integral, Real

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io import Dataset


def synthetic(
    n_samples: int = 500,
    n_features: int = 5000,
    n_nonzero: int = 50,
    correlation: float = 0.7,
    noise: float = 0.01,
    seed: int = 0,
) -> Dataset:
    """Gaussian rows with variance 1 and one correlation c between every pair of columns.

    Aᵢⱼ = √c·zᵢ + √(1−c)·eᵢⱼ, which costs O(nd), and y = A x* + noise·ε. The z, e and ε are
    standard normal, and x* has `n_nonzero` ones at random places.

    Parameters
    ----------
    n_samples, n_features
        The shape of A.
    n_nonzero
        The number of true features.
    correlation
        c.
    noise
        The standard deviation of the noise.
    seed
        Fixes all random numbers.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> datasets.synthetic(100, 300, n_nonzero=5).X.shape
    (100, 300)
    """
    _require_integer("n_samples", n_samples, least=1)
    _require_integer("n_features", n_features, least=1)
    _require_integer("n_nonzero", n_nonzero, least=0)
    _require_integer("seed", seed, least=0)
    if n_nonzero > n_features:
        raise InputError(f"n_nonzero ({n_nonzero}) cannot exceed n_features ({n_features}).")
    if not (isinstance(correlation, Real) and 0 <= correlation <= 1):
        raise InputError(f"correlation must be between 0 and 1, not {correlation!r}.")
    if not (isinstance(noise, Real) and 0 <= noise < math.inf):
        raise InputError(f"noise must be a finite number, at least 0, not {noise!r}.")

    rng = np.random.default_rng(seed)
    try:
        X = rng.standard_normal((n_features, n_samples)).T
    except (MemoryError, ValueError) as error:
        raise InputError(
            f"A dense {n_samples} x {n_features} matrix needs "
            f"{8e-9 * n_samples * n_features:,.0f} GB, which does not fit in memory."
        ) from error
    X *= math.sqrt(1 - correlation)
    X += math.sqrt(correlation) * rng.standard_normal((n_samples, 1))

    support = rng.choice(n_features, n_nonzero, replace=False)
    true_coef = np.zeros(n_features)
    true_coef[support] = 1.0
    y = noise * rng.standard_normal(n_samples)
    for column in support:  # not X @ x*, whose last bits depend on the BLAS and its threads
        y += X[:, column]
    return Dataset(
        "synthetic", X, y, "regression", n_blocks=min(1000, n_features), true_coef=true_coef
    )


def _require_integer(name: str, value: int, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be an integer, at least {least}, not {value!r}.")
