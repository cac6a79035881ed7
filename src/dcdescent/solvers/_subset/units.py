"""What k counts: groups of columns, or single columns."""

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.objective import reciprocal
from dcdescent.problem import Problem


def is_used(x: Floats) -> np.ndarray:
    """Whether each column has a coefficient, for any output."""
    return x != 0 if x.ndim == 1 else np.asarray(x.any(axis=1))


class Units:
    """A problem's units. Empty columns belong to none, and unpenalised units do not count."""

    def __init__(self, problem: Problem) -> None:
        self.f, terms = problem.smooth, problem.regulariser
        self.bounds = terms.bounds
        self.is_usable, is_free = self.f.squares > 0, terms.factors == 0
        self.labels = None if terms.groups is None else terms.groups.labels
        if terms.groups is not None:
            if terms.l1_ratio:
                raise InputError(
                    "At most k groups are refitted whole, without a penalty, so l1_ratio must be 0."
                )
            is_free |= terms.groups.weights[terms.groups.labels] == 0
        self.is_free = is_free & self.is_usable
        self.usable, self.free = np.flatnonzero(self.is_usable), np.flatnonzero(self.is_free)
        self.n_penalised = self.count(self.usable)

    def of(self, columns: Indices) -> Indices:
        """The unit of each column."""
        return columns if self.labels is None else self.labels[columns]

    def count(self, columns: Indices) -> int:
        """The penalised units that these distinct columns touch."""
        units = self.of(columns[~self.is_free[columns]])
        return len(units if self.labels is None else np.unique(units))

    def whole(self, columns: Indices) -> Indices:
        """All columns of these columns' units and of the free ones, rising."""
        if self.labels is None:
            return np.union1d(columns, self.free)
        is_chosen = np.isin(self.labels, self.labels[columns])
        return np.flatnonzero(is_chosen & self.is_usable | self.is_free)

    def support(self, x: Floats) -> Indices:
        """The columns that a refit of x may use."""
        return self.whole(np.flatnonzero(is_used(x)))

    def largest(self, x: Floats, k: int) -> Floats:
        """x with only its k largest penalised units."""
        used, x = np.flatnonzero(is_used(x) & ~self.is_free), x.copy()
        squares = (x[used] ** 2).reshape(len(used), self.f.n_outputs).sum(axis=1)
        positions = np.unique(self.of(used), return_inverse=True)[1]
        sizes = np.bincount(positions, squares * self.f.squares[used])
        x[used[np.isin(positions, np.argsort(-sizes)[k:])]] = 0.0
        return x

    def steepness(self, gradient: Floats) -> Floats:
        """What each column would gain alone, but for a constant. The gradient is shaped like x."""
        slopes = self.bounds.usable(gradient)
        return (slopes * slopes).reshape(self.f.d, -1).sum(axis=1) * reciprocal(self.f.squares)

    def steepest(self, scores: Floats, support: Indices, n_spare: int) -> Indices:
        """The support, and about so many more columns of the units with the highest scores."""
        others = np.setdiff1d(self.usable, support, assume_unique=True)
        _, positions, sizes = np.unique(self.of(others), return_inverse=True, return_counts=True)
        order = np.argsort(-np.bincount(positions, scores[others]), kind="stable")
        count = max(int(np.searchsorted(np.cumsum(sizes[order]), n_spare)) + 1, 4)
        return np.union1d(support, others[np.isin(positions, order[:count])])
