"""The matrices that a solver sees: views of X, each standardised on its own rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.matrices import Entries, Matrix, Mixed, Scaled
from dcdescent.objective import reciprocal

_FAR = 30  # spreads from zero, beyond which a column's mean costs digits
_APART = 10  # spreads from the shared centre, beyond which a fold gets its own
_SINGLE_ROUNDING = 2.5e-7  # of a few operations in float32
_LARGEST_SINGLE_COUNT = 2**24
_COLUMNS_AT_ONCE = 64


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
    X: Entries, shares: Floats, allowed: NDArray[np.bool_], *, centre: bool, scale: bool
) -> list[Standardised]:
    """A view for each row of `shares`, which weigh X's rows, from one pass.

    The intercept absorbs any centring, which serves only accuracy. So the views share the first
    one's centres, and with them their passes and fetched columns. A sparse column is centred only
    if its mean outweighs its spread, and then most of its entries are stored already.
    """
    views: list[Standardised] = []
    for means, variances in zip(*X.moments(shares)[:2], strict=True):
        spreads = np.sqrt(variances)
        is_constant = _constant_columns(X, means, spreads)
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


def _centre(
    X: Entries, means: Floats, spreads: Floats, scale: bool
) -> tuple[Matrix, Floats | None]:
    is_offset = np.abs(means) > spreads
    if not is_offset.any() and (X.is_sparse or not scale):
        return X, None
    centres = means * is_offset if X.is_sparse else means
    return X.centred(centres, bool((np.abs(means) > _FAR * spreads).any())), centres


def _constant_columns(X: Matrix, means: Floats, spreads: Floats) -> NDArray[np.bool_]:
    """Which columns vary only by rounding.

    float32's is allowed for wherever the values show that they were float32 before they came here,
    as those of a DataFrame, a sparse matrix or a file may have been. Counts show no such thing.
    """
    sizes = np.abs(means)
    is_constant = spreads <= X.rounding * sizes
    doubtful = np.flatnonzero(~is_constant & (spreads <= _SINGLE_ROUNDING * sizes))
    for first in range(0, len(doubtful), _COLUMNS_AT_ONCE):
        columns = doubtful[first : first + _COLUMNS_AT_ONCE]
        values = X.take(columns, np.arange(min(X.n_rows, 1000)))
        values = values.toarray() if hasattr(values, "toarray") else values
        with np.errstate(over="ignore"):
            was_single = (values.astype(np.float32) == values).all(axis=0)
        are_counts = (values % 1 == 0).all(axis=0) & (sizes[columns] < _LARGEST_SINGLE_COUNT)
        is_constant[columns] = was_single & ~are_counts
    return is_constant
