"""How many of the features behind generated data a solve has found, and how many others."""

from dcdescent.datasets import Dataset
from dcdescent.solvers import Result


def recovery(dataset: Dataset, result: Result) -> dict[str, float]:
    """No metrics unless the true coefficients are known."""
    if dataset.true_coef is None:
        return {}
    is_true = dataset.true_coef != 0
    found = int(is_true[result.support].sum())
    return {
        "true_features_found": found,
        "true_features": int(is_true.sum()),
        "false_features": len(result.support) - found,
    }
