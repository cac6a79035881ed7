"""Counting a model's size. A unit is a group of features, or a feature if there are no groups."""

import numpy as np

from dcdescent._types import Floats
from dcdescent.estimators._fits import Fit
from dcdescent.estimators._scaling import Standardised
from dcdescent.estimators._settings import Settings
from dcdescent.losses import Multinomial


class Sizes:
    """The units of one training.

    Attributes:
        n_features: The columns that are not empty.
        free: Those of them that are not penalised.
        n_units: The penalised units.
        width: Their mean number of columns.
    """

    def __init__(self, settings: Settings, scaled: Standardised, factors: Floats) -> None:
        groups, is_used = settings.feature_groups, scaled.is_used
        self.labels = None if groups is None else groups.codes
        self.is_penalised = factors > 0
        weights = settings.grouped and settings.grouped.group_weights
        if weights is not None and not settings.l1_ratio:
            self.is_penalised &= np.asarray(weights)[self.labels] > 0
        self.free = np.flatnonzero(is_used & ~self.is_penalised)
        self.n_features = int(np.count_nonzero(is_used))
        self.n_units = n_penalised = self.n_features - len(self.free)
        if self.labels is not None:
            self.n_units = len(np.unique(self.labels[is_used & self.is_penalised]))
        self.width = n_penalised / self.n_units if self.n_units else 1.0
        self._ranks = np.bincount(groups.codes, is_used) if groups and scaled.mixed else None
        self._has_spare_output = isinstance(settings.loss, Multinomial)

    def units(self, fit: Fit) -> int:
        """The penalised units in use."""
        used = fit.support[self.is_penalised[fit.support]]
        return len(used if self.labels is None else np.unique(self.labels[used]))

    def parameters(self, fit: Fit) -> float:
        """The coefficients in use, less those that the others determine."""
        if fit.values.ndim == 1 and self._ranks is None:
            return len(fit.support)
        most = np.size(fit.intercept) - self._has_spare_output
        if self._ranks is not None and self.labels is not None:
            return most * float(self._ranks[np.unique(self.labels[fit.support])].sum())
        return float(np.minimum(np.count_nonzero(fit.values, axis=1), most).sum())
