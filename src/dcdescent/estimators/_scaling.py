"""The matrices that a solver sees: views of X, each standardised on its own rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.estimators._columns import constant_columns
from dcdescent.matrices import Matrix, Mixed, Scaled
from dcdescent.objective import reciprocal

_FAR = 30  # spreads from zero, beyond which a column's mean costs digits
_APART = 10  # spreads from the shared centre, beyond which a fold gets its own


@dataclass(frozen=True)
class Standardised:
    """scaled = (X − centres)·gains, and maybe its groups mixed. An idle column has the gain 0."""

    scaled: Scaled
    centres: Floats | None
    mixed: Mixed | None = None

    @property
    def matrix(self) -> Matrix:
        """What the solver sees."""
        return self.mixed or self.scaled

    @property
    def gains(self) -> Floats:
        """What turns the coefficients of `scaled` into the data's units."""
        return self.scaled.gains

    @property
    def is_used(self) -> NDArray[np.bool_]:
        """Which columns of `matrix` are not empty."""
        return np.diff(self.mixed.mixing.indptr) > 0 if self.mixed else self.gains > 0

    def to_data(self, x: Floats, used: Indices, intercept: Any) -> tuple[Indices, Floats, Any]:
        """The support, its coefficients and the intercept, from a solver's x and its support."""
        if self.mixed:
            x = self.mixed.mixing @ x
            used = np.flatnonzero(x.reshape(len(x), -1).any(axis=1))
        values = (x[used].T * self.gains[used]).T
        if self.centres is not None:
            intercept = intercept - self.centres[used] @ values
        return used, values, intercept

    def from_data(self, coefficients: Floats) -> Floats:
        """A solver's x, from d coefficients in the data's units, or K x d."""
        x = coefficients * reciprocal(self.gains)
        if self.mixed:  # its columns are orthogonal
            mixing = self.mixed.mixing
            x = x @ mixing * reciprocal(mixing.multiply(mixing).sum(axis=0))
        return x.T


def standardise(
    X: Matrix, shares: Floats, allowed: NDArray[np.bool_], *, centre: bool, scale: bool
) -> list[Standardised]:
    """A view for each row of `shares`, which weigh X's rows, from one pass.

    The intercept absorbs any centring, which serves only accuracy. So the views share the first
    one's centres, and with them their passes and fetched columns. A sparse column is centred only
    if its mean outweighs its spread, and then most of its entries are stored already.
    """
    views: list[Standardised] = []
    for means, variances in zip(*X.moments(shares)[:2], strict=True):
        spreads = np.sqrt(variances)
        is_constant = constant_columns(X, means, spreads)
        # Without an intercept a constant column stands in for one.
        spreads[is_constant] = 0.0 if centre else np.abs(means[is_constant])
        spreads[~allowed] = 0.0
        is_used = spreads > 0
        base, centres = (views[0].scaled.base, views[0].centres) if views else (X, None)
        gaps = means if centres is None else means - centres
        if centre and (not views or (is_used & (np.abs(gaps) > _APART * spreads)).any()):
            base, centres = _centre(X, means * is_used, spreads, scale)
            gaps = means if centres is None else means - centres
        gains = np.divide(1.0, spreads if scale else 1.0, out=np.zeros(len(means)), where=is_used)
        variances += gaps * gaps  # in place: with millions of columns each vector counts
        variances *= gains
        variances *= gains
        views.append(Standardised(Scaled(base, gains, variances), centres))
    return views


def _centre(X: Matrix, means: Floats, spreads: Floats, scale: bool) -> tuple[Matrix, Floats | None]:
    is_offset = np.abs(means) > spreads
    if not is_offset.any() and (X.is_sparse or not scale):
        return X, None
    centres = means * is_offset if X.is_sparse else means
    return X.centred(centres, bool((np.abs(means) > _FAR * spreads).any())), centres
