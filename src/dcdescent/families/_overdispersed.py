"""Counts whose variance is μ + dispersion·μ²."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.special import digamma

from dcdescent._checks import as_columns
from dcdescent._types import Floats
from dcdescent.families._base import Family
from dcdescent.families._log_link import LogLink
from dcdescent.losses import NegativeBinomial

_LEAST_EXCESS = 1e-4  # of the variance over Poisson's: below that, rounding hides the maximum
_MOST_DISPERSION = 1e6


class Overdispersed(LogLink):
    """The negative binomial deviance. Several targets share one dispersion."""

    named_losses: ClassVar = {"negative_binomial": (NegativeBinomial,)}
    is_likelihood, estimated = True, "dispersion"

    @classmethod
    def takes(cls, loss: Any) -> bool:
        return isinstance(loss, NegativeBinomial)

    def null_curvature(self, y: Floats, weights: Floats | None, offset: Any) -> float | None:
        return None  # counts have no units, and it stays under 1/dispersion

    def estimate(self, y: Floats, z: Floats, weights: Floats, n_features: int) -> float:
        """The most likely dispersion, or 0 if the counts vary no more than Poisson's."""
        from scipy.optimize import brentq

        y, z, weights = (values[weights > 0] for values in (y, z, weights))
        weights, means = np.repeat(weights, y.size // len(y)), np.exp(np.clip(z, -100, 100)).ravel()
        y = y.ravel()
        counts, positions = np.unique(y, return_inverse=True)
        totals = np.bincount(positions, weights)

        def slope(log_dispersion: float) -> float:
            """The log-likelihood's, along 1/dispersion."""
            size = math.exp(-log_dispersion)
            rest = (means - y) / (means + size) - np.log1p(means / size)
            return float(totals @ (digamma(counts + size) - digamma(size)) + weights @ rest)

        low = math.log(_LEAST_EXCESS / max(np.average(means, weights=weights), 1.0))
        if slope(low) >= 0:
            return 0.0
        high = math.log(_MOST_DISPERSION)
        return math.exp(high if slope(high) <= 0 else brentq(slope, low, high, xtol=1e-12))

    def score(self, y: Any, predicted: np.ndarray, weights: Any) -> float:
        n = len(predicted)
        z, y = np.log(np.maximum(predicted, 1e-300)), as_columns("y", y, n, "rows")
        shares = np.full(n, 1 / n) if weights is None else weights / weights.sum()
        return float(self.measures(z, y, shares, range(z.size // n), None).get("d2", 0.0))

    def record(self, n_outputs: int) -> dict[str, Any]:
        return {"name": "log_link", "dispersion": float(self.loss.dispersion)}

    @classmethod
    def restore(cls, record: Mapping[str, Any]) -> Family | None:
        return None if record["dispersion"] is None else cls(NegativeBinomial(record["dispersion"]))
