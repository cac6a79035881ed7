"""Counting a model's size. A unit is a group of features, or a feature if there are no groups."""

import numpy as np

from dcdescent._types import Floats
from dcdescent.fitting._design.scaling import Standardised
from dcdescent.fitting._fits import Fit
from dcdescent.penalties import Grouped


class Sizes:
    """The units of one training.

    Attributes
    ----------
    n_features
        The columns that are not empty.
    free
        Those of them that are not penalised.
    n_units
        The penalised units.
    width
        Their mean number of columns.
    """

    def __init__(
        self, groups: Grouped | None, scaled: Standardised, factors: Floats, n_spare: int
    ) -> None:
        """`n_spare` of a feature's outputs follow from its others."""
        self.labels, is_used = None if groups is None else groups.labels.codes, scaled.is_used
        self.is_penalised, self._n_spare = factors > 0, n_spare
        if groups is not None and groups.group_weights is not None and not groups.l1_ratio:
            self.is_penalised &= np.asarray(groups.group_weights)[self.labels] > 0
        self.free = np.flatnonzero(is_used & ~self.is_penalised)
        self.n_features = int(np.count_nonzero(is_used))
        self.n_units = n_penalised = self.n_features - len(self.free)
        if self.labels is not None:
            self.n_units = len(np.unique(self.labels[is_used & self.is_penalised]))
        self.width = n_penalised / self.n_units if self.n_units else 1.0
        self._ranks = np.bincount(groups.labels.codes, is_used) if groups and scaled.mixed else None

    def units(self, fit: Fit) -> int:
        """The penalised units in use."""
        used = fit.support[self.is_penalised[fit.support]]
        return len(used if self.labels is None else np.unique(self.labels[used]))

    def parameters(self, fit: Fit) -> float:
        """The coefficients in use, less those that the others determine."""
        if fit.values.ndim == 1 and self._ranks is None:
            return len(fit.support)
        most = np.size(fit.intercept) - self._n_spare
        if self._ranks is not None and self.labels is not None:
            return most * float(self._ranks[np.unique(self.labels[fit.support])].sum())
        return float(np.minimum(np.count_nonzero(fit.values, axis=1), most).sum())
