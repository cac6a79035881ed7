"""One quantile of a number."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from dcdescent._types import Floats
from dcdescent.families._base import Family, explained
from dcdescent.families._continuous import Continuous
from dcdescent.losses import Quantile

# δ in interquartile ranges of the residuals. Beyond the first it would move the quantile.
_TOO_WIDE, _NARROW = 0.25, 0.05
_ROWS_A_FEATURE = 4  # with fewer, the residuals show how well the model interpolates


class Quantiles(Continuous):
    """The pinball loss, smoothed over ±δ."""

    named_losses: ClassVar = {"quantile": (Quantile, "quantile")}
    grows_linearly = delta_only_smooths = True
    delta_share, estimated = 0.02, "delta"

    @classmethod
    def takes(cls, loss: Any) -> bool:
        return isinstance(loss, Quantile)

    def estimate(self, y: Floats, z: Floats, weights: Floats, n_features: int) -> float:
        """A δ that follows y is too wide where the features explain nearly all of it."""
        spread, delta = self.unit(y - z, weights), float(self.loss.delta)
        is_telling = np.count_nonzero(weights) >= _ROWS_A_FEATURE * n_features
        has_noise = spread > 1e-9 * self.unit(y, weights)
        return (
            _NARROW * spread if is_telling and has_noise and delta > _TOO_WIDE * spread else delta
        )

    def score(self, y: Any, predicted: np.ndarray, weights: Any) -> float:
        from sklearn.metrics import d2_pinball_score

        return d2_pinball_score(y, predicted, sample_weight=weights, alpha=self.loss.quantile)

    def _measures(self, z: Floats, y: Floats, offset: Floats, shares: Floats) -> dict[str, Any]:
        level = self.loss.quantile
        best = offset + np.quantile(y - offset, level, weights=shares, method="inverted_cdf")
        loss, null = (shares @ np.maximum(level * r, (level - 1) * r) for r in (y - z, y - best))
        own = {"pinball_loss": loss, "share_below": shares @ (y <= z)}
        return explained("d2", loss, null, y) | own

    def record(self, n_outputs: int) -> dict[str, Any]:
        return {"name": "quantile", "quantile": float(self.loss.quantile)}

    @classmethod
    def restore(cls, record: Mapping[str, Any]) -> Family | None:
        return cls(Quantile(record["quantile"])) if record["name"] == "quantile" else None

    def describe(self, name: str, y: np.ndarray, classes: Any) -> str:
        return f"the {self.loss.quantile:g} quantile of {name}"
