"""Small data sets that ship with scikit-learn, whose slow import waits until one is asked for."""

import numpy as np

from dcdescent.io import Dataset


def binary_digit_labels(digit: np.ndarray) -> np.ndarray:
    """The paper's two classes: +1 for the digits 0, 4, 5, 6 and 8, and −1 for the others."""
    return np.where(np.isin(digit, (0, 4, 5, 6, 8)), 1.0, -1.0)


def digits() -> Dataset:
    """1797 images of 8 x 8 pixels in [0, 1], with the paper's two classes of digits.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> datasets.digits().X.shape
    (1797, 64)
    """
    from sklearn.datasets import load_digits

    bunch = load_digits()
    labels = binary_digit_labels(bunch.target)
    return Dataset("digits", bunch.data / 16, labels, "classification", bunch.feature_names)


def diabetes() -> Dataset:
    """442 patients and 10 measurements. Columns and target have mean 0 and variance 1.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> datasets.diabetes().X.shape
    (442, 10)
    """
    from sklearn.datasets import load_diabetes

    bunch = load_diabetes(scaled=False)
    X, y = _standardized(bunch.data), _standardized(bunch.target)
    return Dataset("diabetes", X, y, "regression", bunch.feature_names)


def _standardized(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=0)) / values.std(axis=0)
