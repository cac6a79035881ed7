"""Counts and amounts: the mean is e to the score, and the variance a power of the mean."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.families._base import Family, counted_rows, explained
from dcdescent.losses import BoundLoss, Poisson, Tweedie

_HOPELESS = 1e120  # a held-out loss, whose square must stay finite
_CLEARLY_LESS = 0.95


class LogLink(Family):
    """Poisson's, the Gamma and Tweedie's deviance."""

    named_losses: ClassVar = {
        "poisson": (Poisson,),
        "gamma": (functools.partial(Tweedie, 2.0),),
        "tweedie": (Tweedie, "power"),
    }
    silent_rows = "without a count"

    @classmethod
    def takes(cls, loss: Any) -> bool:
        return isinstance(loss, Poisson | Tweedie)

    @property
    def is_likelihood(self) -> bool:  # type: ignore[override]
        return isinstance(self.loss, Poisson)

    @property
    def domain(self) -> str:  # type: ignore[override]
        return "of at least 0" if self.loss.power < 2 else "above 0"

    def allows(self, y: Floats) -> np.ndarray:
        return np.isfinite(y) & (y >= 0 if self.loss.power < 2 else y > 0)

    def needed_kinds(self, y: np.ndarray) -> np.ndarray:
        """Whether the target with the fewest counts has one."""
        has_count = y.reshape(len(y), -1) > 0
        return has_count[:, has_count.sum(axis=0).argmin()]

    def row_losses(self, y: Floats, z: Floats, n: float) -> Floats:
        return np.fmin(super().row_losses(y, z, n), _HOPELESS)

    def _growth(self, loss: BoundLoss, z: Floats) -> float:
        return 2.0  # the deviance stands for a sum of squares

    def score(self, y: Any, predicted: np.ndarray, weights: Any) -> float:
        from sklearn.metrics import d2_tweedie_score

        d2 = functools.partial(d2_tweedie_score, sample_weight=weights, power=self.loss.power)
        means = np.maximum(predicted, np.finfo(float).tiny).reshape(len(predicted), -1)
        return float(np.mean(list(map(d2, np.asarray(y).reshape(-1, means.shape[1]).T, means.T))))

    def _measures(self, z: Floats, y: Floats, offset: Floats, shares: Floats) -> dict[str, Any]:
        bound, plain = self.loss.bind(y, shares), super()._measures(z, y, offset, shares)
        null = bound.deviance(offset + bound.best_intercepts(offset)) if y.any() else 0.0
        deviance, sizes = bound.deviance(z), {name: plain[name] for name in ("rmse", "mae")}
        return explained("d2", deviance, null, y) | {"deviance": deviance} | sizes

    def record(self, n_outputs: int) -> dict[str, Any]:
        return {"name": "log_link", "power": float(self.loss.power)}

    @classmethod
    def restore(cls, record: Mapping[str, Any]) -> Family | None:
        power = record["power"]
        return power and cls(Poisson() if power == 1 else Tweedie(power))

    def check_dataset(self, dataset: Any, option: str) -> None:
        super().check_dataset(dataset, option)
        if dataset.y.dtype.kind != "f":
            return
        least = dataset.y.reshape(len(dataset.y), -1).min(axis=1)
        if len(rows := np.flatnonzero(~self.allows(least) & counted_rows(dataset))):
            other = "squared takes any number" if least[rows].any() else "tweedie takes zeros"
            count = f"{len(rows):,} row{'s' * (len(rows) > 1)}"
            raise InputError(
                f"loss={option} needs a target {self.domain}, but {dataset.place(rows[0])} has "
                f"{least[rows[0]]:g} ({count} in all). loss={other}."
            )

    def is_exposure(self, y: Floats, offset: Floats, weights: Floats | None) -> bool:
        if not (offset > 0).all():
            return False
        bound = self.loss.bind(y, weights)
        bound.check_intercept()

        def null_deviance(offset: Floats) -> float:
            z = np.tile(offset, bound.n_outputs)
            return bound.deviance(z + np.repeat(bound.best_intercepts(z), bound.n))

        return null_deviance(np.log(offset)) < _CLEARLY_LESS * null_deviance(offset)
