"""Labels under the multinomial loss: one model, with an output for each class."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.special import log_softmax

from dcdescent._types import Floats
from dcdescent.families._base import Family, Target
from dcdescent.families._two_classes import TwoClasses
from dcdescent.losses import BoundLoss, Multinomial


class ManyClasses(TwoClasses):
    """A class that the training rows lack gets Laplace's odds, 1 to n + 1."""

    named_losses: ClassVar = {"multinomial": (Multinomial,)}
    has_probabilities = True
    _several, _is_joint = "in one model", True

    @classmethod
    def takes(cls, loss: Any) -> bool:
        return isinstance(loss, Multinomial)

    def read(self, y: Any, n: int) -> Target:
        return super().read(y, n)._replace(n_models=1)

    def _count_outputs(self, n_classes: int) -> int:
        return n_classes

    def target_of(self, target: Target, model: int) -> Floats:
        return target.y.astype(np.float64)

    def constant_model(self, y: Floats, n_outputs: int, n: float) -> Any:
        return None if np.ptp(y) else -math.log(n + 1) * (np.arange(n_outputs) != y[0])

    def outputs_seen(self, y: Floats, n_outputs: int) -> np.ndarray:
        return np.isin(np.arange(n_outputs), y)

    def complete(
        self, values: Floats, intercept: Any, seen: Any, n: float, sees_only_norms: bool
    ) -> tuple[Floats, Any]:
        table = np.vstack([values, intercept])
        whole, means = table, table.sum(axis=1, keepdims=True) / table.shape[1]
        if len(seen) > table.shape[1]:
            whole = np.repeat(means, len(seen), axis=1)
            whole[-1] -= math.log(n + 1)
            whole[:, seen] = table
        if sees_only_norms:  # a level penalty leaves the common term open, which changes nothing
            whole -= means
        return whole[:-1], whole[-1]

    def lone_outputs(
        self, loss: BoundLoss, scores: Floats, has_intercept: bool
    ) -> Iterator[tuple[int, int]]:
        scores, y = loss.counted_part(scores), loss.y[loss.counted]
        for own in range(loss.n_outputs):
            leads = scores[own] - scores
            lowest, highest = leads[:, y == own].min(axis=1), leads[:, y != own].max(axis=1)
            is_apart = lowest > highest if has_intercept else (lowest > 0) & (highest < 0)
            yield from ((own, other) for other in np.flatnonzero(is_apart).tolist())

    def row_losses(self, y: Floats, z: Floats, n: float) -> Floats:
        own = log_softmax(z, axis=1)[:, y.astype(int), np.arange(len(y))]
        return np.minimum(-own, math.log(n + 2))[:, None]

    def effective_size(self, y: np.ndarray, counts: Floats) -> float:
        """The rows outside the largest class, for each of the other classes."""
        totals = np.bincount(y, counts)
        return float(totals.sum() - totals.max()) / (len(totals) - 1)

    def record(self, n_outputs: int) -> dict[str, Any]:
        return {"name": "multinomial"} if n_outputs > 2 else {}  # two scores are saved as one

    @classmethod
    def restore(cls, record: Mapping[str, Any]) -> Family | None:
        return cls(Multinomial()) if record["name"] == "multinomial" else None
