"""Scoring single columns as a `matrices.Digest`.

So a cluster sends back a score for each column, and not a product for each column and penalty.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.objective import Bounds
from dcdescent.solvers._working_set.compiled.scores import score_columns


class Scored(NamedTuple):
    """A chunk's scores, those of its columns that may violate, and their gradients."""

    scores: Floats
    suspects: Indices
    gradients: Floats


class ColumnScorer(NamedTuple):
    """The arguments of `score_columns` for one problem. The first five go by column."""

    factors: Floats
    squares: Floats
    is_pooled: NDArray[np.bool_]
    gains: Floats | None
    bounds: Bounds
    terms: tuple

    def part(self, chunk: slice) -> "ColumnScorer":
        gains = None if self.gains is None else self.gains[chunk]
        own = self.factors[chunk], self.squares[chunk], self.is_pooled[chunk]
        return ColumnScorer(*own, gains, self.bounds.at(chunk), self.terms)

    def __call__(self, products: Floats) -> Scored:
        width = len(self.factors)
        gains = np.ones(width) if self.gains is None else self.gains
        (norms, scores), found = np.empty((2, width)), np.empty(width, np.int64)
        columns = *self[:3], gains, self.bounds
        count = score_columns(products, *columns, *self.terms, norms, scores, found)
        found = found[:count]
        return Scored(scores, found, products[:, found] * gains[found])
