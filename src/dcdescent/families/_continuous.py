"""Numbers under a loss of the residual, so that the scores have the target's units."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from dcdescent._types import Floats
from dcdescent.families._base import Family
from dcdescent.losses import Cauchy, Huber, Squared

_DELTA_SHARES = {Huber: 0.1, Cauchy: 0.5}
_FAR = 1e4  # ranges from zero, beyond which a target's offset costs digits


class Continuous(Family):
    """Least squares, and its robust relatives."""

    named_losses: ClassVar = {"squared": (Squared,), "huber": (Huber,), "cauchy": (Cauchy,)}

    @classmethod
    def takes(cls, loss: Any) -> bool:
        return type(loss) in (Squared, Huber, Cauchy)  # a subclass may be no loss of the residual

    @property
    def grows_linearly(self) -> bool:  # type: ignore[override]
        return type(self.loss) is Huber

    has_exact_tests = True

    @property
    def can_infer(self) -> bool:  # type: ignore[override]
        return type(self.loss) is Squared

    @property
    def delta_share(self) -> float | None:
        return _DELTA_SHARES.get(type(self.loss))

    def unit(self, y: Floats, weights: Floats | None) -> float:
        """The interquartile range, else the standard deviation, else 1. Of several, the mean.

        Whole weights count as repeated rows.
        """
        if y.ndim > 1:
            return float(np.mean([self.unit(column, weights) for column in y.T]))
        if weights is None:
            return float(np.ptp(np.quantile(y, [0.25, 0.75])) or y.std() or 1.0)
        order = np.flatnonzero(weights)[np.argsort(y[weights > 0])]
        y, counts = y[order], weights[order]
        counts = counts / counts.mean() if (counts % 1).any() else counts
        ends = np.cumsum(counts)
        ranks = np.column_stack([ends - counts, np.maximum(ends - 1, ends - counts)]).ravel()
        quartiles = np.interp(np.array([0.25, 0.75]) * ranks[-1], ranks, np.repeat(y, 2))
        variance = np.average((y - np.average(y, weights=counts)) ** 2, weights=counts)
        return float(np.ptp(quartiles) or np.sqrt(variance) or 1.0)

    def ridge_unit(self, y: Floats, offset: Any, shares: Floats, is_centred: bool) -> float:
        """The standard deviation, about zero if there is no intercept, as in glmnet."""
        y = y if offset is None else y - offset
        squares = (y - is_centred * (shares @ y)) ** 2
        return float(np.sqrt(np.mean(shares @ squares))) or 1.0

    def origin(self, y: Floats) -> Any:
        low, high = y.min(axis=0), y.max(axis=0)
        return np.where(np.abs(low) > _FAR * (high - low), low, 0.0)[()]

    @classmethod
    def restore(cls, record: Mapping[str, Any]) -> Family | None:
        return None  # once fitted, it is the plain family
