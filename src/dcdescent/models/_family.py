"""What a model's scores mean. It is plain data, so that a saved model needs no code of a loss."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from dcdescent._predictions import BaselineHazard, likeliest
from dcdescent.io import spell


@dataclass(frozen=True, eq=False)
class Family:
    """The record of a `families.Family`.

    Under "linear", a score is the prediction itself, or that of a class against the rest.
    """

    name: str = "linear"  # or "log_link", "quantile", "multinomial" or "cox"
    power: float | None = None  # of the mean, which the variance follows under the log link
    quantile: float | None = None
    needs_offset: bool = False
    hazards: dict[str, BaselineHazard] = field(default_factory=dict, repr=False)  # "": no strata
    dispersion: float | None = field(default=None, repr=False)  # of negative binomial counts

    @classmethod
    def of(cls, estimator: Any, strata: tuple[str, ...]) -> Self:
        """`strata` are the names behind the codes that the estimator saw, if it saw codes."""
        from dcdescent.families import family_of  # which loads numba
        from dcdescent.losses import BaseLoss

        loss, n_outputs = getattr(estimator, "loss_", None), len(np.atleast_2d(estimator.coef_))
        found = family_of(loss).record(n_outputs) if isinstance(loss, BaseLoss) else {}
        if (
            type(getattr(getattr(estimator, "_base_loss", None), "link", None)).__name__
            == "LogLink"
        ):
            found = {"name": "log_link"}  # scikit-learn's PoissonRegressor and its like
        hazards = {
            strata[int(label)] if strata and label is not None else spell(label): hazard
            for label, hazard in getattr(estimator, "baseline_hazards_", {}).items()
        }
        needs_offset = bool(getattr(estimator, "uses_offset_", False))
        return cls(**found, needs_offset=needs_offset, hazards=hazards)

    @property
    def target_roles(self) -> list[str]:
        """The columns that belong to the target, beside its own."""
        return [] if not self.hazards else ["event"] if "" in self.hazards else ["event", "strata"]

    def predict(self, scores: np.ndarray, classes: np.ndarray | None) -> np.ndarray:
        """On the target's scale."""
        if classes is not None:
            return likeliest(scores, classes)
        return np.exp(np.minimum(scores, 709.0)) if self.name == "log_link" else scores

    def to_json(self) -> dict[str, Any]:
        hazards = {name: [part.tolist() for part in one] for name, one in self.hazards.items()}
        return vars(self) | {"hazards": hazards}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        fields = dict(stored)
        hazards = {
            name: BaselineHazard(*(np.array(part, dtype=float) for part in parts))
            for name, parts in fields.pop("hazards", {}).items()
        }
        return cls(**fields, hazards=hazards)
