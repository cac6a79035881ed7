"""How many penalties a round takes, and how many columns its pool.

In memory a pass is cheap, so pools stay small and a failed batch is simply tried again. On a disk
or a cluster each pass counts, so pools are large and a batch goes as far as its pool reaches.
"""

import sys
from collections.abc import Callable

import numpy as np

from dcdescent._types import Indices
from dcdescent.matrices import Matrix
from dcdescent.objective import Datafit
from dcdescent.solvers._tuning import Tuning
from dcdescent.solvers._working_set.screening import Screen


def pacing_for(matrix: Matrix) -> type["Pacing"]:
    """The pacing that suits what a pass over this matrix costs."""
    return _StoredPacing if matrix.is_stored else Pacing


class Pacing:
    """For a matrix in memory, which so many paths share."""

    # Sees the columns that an answer uses, and says whether the later ones would be dropped.
    is_spent: Callable[[Indices], bool] | None = None

    def __init__(self, f: Datafit, screen: Screen, n_sharing: int) -> None:
        self.f, self.screen, self.tuning, self.n_sharing = f, screen, screen.tuning, n_sharing
        self.size = self.tuning.batch
        self.growth = 1.0  # of the pools, once they have turned out too small

    @staticmethod
    def subset_pool(f: Datafit, tuning: Tuning, is_rough: bool) -> int | None:
        """The columns that a search over k sees at a time, or None for all."""
        width = tuning.rough_subset_pool
        is_large = f.d > 2 * width and f.design.n_entries > tuning.whole_subset_entries
        return width if is_rough and is_large else None

    @property
    def most_held(self) -> int:
        """The columns that all pools may hold as float64 at the same time."""
        return sys.maxsize

    def batch_size(self) -> int:
        """How many penalties share the next pass."""
        self.size = min(self.size, self.tuning.batch, max(self.tuning.batch_entries // self.f.n, 2))
        return self.size

    def note_cold_start(self) -> None:
        """The next penalty will need several pools."""
        self.size = 1

    def note_end(self, n_passed: int, has_all_passed: bool) -> None:
        """A batch dropped no answer, though its last may need another round."""
        self.size *= 1 + has_all_passed

    def note_failure(self, n_passed: int, is_first_try: bool) -> None:
        """The answer after these failed, and later ones were dropped."""
        self.growth = min(self.tuning.pool_growth * self.growth, self.tuning.most_pool_growth)
        self.size = max(n_passed + 1, self.size // 2 * is_first_try)

    def spare_count(self, n_used: int, batch_size: int) -> int:
        """How many columns join those that are active, after an answer that used so many."""
        share = min(self.tuning.pool_share * self.f.d, self.tuning.largest_spare_pool)
        count = self.growth * max(n_used, share, self.tuning.smallest_pool)
        if batch_size == 1 and self.screen.groups is None:
            n_violators = int(np.count_nonzero(self.screen.scores > 0))
            count = min(count, 2 * n_violators + self.tuning.smallest_pool)
        return int(count)

    def note_pool(self, spare: Indices) -> None:
        """These are the spare columns of a new pool."""

    def keeps_hessian(self, n_active: int) -> bool:
        """Whether the Hessian of so many columns stays in memory until the next round."""
        return True


class _StoredPacing(Pacing):
    """For a stored matrix.

    The chance that a column enters falls with its rank. So once several enter from the lower half
    of the pool, some beyond it are about to. Later answers would fail, and their violators would
    crowd those that matter out of the next pool.
    """

    def __init__(self, f: Datafit, screen: Screen, n_sharing: int) -> None:
        super().__init__(f, screen, n_sharing)
        self.size, self.is_spent = self.tuning.stored_batch, self._is_spent
        entries = max(
            self.tuning.stored_spare_entries // n_sharing, self.tuning.shared_spare_entries
        )
        self.largest_spare = entries // f.n
        self.lower_half, self.was_spent = np.empty(0, np.int64), False
        self.most_used: int | None = None
        screen.ranks_by_last = True  # a forecast through a long batch is mostly noise

    @staticmethod
    def subset_pool(f: Datafit, tuning: Tuning, is_rough: bool) -> int | None:
        fewest, most = tuning.subset_pool_columns
        return min(max(tuning.subset_pool_entries // f.n, fewest), most)

    @property
    def most_held(self) -> int:
        return self.tuning.stored_held_entries // self.f.n

    def batch_size(self) -> int:
        self.most_used = None
        most = self.tuning.batch_entries // self.f.n
        if self.screen.groups is not None:
            most = min(most, self.tuning.kept_products // (self.f.n_outputs * self.f.d))
        return min(self.size, self.tuning.stored_batch, max(most, 2))

    def note_end(self, n_passed: int, has_all_passed: bool) -> None:
        if n_passed:
            self.size = self.tuning.stored_batch
        if self.was_spent:
            self._grow(n_passed)

    def note_failure(self, n_passed: int, is_first_try: bool) -> None:
        self._grow(n_passed)
        if not self.was_spent:  # there was no warning, so later answers are a poor guide
            self.size = 2 * n_passed + self.tuning.shortest_stored_batch

    def spare_count(self, n_used: int, batch_size: int) -> int:
        share = min(self.tuning.stored_pool_share * self.f.d, self.tuning.largest_spare_pool)
        count = self.growth * max(n_used, share, self.tuning.smallest_pool)
        return int(min(count, max(self.largest_spare, n_used, share / 2)))

    def note_pool(self, spare: Indices) -> None:
        scores = self.screen.scores_of(spare)
        self.lower_half = spare[scores < np.median(scores)] if len(spare) else spare
        self.was_spent = False

    def _is_spent(self, used: Indices) -> bool:
        n_late = self.screen.count_units(used[np.isin(used, self.lower_half)])
        self.was_spent = n_late >= self.tuning.late_entries
        if self.most_used is None:
            self.most_used = 2 * len(used) + self.tuning.stored_support_growth
        return self.was_spent or len(used) > self.most_used  # a search may be over by then

    def keeps_hessian(self, n_active: int) -> bool:
        others = (self.n_sharing - 1) * self.f.n_outputs * n_active**2
        return others <= self.tuning.idle_hessian_entries

    def _grow(self, n_passed: int) -> None:
        """The fewer penalties a pool lasted for, the more the next one grows."""
        growth = min(
            self.tuning.stored_pool_life / max(n_passed, 1), self.tuning.most_stored_growth
        )
        self.growth = min(self.growth * max(growth, 1.0), self.f.d)
