"""Counts and amounts: the mean is e to the score, and the variance a power of the mean."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.families._base import Family, counted_rows, explained
from dcdescent.losses import BoundLoss, Poisson, Tweedie, evaluate

_HOPELESS = 1e120  # a held-out loss, whose square must stay finite
_CLEARLY_LESS = 0.95
_OVERDISPERSED, _STANDARD_ERRORS = 2.0, 3.0  # Pearson's χ² a degree of freedom; and its lead on 1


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

    def null_curvature(self, y: Floats, weights: Floats | None, offset: Any) -> float | None:
        if self.loss.power == 2:
            return None
        bound = self.loss.bind(y, weights)
        if not bound.counted_part(bound.y).any(axis=1).all():
            return None  # no intercept is best
        z = np.zeros(y.size) if offset is None else offset.T.ravel()
        return float(bound.curvature_scale(z + np.repeat(bound.best_intercepts(z), bound.n)))

    def doubt_on_noise(
        self, y: Floats, z: Callable[[], Floats], weights: Floats, n_features: int
    ) -> str:
        rows = weights > 0
        freedom = np.count_nonzero(rows) - n_features - 1
        if not isinstance(self.loss, Poisson) or freedom < 2 or (y[rows] % 1).any():
            return ""
        means = np.exp(np.clip(z()[rows], -100, 100))
        terms = ((y[rows] - means) ** 2 / means).reshape(len(means), -1).mean(axis=1)
        ratio = np.average(terms, weights=weights[rows]) * len(terms) / freedom
        # One count where none was expected makes a large χ² too, and as large an error.
        error = terms.std() * np.sqrt(len(terms)) / freedom
        if ratio < max(_OVERDISPERSED, 1 + _STANDARD_ERRORS * error):
            return ""
        return (
            f"The counts are overdispersed: around this model they vary {ratio:.3g} times as much "
            "as Poisson counts do. Unless more features explain that, loss='negative_binomial' "
            "suits them better."
        )

    def doubt_on_bic(self, y: Floats, weights: Floats) -> str:
        if not self.is_likelihood or np.ptp(weights) == 0 or not (y[weights > 0] % 1).any():
            return ""
        return (
            "y is not counts, and BIC takes the sample weights as relative, or whole ones as "
            "repeated rows. If y is a rate and they are its exposure, give the counts as y and the "
            "exposure's logarithm as the offset."
        )

    def row_losses(self, y: Floats, z: Floats, n: float) -> Floats:
        return np.fmin(super().row_losses(y, z, n), _HOPELESS)

    @property
    def can_infer(self) -> bool:  # type: ignore[override]
        return self.loss.power in (1, 2)

    def information(self, loss: BoundLoss, z: Floats) -> Floats:
        means = np.exp(np.clip(z, -100, 100))
        return loss.row_weights * evaluate(self.loss.curvature, means, z)

    def effective_size(self, y: np.ndarray, counts: Floats) -> float:
        return float(counts @ (y > 0))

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
