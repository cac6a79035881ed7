"""What a model's scores mean. It is plain data, so that a saved model needs no code of a loss."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np

from dcdescent.datasets import listing, spell
from dcdescent.errors import InputError
from dcdescent.losses import BaselineHazard, Cox, Multinomial, Poisson, Quantile, Tweedie

_PROBES = np.array([-2.0, 0.5, 3.0])


@dataclass(frozen=True, eq=False)
class Family:
    """Under "linear", a score is the prediction itself, or that of a class against the rest."""

    name: Literal["linear", "log_link", "quantile", "multinomial", "cox"] = "linear"
    power: float | None = None  # of the mean, which the variance follows under the log link
    quantile: float | None = None
    needs_offset: bool = False
    hazards: dict[str, BaselineHazard] = field(default_factory=dict, repr=False)  # "": no strata

    @classmethod
    def of(cls, estimator: Any, strata: tuple[str, ...]) -> Self:
        """`strata` are the names behind the codes that the estimator saw, if it saw codes."""
        loss = getattr(estimator, "loss_", None)
        found: dict[str, Any] = {}
        if isinstance(loss, Cox):
            hazards = {
                strata[int(label)] if strata and label is not None else spell(label): hazard
                for label, hazard in estimator.baseline_hazards_.items()
            }
            found = {"name": "cox", "hazards": hazards}
        elif isinstance(loss, Multinomial):
            found = {"name": "multinomial"} if len(estimator.classes_) > 2 else {}
        elif isinstance(loss, Quantile):
            found = {"name": "quantile", "quantile": float(loss.quantile)}
        elif isinstance(loss, Poisson | Tweedie):
            found = {"name": "log_link", "power": float(loss.power)}
        elif hasattr(loss, "inverse_link") and not hasattr(estimator, "classes_"):
            found = _of_own_link(loss)
        return cls(**found, needs_offset=bool(getattr(estimator, "uses_offset_", False)))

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

    def predictions(self, scores: np.ndarray) -> np.ndarray:
        """On the target's scale."""
        return Poisson().inverse_link(scores) if self.name == "log_link" else scores

    def survival(self, risks: np.ndarray, times: np.ndarray, strata: Any) -> np.ndarray:
        """A row for each risk and a column for each time. NaN where the stratum is blank."""
        if "" in self.hazards:
            return self.hazards[""].survival(risks, times)
        if unknown := sorted(set(strata) - self.hazards.keys() - {""}):
            raise InputError(
                f"The stratum {listing(unknown[:1])} was not among the training rows, which had "
                f"{listing(self.hazards)}."
            )
        curves = np.full((len(risks), len(times)), np.nan)
        for name, hazard in self.hazards.items():
            curves[strata == name] = hazard.survival(risks[strata == name], times)
        return curves


def _of_own_link(loss: Any) -> dict[str, Any]:
    means = loss.inverse_link(_PROBES.copy())
    if np.allclose(means, _PROBES):
        return {}
    if np.allclose(means, np.exp(_PROBES)):
        return {"name": "log_link"}
    raise InputError(
        f"A saved model holds no code, so its link must be the identity or the logarithm, which "
        f"that of {type(loss).__name__} is not. Pickle the estimator instead."
    )
