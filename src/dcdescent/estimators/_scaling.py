"""The matrices that a solver sees: views of X, each standardised on its own rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats
from dcdescent.estimators._columns import constant_columns
from dcdescent.matrices import Matrix, Scaled

_FAR = 30  # spreads from zero, beyond which a column's mean costs digits
_APART = 10  # spreads from the shared centre, beyond which a fold gets its own


@dataclass(frozen=True)
class Standardised:
    """matrix = (X − centres)·gains. A column that cannot help has the gain 0."""

    matrix: Scaled
    centres: Floats | None

    @property
    def gains(self) -> Floats:
        """What turns the solver's coefficients into the data's units."""
        return self.matrix.gains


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
        base, centres = (views[0].matrix.base, views[0].centres) if views else (X, None)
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
