"""A view that standardises a matrix without copying it."""

from typing import Any

import numpy as np
import scipy.sparse

from dcdescent._types import Floats, Indices
from dcdescent.matrices._base import Matrix, Moments
from dcdescent.matrices._digest import Visit


class Scaled(Matrix):
    """base·diag(gains), made for one weighting of the rows. A gain of 0 leaves a column out.

    `mean_squares` holds each scaled column's mean square under that weighting.
    """

    gains: Floats

    def __init__(self, base: Matrix, gains: Floats, mean_squares: Floats) -> None:
        super().__init__(base.shape, base.n_entries)
        self._base, self.gains, self._mean_squares = base, gains, mean_squares
        self.is_sparse, self.slowness = base.is_sparse, base.slowness
        self.reads_single_columns = base.reads_single_columns

    @property
    def base(self) -> Matrix:
        return self._base

    def correlate(self, R: Floats, visit: Visit) -> None:
        gains = self.gains
        self._base.correlate(R, lambda at, part: visit(at, part * gains[at : at + part.shape[1]]))

    def moments(self, shares: Floats, r: Floats | None = None) -> Moments:
        means, variances, products = self._base.moments(shares, r)
        products = None if products is None else products * self.gains
        return Moments(means * self.gains, variances * self.gains * self.gains, products)

    def summarise(self, weights: Floats, r: Floats) -> tuple[Floats, None]:
        return weights.sum() * self._mean_squares, None

    def fetch(
        self, columns: Indices, out: Floats | None = None, slots: Indices | None = None
    ) -> Floats:
        out = self._base.fetch(columns, out, slots)
        out[slice(None) if slots is None else slots] *= self.gains[columns, None]
        return out

    def take(self, columns: Indices, rows: Indices | None = None) -> Any:
        taken = self._base.take(columns, rows)
        if scipy.sparse.issparse(taken):
            taken = taken.tocsc()
            taken.data *= np.repeat(self.gains[columns], np.diff(taken.indptr))
        else:
            taken *= self.gains[columns]
        return taken

    def times(self, x: Floats) -> Floats:
        return self._base.times(x * self.gains)
