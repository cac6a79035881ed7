"""Checking a pool's answers on all columns, and choosing the next pool from the same products.

A unit is a column, or a group. Its score is how far its gradient is past the threshold at which it
enters, over √L, at the worst of a batch's answers.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.heaps import highest
from dcdescent.objective import Datafit, Regulariser, violations
from dcdescent.penalties import SeparablePenalty
from dcdescent.solvers._working_set.pool import Point

Flags = NDArray[np.bool_]
_FEWEST_GROUPS = 8


def is_screenable(regulariser: Regulariser) -> bool:
    """Whether a zero stays zero as long as its own gradient is under its threshold."""
    penalty = regulariser.scalar_penalty
    return isinstance(penalty, SeparablePenalty) and penalty.h_derivative(0.0) == 0


class Screen:
    """The scores of one problem's units."""

    def __init__(self, f: Datafit, regulariser: Regulariser) -> None:
        self.f, self.regulariser, self.groups = f, regulariser, regulariser.groups
        self.n_usable = int(np.count_nonzero(f.squares > 1e-300 * f.n / f.curvature))
        self.least_square = 1e-300 * f.n / f.curvature  # of a column that is not empty
        self.scores = np.empty(f.d if self.groups is None else len(self.groups.weights))
        self.is_pooled = np.zeros(len(self.scores), bool)
        self.gains = np.empty(0) if f.design.gains is None else f.design.gains
        if self.groups is not None:
            self.members = np.argsort(self.groups.labels, kind="stable")
            self.bounds = np.append(0, np.cumsum(np.bincount(self.groups.labels)))

    def usable(self, columns: Indices) -> Indices:
        """Those of the columns that are not empty."""
        return columns[self.f.squares[columns] > self.least_square]

    def closure(self, columns: Indices) -> Indices:
        """The usable columns of these columns' units, unit by unit."""
        return self.usable(self._columns_of(np.unique(self._units_of(columns))))

    def best(self, taken: Indices, count: int) -> Indices:
        """About so many columns of the highest scores, but for those taken, unit by unit."""
        scores = self.scores.copy()
        scores[self._units_of(taken)] = -np.inf
        if self.groups is None:
            return np.sort(highest(scores, count))
        units = highest(scores, count)
        units = units[np.argsort(-scores[units], kind="stable")]
        sizes = np.cumsum(np.diff(self.bounds)[units])
        kept = max(int(np.searchsorted(sizes, count)) + 1, _FEWEST_GROUPS)
        return self.usable(self._columns_of(np.sort(units[:kept])))

    def begin(self, batch: Sequence[Regulariser], pool: Indices) -> None:
        """Get ready for the products with the slopes of these penalties' answers on this pool."""
        self.batch, self.is_whole = batch, not is_screenable(batch[0])
        penalties = (regulariser.scalar_penalty for regulariser in batch)
        self.thresholds = np.array([penalty.weight * penalty.slope for penalty in penalties], float)
        self.is_pooled[:] = False
        self.is_pooled[self._units_of(pool)] = True
        self.suspects: dict[int, tuple[Indices, Floats, Indices]] = {}
        is_streamed = self.groups is None and not self.is_whole
        self.products = None if is_streamed else np.empty((len(batch) * self.f.n_outputs, self.f.d))

    def visit(self, start: int, products: Floats, are_scaled: bool = False) -> None:
        """Take one chunk of the products, which are with the matrix's base unless `are_scaled`."""
        chunk = slice(start, start + products.shape[1])
        gains = self.gains[:0] if are_scaled else self.gains[chunk]
        if self.products is not None:
            self.products[:, chunk] = products * gains if gains.size else products
            return
        hits = self._score(chunk, products, gains)
        if hits.any():
            found = np.flatnonzero((self.scores[chunk] > 0) & ~self.is_pooled[chunk])
            gradients = products[:, found] * (gains[found] if gains.size else 1.0)
            self.suspects[start] = start + found, gradients, hits

    def finish(self, point: Point) -> None:
        """Complete the scores. The point is the batch's only answer if it `is_whole`."""
        products, K = self.products, self.f.n_outputs
        if products is None:
            return
        if self.is_whole:
            self.x, gradient = np.zeros(K * self.f.d), products.T.ravel()
            self.x[point.ids] = point.values
            self.direction = gradient - self.batch[0].subgradient(self.x, gradient.view)
            products = np.ascontiguousarray(self.direction.reshape(-1, K).T)
        hits = self._score(slice(0, self.f.d), products, self.gains[:0])
        if hits.any() and not self.is_whole:
            found = self._columns_of(np.flatnonzero((self.scores > 0) & ~self.is_pooled))
            self.suspects[0] = found, products[:, found], hits

    def violations(self, index: int) -> tuple[float, float]:
        """The largest violation of one answer, and their sum of squares.

        It covers all columns if the screen `is_whole`, and otherwise those outside the pool.
        """
        f, K, regulariser = self.f, self.f.n_outputs, self.batch[index]
        if self.is_whole:
            x, direction, squares = self.x, self.direction, f.squares
        else:
            parts = [part for _, part in sorted(self.suspects.items()) if part[2][index]]
            if not parts:
                return 0.0, 0.0
            columns = np.concatenate([part[0] for part in parts])
            gradients = np.hstack([part[1][index * K : (index + 1) * K] for part in parts])
            regulariser, squares = regulariser.restricted(columns), f.squares[columns]
            x, direction = np.zeros(gradients.size), gradients.T.ravel()
        lipschitz = np.repeat(squares * (f.curvature / f.n), K)
        sizes = violations(regulariser, x, direction, lipschitz) / f.gradient_scale
        repeats = np.ones(len(sizes))
        if regulariser.groups is not None:
            labels = regulariser.groups.labels
            repeats = np.repeat(K * np.bincount(labels)[labels], K)
        return float(sizes.max()), float((sizes / repeats) @ sizes)

    def _score(self, chunk: slice, products: Floats, gains: Floats) -> Indices:
        """Score these columns' units, and count each answer's violators outside the pool."""
        terms, hits = self.regulariser, np.zeros(len(self.thresholds), np.int64)
        columns = terms.factors[chunk], self.f.squares[chunk], self.least_square
        shared = products, *columns, self.thresholds, terms.positive
        if self.groups is None:
            scores = self.scores[chunk]
            gains = gains if gains.size else np.ones(len(scores))
            _score_columns(*shared, gains, self.is_pooled[chunk], scores, hits)
        else:
            groups = self.groups.labels, self.groups.weights, float(self.groups.l1_ratio)
            scratch = np.zeros((3, len(self.scores)))
            _score_groups(*shared, *groups, self.is_pooled, scratch, self.scores, hits)
        return hits

    def _units_of(self, columns: Indices) -> Indices:
        return columns if self.groups is None else self.groups.labels[columns]

    def _columns_of(self, units: Indices) -> Indices:
        if self.groups is None:
            return units
        starts, sizes = self.bounds[units], self.bounds[units + 1] - self.bounds[units]
        firsts = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
        return self.members[firsts + np.arange(len(firsts))]


@kernel
def _score_columns(
    products: Floats,
    factors: Floats,
    squares: Floats,
    least_square: float,
    thresholds: Floats,
    positive: bool,
    gains: Floats,
    is_pooled: Flags,
    scores: Floats,
    hits: Indices,
) -> None:
    for answer in range(thresholds.size):
        row, threshold, count = products[answer], thresholds[answer], 0
        for j in range(scores.size):
            excess = (-row[j] if positive else abs(row[j])) * gains[j] - threshold * factors[j]
            scores[j] = excess if answer == 0 or excess > scores[j] else scores[j]
            count += (excess > 0.0) & (not is_pooled[j])
        hits[answer] = count
    for j in range(scores.size):
        scores[j] = scores[j] / math.sqrt(squares[j]) if squares[j] > least_square else -math.inf


@kernel
def _score_groups(
    products: Floats,
    factors: Floats,
    squares: Floats,
    least_square: float,
    thresholds: Floats,
    positive: bool,
    labels: Indices,
    weights: Floats,
    l1_ratio: float,
    is_pooled: Flags,
    scratch: Floats,
    scores: Floats,
    hits: Indices,
) -> None:
    sums, largest, norm_factors = scratch[0], scratch[1], scratch[2]
    for j in range(labels.size):
        g = labels[j]
        largest[g] = max(largest[g], squares[j])
        norm_factors[g] = (1 - l1_ratio) * factors[j] * weights[g]
    n_outputs = products.shape[0] // thresholds.size
    for answer in range(thresholds.size):
        threshold = thresholds[answer]
        for output in range(n_outputs):
            row = products[answer * n_outputs + output]
            for j in range(labels.size):
                excess = (-row[j] if positive else abs(row[j])) - threshold * l1_ratio * factors[j]
                sums[labels[j]] += excess * excess if excess > 0.0 else 0.0
        for g in range(scores.size):
            excess, sums[g] = math.sqrt(sums[g]) - threshold * norm_factors[g], 0.0
            scores[g] = excess if answer == 0 or excess > scores[g] else scores[g]
            hits[answer] += excess > 0.0 and not is_pooled[g]
    for g in range(scores.size):
        scores[g] = scores[g] / math.sqrt(largest[g]) if largest[g] > least_square else -math.inf
