"""Best-subset moves on a quadratic model of the loss, each priced exactly.

With H the Hessian and S the support, the tableau holds H_SS⁻¹ and B = H_SS⁻¹·H_S·. From those the
gain of every addition, removal and swap follows in O(1), and a move is a rank-one update.
"""

import numpy as np
from scipy.linalg.lapack import dpstrf

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import add_scaled
from dcdescent.kernels.compiling import kernel
from dcdescent.matrices import Matrix

_DEPENDENT = 1e-9  # the share of a column's variance below which the support already spans it
_BATCH = 2**21  # entries of columns that are written out at a time
EMPTY = -1


class Curvature:
    """H = Σᵢ Dᵢ·(aᵢ − ā)(aᵢ − ā)ᵀ + diag(ridge), a row at a time. ā is 0 without an intercept."""

    def __init__(self, matrix: Matrix, weights: Floats, ridge: Floats, centred: bool) -> None:
        self.matrix, self.weights, self.ridge = matrix, weights, ridge
        (means,), (variances,), _ = matrix.moments(weights[None] / weights.sum())
        self.means = means * centred
        self.diagonal = weights.sum() * (variances + (means - self.means) ** 2) + ridge

    def rows(self, columns: Indices) -> Floats:
        """H[columns, :]."""
        out, count = np.empty((len(columns), len(self.means))), _BATCH // len(self.weights) + 8
        for first in range(0, len(columns), count):
            some = columns[first : first + count]
            band = (self.matrix.fetch(some) - self.means[some, None]) * self.weights
            out[first : first + count] = self.matrix.transposed_times(band)
        out[np.arange(len(columns)), columns] += self.ridge[columns]
        return out


class Tableau:
    """The minimiser of ⟨g, u − x⟩ + (u − x)ᵀH·(u − x)/2 over a support that changes.

    `members` names the column in each slot, or EMPTY. Gains are twice the fall of the model.
    """

    def __init__(
        self, H: Curvature, x: Floats, gradient: Floats, is_free: np.ndarray, positive: bool
    ) -> None:
        self.H, self.is_free, self.positive = H, is_free, positive
        support = np.flatnonzero((x != 0) | (is_free & (not positive)))
        rows = H.rows(support)
        pull = x[support] @ rows - gradient
        kept = _independent(rows[:, support], is_free[support])
        self.members, rows = support[kept], rows[kept]
        self.inverse = np.linalg.inv(rows[:, self.members])
        self.B = self.inverse @ rows
        self.x = self.inverse @ pull[self.members]
        self.pull = pull - self.x @ rows  # minus the model's gradient
        self.spare = H.diagonal - np.einsum(
            "ij,ij->j", rows, self.B
        )  # what S leaves of H's diagonal

    @property
    def counted(self) -> Indices:
        """The slots of the members that count towards k."""
        return np.flatnonzero((self.members != EMPTY) & ~self.is_free[self.members])

    def coefficients(self) -> Floats:
        """The minimiser, over all columns."""
        x, used = np.zeros(len(self.pull)), self.members != EMPTY
        x[self.members[used]] = self.x[used]
        return x

    def best_addition(self) -> tuple[int, float]:
        """The column whose entry gains most, and that gain."""
        pull = np.maximum(self.pull, 0.0) if self.positive else self.pull
        usable = self.spare > self._floors()
        gains = np.divide(pull * pull, self.spare, out=np.zeros(len(pull)), where=usable)
        j = int(np.argmax(gains))
        return j, float(gains[j])

    def removal_costs(self, slots: Indices) -> Floats:
        """What dropping each of these members alone would lose."""
        return self.x[slots] ** 2 / self.inverse[slots, slots]

    def best_swaps(self) -> tuple[Indices, Indices, Floats]:
        """For each counted slot its best replacement, and the net gain."""
        slots = self.counted
        entrants, gains = np.zeros(len(slots), np.int64), np.empty(len(slots))
        terms = self.B, self.inverse, self.x, self.pull, self.spare, self._floors(), self.positive
        _price_swaps(slots, *terms, np.empty(len(self.pull)), entrants, gains)
        return slots, entrants, gains - self.removal_costs(slots)

    def add(self, j: int) -> None:
        """Let column j in."""
        if EMPTY not in self.members:
            self._make_room()
        slot, row = int(np.argmax(self.members == EMPTY)), self.H.rows(np.array([j]))[0]
        row -= row[self.members] @ self.B  # empty slots have rows of zeros
        pivot, shares = self.spare[j], self.B[:, j].copy()
        shares[slot], step = -1.0, self.pull[j] / pivot
        _add_outer(self.B, shares / -pivot, row)
        _add_outer(self.inverse, shares / pivot, shares)
        self.x -= step * shares
        self.pull -= step * row
        self.spare -= row * row / pivot
        self.members[slot] = j

    def drop(self, slot: int) -> None:
        """Take one member out."""
        row, column = self.B[slot].copy(), self.inverse[slot].copy()
        pivot = column[slot]
        self.pull += self.x[slot] / pivot * row
        self.spare += row * row / pivot
        self.x -= self.x[slot] / pivot * column
        _add_outer(self.B, column / -pivot, row)
        _add_outer(self.inverse, column / -pivot, column)
        self.B[slot] = self.inverse[slot] = self.inverse[:, slot] = self.x[slot] = 0.0
        self.members[slot] = EMPTY

    def _floors(self) -> Floats:
        floors = np.where(self.H.diagonal > 0, _DEPENDENT * self.H.diagonal, np.inf)
        floors[self.members[self.members != EMPTY]] = np.inf
        return floors

    def _make_room(self) -> None:
        more = (0, 4 + len(self.members) // 4)
        self.members = np.pad(self.members, more, constant_values=EMPTY)
        self.x, self.inverse = np.pad(self.x, more), np.pad(self.inverse, more)
        self.B = np.pad(self.B, (more, (0, 0)))


def _independent(gram: Floats, is_preferred: np.ndarray) -> Indices:
    """A largest set of independent columns, by Cholesky with pivoting."""
    diagonal = gram.diagonal()
    if not (diagonal > 0).any():
        return np.empty(0, np.int64)
    units = np.where(is_preferred, 2.0, 1.0) / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    _, order, rank, _ = dpstrf(gram * np.outer(units, units), tol=4 * _DEPENDENT)
    return np.sort(order[:rank] - 1).astype(np.int64)


@kernel
def _add_outer(matrix: Floats, left: Floats, right: Floats) -> None:
    for i in range(left.size):
        if left[i] != 0.0:
            add_scaled(left[i], right, matrix[i])


@kernel
def _price_swaps(
    slots: Indices,
    B: Floats,
    inverse: Floats,
    x: Floats,
    pull: Floats,
    spare: Floats,
    floors: Floats,
    positive: bool,
    scratch: Floats,
    entrants: Indices,
    gains: Floats,
) -> None:
    """For each slot, the best addition once its member has left."""
    for place in range(slots.size):
        slot = slots[place]
        row, unit = B[slot], 1.0 / inverse[slot, slot]
        shift, least = x[slot] * unit, 0.0 if positive else -np.inf
        for j in range(pull.size):
            slope, room = max(pull[j] + shift * row[j], least), spare[j] + unit * row[j] * row[j]
            scratch[j] = slope * slope / room if room > floors[j] else -1.0
        best = -np.inf
        for j in range(pull.size):
            if scratch[j] > best and scratch[j] >= 0.0:
                best, entrants[place] = scratch[j], j
        gains[place] = best
