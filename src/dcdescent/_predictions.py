"""From scores to classes, probabilities and survival curves.

The families and saved models share these. A saved model loads no kernels, so they lie outside both.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dcdescent._checks import as_real_array
from dcdescent._types import Floats
from dcdescent.errors import InputError

NO_PROBABILITIES = (
    "Probabilities need a model that was fitted with the logistic loss, or the multinomial one."
)


class BaselineHazard(NamedTuple):
    """One stratum's cumulative hazard H₀ at z = 0, which steps at the ascending `times`."""

    times: Floats
    log_cumulative: Floats

    def cumulative(self, z: Floats, times: Floats) -> Floats:
        """H₀(t)·eᶻ, with a row for each prediction and a column for each time."""
        steps = np.append(-np.inf, self.log_cumulative)
        logs = np.add.outer(z, steps[np.searchsorted(self.times, times, side="right")])
        return np.exp(np.minimum(logs, 700.0))

    def survival(self, z: Floats, times: Floats) -> Floats:
        """exp(−H₀(t)·eᶻ), likewise."""
        return np.exp(-self.cumulative(z, times))


def for_each_class(scores: Floats) -> Floats:
    """One score stands for the second of two classes."""
    return np.column_stack([-scores, scores]) if scores.size == len(scores) else scores


def likeliest(scores: Floats, classes: np.ndarray) -> np.ndarray:
    """The class with the highest score."""
    return classes[for_each_class(scores).argmax(axis=1)]


def logits(scores: Floats, is_multinomial: bool) -> Floats:
    """What a softmax turns into probabilities. Otherwise each class was fitted against the rest."""
    from scipy.special import log_expit

    return for_each_class(scores) if is_multinomial else log_expit(for_each_class(scores))


def survival_curves(
    hazards: Mapping[Any, Any], risks: Floats, times: Any, strata: np.ndarray
) -> Floats:
    """The probability that each row, with its key of `hazards`, outlives each of the times."""
    return np.exp(-cumulative_hazards(hazards, risks, times, strata))


def cumulative_hazards(
    hazards: Mapping[Any, Any], risks: Floats, times: Any, strata: np.ndarray
) -> Floats:
    """Minus the logarithm of `survival_curves`."""
    times = np.atleast_1d(as_real_array("times", times))
    if times.ndim != 1 or np.isnan(times).any():
        raise InputError("times must be a number or a list of numbers, without NaN.")
    curves = np.empty((len(risks), len(times)))
    for label in dict.fromkeys(strata.tolist()):
        if label not in hazards:
            known = ", ".join(map(repr, list(hazards)[:10])) + ", …" * (len(hazards) > 10)
            raise InputError(
                f"The stratum {label!r} was not among the training rows, which had {known}."
            )
        curves[strata == label] = hazards[label].cumulative(risks[strata == label], times)
    return curves
