"""Checking a pool's answers on all columns, and choosing the next pool from the same products.

A unit is a column, or a group. Its score is how far its gradient is past the threshold at which it
enters, over √L, at the worst of a batch's answers.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.heaps import highest
from dcdescent.matrices import Digest, Undigested
from dcdescent.objective import Datafit, Regulariser, violations
from dcdescent.penalties import SeparablePenalty
from dcdescent.solvers._tuning import Tuning
from dcdescent.solvers._working_set.compiled.scores import score_groups
from dcdescent.solvers._working_set.knots import choose_knots
from dcdescent.solvers._working_set.pool import SparsePoint
from dcdescent.solvers._working_set.scorer import ColumnScorer, Scored

_FEWEST_GROUPS = 8  # spare ones in a pool, however large they are


def is_screenable(regulariser: Regulariser) -> bool:
    """Whether a zero stays zero as long as its own gradient is under its threshold."""
    penalty = regulariser.scalar_penalty
    return isinstance(penalty, SeparablePenalty) and penalty.h_derivative(0.0) == 0


class Screen:
    """The scores of one problem's units."""

    def __init__(self, f: Datafit, regulariser: Regulariser, tuning: Tuning) -> None:
        self.f, self.regulariser, self.groups = f, regulariser, regulariser.groups
        self.tuning, self.bounds = tuning, regulariser.bounds.at(np.s_[:: f.n_outputs])
        self.least_square = 1e-300 * f.n / f.curvature  # of a column that is not empty
        self.n_usable = int(np.count_nonzero(f.squares > self.least_square))
        self.scores = np.empty(f.d if self.groups is None else len(self.groups.weights))
        self.ranks_by_last = False
        self.is_pooled = np.zeros(len(self.scores), bool)
        if self.groups is not None:
            self.members = np.argsort(self.groups.labels, kind="stable")
            self.starts = np.append(0, np.cumsum(np.bincount(self.groups.labels)))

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
        sizes = np.cumsum(np.diff(self.starts)[units])
        kept = max(int(np.searchsorted(sizes, count)) + 1, _FEWEST_GROUPS)
        return self.usable(self._columns_of(np.sort(units[:kept])))

    def scores_of(self, columns: Indices) -> Floats:
        """The score of each column's unit."""
        return self.scores[self._units_of(columns)]

    def count_units(self, columns: Indices) -> int:
        """How many units these columns belong to."""
        return len(np.unique(self._units_of(columns)))

    def begin(self, batch: Sequence[Regulariser], pool: Indices, slopes: Floats) -> Floats:
        """Get ready to check these penalties' answers on this pool. Returns the R for a pass."""
        f, K, terms = self.f, self.f.n_outputs, self.regulariser
        self.batch, self.slopes, self.is_whole = batch, slopes, not is_screenable(batch[0])
        penalties = (regulariser.scalar_penalty for regulariser in batch)
        self.thresholds = np.array([penalty.weight * penalty.slope for penalty in penalties], float)
        self.is_pooled[:] = False
        self.is_pooled[self._units_of(pool)] = True
        self.knots, errors = np.arange(len(batch)), np.zeros(len(batch))
        if len(batch) > 2 and f.design.reads_single_columns and len(pool):
            typical = float(np.mean(terms.factors[pool] / np.sqrt(f.squares[pool])))
            allowed = self.tuning.knot_margin * typical
            self.knots, errors = choose_knots(slopes, self.thresholds, f.row_weights, allowed)
        margins = errors * self.thresholds[self.knots]
        self.terms = self.least_square, self.thresholds[self.knots], margins
        columns = terms.factors, f.squares, self.is_pooled, f.design.gains, self.bounds
        self.scorer = ColumnScorer(*columns, (*self.terms, *self._forecast()))
        self.found: dict[int, tuple[Indices, Floats]] = {}
        is_streamed = self.groups is None and not self.is_whole
        self.products = None if is_streamed else np.empty((len(self.knots) * K, f.d))
        return slopes[self.knots].reshape(-1, f.n)

    @property
    def digest(self) -> Digest:
        """What the pass is to make of the products with the matrix's base."""
        return self.scorer if self.products is None else Undigested()

    def take(self, chunk: slice, digested: Any) -> None:
        """Keep what the `digest` made of one chunk."""
        if self.products is not None:
            gains = self.f.design.gains
            np.multiply(digested, 1.0 if gains is None else gains[chunk], self.products[:, chunk])
        else:
            self._keep(chunk, digested)

    def take_null_products(self) -> None:
        """Instead of a pass, if the batch's only answer is the null model."""
        products = self.f.null_products.reshape(self.f.n_outputs, -1) / self.f.n
        if self.products is not None:
            self.products = products
        else:
            self._keep(slice(0, self.f.d), self.scorer._replace(gains=None)(products))

    def finish(self, point: SparsePoint) -> None:
        """Complete the scores. The point is the batch's only answer if it `is_whole`."""
        f, products, K = self.f, self.products, self.f.n_outputs
        if products is not None:
            if self.is_whole:
                self.x, gradient = np.zeros(K * f.d), products.T.ravel()
                self.x[point.ids] = point.values
                self.direction = gradient - self.batch[0].subgradient(self.x, gradient.view)
                products = np.ascontiguousarray(self.direction.reshape(-1, K).T)
            self._keep(slice(0, f.d), self._score_all(products))
        self.has_suspects = np.zeros(len(self.batch), bool)
        if not self.found:
            return
        parts = [part for _, part in sorted(self.found.items())]
        self.suspects = columns = np.concatenate([part[0] for part in parts])
        if len(self.knots) < len(self.batch):  # the bound does not clear these
            R, width = self.slopes.reshape(-1, f.n), self.tuning.batch_entries // f.n + 1
            pieces = (columns[first : first + width] for first in range(0, len(columns), width))
            self.gradients = np.hstack([R @ f.design.take(piece) for piece in pieces])
        else:
            self.gradients = np.hstack([part[1] for part in parts])
        self.has_suspects[:] = self._is_past().any(axis=1)

    def violations(self, index: int) -> tuple[float, float]:
        """The largest violation of one answer, and their sum of squares.

        It covers all columns if the screen `is_whole`, and otherwise those outside the pool.
        """
        f, K, regulariser = self.f, self.f.n_outputs, self.batch[index]
        if self.is_whole:
            x, direction, squares = self.x, self.direction, f.squares
        elif self.has_suspects[index]:
            regulariser, squares = regulariser.restricted(self.suspects), f.squares[self.suspects]
            direction = self.gradients[index * K : (index + 1) * K].T.ravel()
            x = np.zeros(len(direction))
        else:
            return 0.0, 0.0
        lipschitz = np.repeat(squares * (f.curvature / f.n), K)
        sizes = violations(regulariser, x, direction, lipschitz) / f.gradient_scale
        repeats = np.ones(len(sizes))
        if regulariser.groups is not None:
            labels = regulariser.groups.labels
            repeats = np.repeat(K * np.bincount(labels)[labels], K)
        return float(sizes.max()), float((sizes / repeats) @ sizes)

    def promote_earliest(self) -> None:
        """Rank the violators by the first answer that needs them.

        After a failure those of the later answers, which are dropped, would crowd the others out.
        """
        if self.is_whole or not self.has_suspects.any():
            return
        columns, is_past = self.suspects, self._is_past()
        lead = (len(is_past) - is_past.argmax(axis=0)) * is_past.any(axis=0)
        units, top = self._units_of(columns[lead > 0]), max(self.scores.max(), 0.0)
        self.scores[units] = np.maximum(self.scores[units], 0.0) + lead[lead > 0] * top

    def _is_past(self) -> np.ndarray:
        """For each answer and suspect, whether its unit would enter if there were no bounds."""
        columns, terms = self.suspects, self.regulariser
        bars = self.thresholds[:, None] * terms.factors[columns]
        sizes = np.abs(self.gradients).reshape(len(bars), -1, len(columns))
        if self.groups is None:
            return sizes[:, 0] > bars
        squares = (np.maximum(sizes - terms.l1_ratio * bars[:, None], 0.0) ** 2).sum(axis=1)
        labels = self.groups.labels[columns]
        is_first = np.append(True, labels[1:] != labels[:-1])
        norms = np.sqrt(np.add.reduceat(squares, np.flatnonzero(is_first), axis=1))
        own = norms[:, is_first.cumsum() - 1]
        return own > (1 - terms.l1_ratio) * bars * self.groups.weights[labels]

    def _forecast(self) -> tuple[tuple[int, float, float], bool]:
        """The `ahead` and `keeps_past` of `score_columns`."""
        count, middle = len(self.batch), (len(self.knots) - 1) // 2
        if count == 1 or not self.thresholds.min() > 0:
            return (0, 0.0, 0.0), True
        if self.ranks_by_last:
            return (0, 0.0, 1.0), False
        before = self.knots[middle]  # residual/threshold goes on as it went
        reach = self.tuning.forecast * count / (count - 1 - before)
        return (middle, -reach * self.thresholds[-1] / self.thresholds[before], 1 + reach), True

    def _keep(self, chunk: slice, scored: Scored) -> None:
        self.scores[chunk] = scored.scores
        if len(scored.suspects) and not self.is_whole:
            self.found[chunk.start] = chunk.start + scored.suspects, scored.gradients

    def _score_all(self, products: Floats) -> Scored:
        """From the gradients of all columns."""
        if self.groups is None:
            return self.scorer._replace(gains=None)(products)
        scores, columns = self.scores, (self.regulariser.factors, self.f.squares, self.bounds)
        groups = self.groups.labels, self.groups.weights, float(self.groups.l1_ratio)
        score_groups(products, *columns, *self.terms, *groups, np.zeros((4, len(scores))), scores)
        suspects = self._columns_of(np.flatnonzero((scores > 0) & ~self.is_pooled))
        return Scored(scores, suspects, products[:, suspects])

    def _units_of(self, columns: Indices) -> Indices:
        return columns if self.groups is None else self.groups.labels[columns]

    def _columns_of(self, units: Indices) -> Indices:
        if self.groups is None:
            return units
        starts, sizes = self.starts[units], self.starts[units + 1] - self.starts[units]
        firsts = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
        return self.members[firsts + np.arange(len(firsts))]
