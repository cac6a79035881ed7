"""How many of the features behind generated data a solve has found."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dcdescent.datasets import Dataset
from dcdescent.solvers import Result

RECOVERY_METRICS = ("true_features_found", "true_features")


def recovery(dataset: Dataset, result: Result) -> dict[str, float]:
    """No metrics unless the true coefficients are known."""
    if dataset.true_coef is None:
        return {}
    of_true = result.x[dataset.true_coef != 0]
    found = np.count_nonzero(of_true.any(axis=tuple(range(1, of_true.ndim))))
    return dict(zip(RECOVERY_METRICS, (int(found), len(of_true)), strict=True))


def describe_recovery(metrics: Mapping[str, Any]) -> str | None:
    if RECOVERY_METRICS[0] not in metrics:
        return None
    return " of ".join(f"{metrics[name]:.6g}" for name in RECOVERY_METRICS)
