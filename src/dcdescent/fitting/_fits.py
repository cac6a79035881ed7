"""Fitted models in the data's own units, before they become an estimator's attributes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcdescent._types import Floats, Indices

_SEPARABLE = (
    "The selected features separate the classes, and the penalty is level there, so no minimiser "
    "exists. The model keeps the separating boundary, scaled to give cautious probabilities. For a "
    "minimiser add a ridge term (such as l2=0.01), or use penalty='l1'."
)


@dataclass(frozen=True)
class Fit:
    """One linear model, and how its solve ended. K joint outputs have K intercepts."""

    support: Indices
    values: Floats  # one for each of `support`, or a row of K
    intercept: Any
    loss: float  # the mean over the training rows
    optimality: float = 0.0
    passes: int = 0
    shortfall: str = ""  # why the solver stopped short, if it did
    separates: bool = False  # whether the loss falls for ever as the whole model is scaled up
    unbounded: str = ""  # why no minimiser exists, unless it is that classes are separated

    @property
    def converged(self) -> bool:
        """Whether this is a stationary point, to the tolerance."""
        return not (self.shortfall or self.separates or self.unbounded)


def used_features(fits: Sequence[Fit]) -> Indices:
    """The features that any of these models uses."""
    if len(fits) == 1:
        return fits[0].support
    return np.unique(np.concatenate([fit.support for fit in fits]))


def dense(fits: Sequence[Fit], features: Indices) -> Floats:
    """A row of coefficients for each output of each model, over rising features with all in use."""
    n_outputs = np.size(fits[0].intercept)
    coefs = np.zeros((len(fits), n_outputs, len(features)))
    for rows, fit in zip(coefs, fits, strict=True):
        rows[:, np.searchsorted(features, fit.support)] = fit.values.T
    return coefs.reshape(len(fits) * n_outputs, len(features))


def convergence_doubt(solved: Sequence[Fit], kept: Sequence[Fit]) -> str:
    """One message for all solves that stopped short, or else for a kept model without minimiser."""
    if short := [fit for fit in solved if fit.shortfall]:
        count = f"{len(short)} of {len(solved)} fits stopped short. The worst: " * (len(solved) > 1)
        return count + max(short, key=lambda fit: fit.optimality).shortfall
    return next((fit.unbounded or _SEPARABLE for fit in kept if not fit.converged), "")


def by_step(paths: Sequence[list[Fit]], start: int, stop: int) -> list[list[Fit]]:
    """Each step's models. A path that ended early keeps its last one."""
    return [[fits[min(step, len(fits) - 1)] for fits in paths] for step in range(start, stop)]
