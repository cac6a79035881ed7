"""Best-subset moves on a quadratic model of the loss, each priced exactly.

With H the Hessian and S the support, the tableau holds H_SS⁻¹ and B = H_SS⁻¹·H_S·. From those the
gain of every addition, removal and swap follows in O(1), and a move is a rank-one update.
"""

import numpy as np
from scipy.linalg.lapack import dpstrf

from dcdescent._types import Floats, Indices
from dcdescent.kernels.bounds import Bounds, clip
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
        self, H: Curvature, x: Floats, gradient: Floats, is_free: np.ndarray, bounds: Bounds
    ) -> None:
        self.H, self.is_free, self.bounds = H, is_free, bounds
        support = np.flatnonzero((x != 0) | (is_free & (not bounds.can_bind)))
        rows = H.rows(support)
        descent = x[support] @ rows - gradient
        kept = _independent(rows[:, support], is_free[support])
        self.members, rows = support[kept], rows[kept]
        self.inverse = np.linalg.inv(rows[:, self.members])
        self.B = self.inverse @ rows
        self.x = self.inverse @ descent[self.members]
        self.descent = descent - self.x @ rows  # minus the model's gradient
        self.remainder = H.diagonal - np.einsum("ij,ij->j", rows, self.B)  # what S leaves of it

    @property
    def counted(self) -> Indices:
        """The slots of the members that count towards k."""
        return np.flatnonzero((self.members != EMPTY) & ~self.is_free[self.members])

    def coefficients(self) -> Floats:
        """The minimiser, over all columns."""
        x, used = np.zeros(len(self.descent)), self.members != EMPTY
        x[self.members[used]] = self.x[used]
        return x

    def best_addition(self) -> tuple[int, float]:
        """The column whose entry gains most, and that gain."""
        descent = self.bounds.usable(-self.descent)
        usable = self.remainder > self._floors()
        gains = np.divide(
            descent * descent, self.remainder, out=np.zeros(len(descent)), where=usable
        )
        j = int(np.argmax(gains))
        return j, float(gains[j])

    def removal_costs(self, slots: Indices) -> Floats:
        """What dropping each of these members alone would lose."""
        return self.x[slots] ** 2 / self.inverse[slots, slots]

    def best_swaps(self) -> tuple[Indices, Indices, Floats]:
        """For each counted slot its best replacement, and the net gain."""
        slots = self.counted
        entrants, gains = np.zeros(len(slots), np.int64), np.empty(len(slots))
        terms = (
            self.B,
            self.inverse,
            self.x,
            self.descent,
            self.remainder,
            self._floors(),
            self.bounds,
        )
        _price_swaps(slots, *terms, np.empty(len(self.descent)), entrants, gains)
        return slots, entrants, gains - self.removal_costs(slots)

    def add(self, j: int) -> None:
        """Let column j in."""
        if EMPTY not in self.members:
            self._add_slots()
        slot, row = int(np.argmax(self.members == EMPTY)), self.H.rows(np.array([j]))[0]
        row -= row[self.members] @ self.B  # empty slots have rows of zeros
        pivot, shares = self.remainder[j], self.B[:, j].copy()
        shares[slot], step = -1.0, self.descent[j] / pivot
        _add_outer(self.B, shares / -pivot, row)
        _add_outer(self.inverse, shares / pivot, shares)
        self.x -= step * shares
        self.descent -= step * row
        self.remainder -= row * row / pivot
        self.members[slot] = j

    def drop(self, slot: int) -> None:
        """Take one member out."""
        row, column = self.B[slot].copy(), self.inverse[slot].copy()
        pivot = column[slot]
        self.descent += self.x[slot] / pivot * row
        self.remainder += row * row / pivot
        self.x -= self.x[slot] / pivot * column
        _add_outer(self.B, column / -pivot, row)
        _add_outer(self.inverse, column / -pivot, column)
        self.B[slot] = self.inverse[slot] = self.inverse[:, slot] = self.x[slot] = 0.0
        self.members[slot] = EMPTY

    def _floors(self) -> Floats:
        floors = np.where(self.H.diagonal > 0, _DEPENDENT * self.H.diagonal, np.inf)
        floors[self.members[self.members != EMPTY]] = np.inf
        return floors

    def _add_slots(self) -> None:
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
    descent: Floats,
    remainder: Floats,
    floors: Floats,
    bounds: Bounds,
    scratch: Floats,
    entrants: Indices,
    gains: Floats,
) -> None:
    """For each slot, the best addition once its member has left."""
    for i in range(slots.size):
        slot = slots[i]
        row, unit = B[slot], 1.0 / inverse[slot, slot]
        shift, (lower, upper) = x[slot] * unit, bounds
        for j in range(descent.size):
            slope = clip(descent[j] + shift * row[j], lower, upper)
            curvature = remainder[j] + unit * row[j] * row[j]
            scratch[j] = slope * slope / curvature if curvature > floors[j] else -1.0
        best = -np.inf
        for j in range(descent.size):
            if scratch[j] > best and scratch[j] >= 0.0:
                best, entrants[i] = scratch[j], j
        gains[i] = best
