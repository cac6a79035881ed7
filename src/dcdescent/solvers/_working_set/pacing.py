"""How many penalties a round takes, and how many columns its pool.

In memory a pass is cheap, so pools stay small and a failed batch is simply tried again. On a disk
or a cluster each pass counts, so pools are large and a batch goes as far as its pool reaches.
"""

import numpy as np

from dcdescent._types import Indices
from dcdescent.matrices import Matrix
from dcdescent.objective import Datafit
from dcdescent.solvers._working_set import thresholds as limits
from dcdescent.solvers._working_set.screening import Screen


def pacing_for(matrix: Matrix, f: Datafit, screen: Screen, n_sharing: int) -> "Pacing":
    """The pacing that suits what a pass over this matrix costs."""
    return _SparingPasses(f, screen, n_sharing) if matrix.is_stored else Pacing(f, screen)


class Pacing:
    """For a matrix in memory."""

    watches_answers = False  # whether `is_spent` can end a batch

    def __init__(self, f: Datafit, screen: Screen) -> None:
        self.f, self.screen = f, screen
        self.size = limits.LARGEST_BATCH
        self.generosity = 1.0  # grows when pools turn out too small

    def batch_size(self) -> int:
        """How many penalties share the next pass."""
        self.size = min(self.size, limits.BATCH, max(limits.BATCH_ENTRIES // self.f.n, 2))
        return self.size

    def note_cold_start(self) -> None:
        """The next penalty will need several pools."""
        self.size = 1

    def note_end(self, n_passed: int, has_all_passed: bool) -> None:
        """A batch dropped no answer, though its last may need another round."""
        self.size *= 1 + has_all_passed

    def note_failure(self, n_passed: int, is_first_try: bool) -> None:
        """The answer after these failed, and later ones were dropped."""
        self.generosity = min(1.3 * self.generosity, 3.0)
        self.size = max(n_passed + 1, self.size // 2 * is_first_try)

    def spare_count(self, n_used: int, batch_size: int) -> int:
        """How many columns join those that are active, after an answer that used so many."""
        share = min(limits.POOL_SHARE * self.f.d, limits.LARGEST_SPARE_POOL)
        count = self.generosity * max(limits.POOL_GROWTH * n_used, share, limits.SMALLEST_POOL)
        if batch_size == 1 and self.screen.groups is None:
            n_violators = int(np.count_nonzero(self.screen.scores > 0))
            count = min(count, 2 * n_violators + limits.SMALLEST_POOL)
        return int(count)

    def note_pool(self, spare: Indices) -> None:
        """These are the spare columns of a new pool."""

    def is_spent(self, used: Indices) -> bool:
        """Whether the answers after one that uses these columns would be dropped."""
        return False

    def keeps_hessian(self, n_active: int) -> bool:
        """Whether the Hessian of so many columns stays in memory until the next round."""
        return True


class _SparingPasses(Pacing):
    """For a stored matrix.

    The chance that a column enters falls with its rank. So once several enter from the lower half
    of the pool, some beyond it are about to. Later answers would fail, and their violators would
    crowd those that matter out of the next pool.
    """

    watches_answers = True

    def __init__(self, f: Datafit, screen: Screen, n_sharing: int) -> None:
        super().__init__(f, screen)
        entries = max(limits.STORED_SPARE_ENTRIES // n_sharing, limits.SHARED_SPARE_ENTRIES)
        self.largest_spare, self.n_sharing = entries // f.n, n_sharing
        self.lower_half, self.was_spent = np.empty(0, np.int64), False
        self.most_used: int | None = None
        screen.ranks_by_last = True  # a forecast through a long batch is mostly noise

    def batch_size(self) -> int:
        self.most_used = None
        most = limits.BATCH_ENTRIES // self.f.n
        if self.screen.groups is not None:
            most = min(most, limits.KEPT_PRODUCTS // (self.f.n_outputs * self.f.d))
        return min(self.size, limits.LARGEST_BATCH, max(most, 2))

    def note_end(self, n_passed: int, has_all_passed: bool) -> None:
        if n_passed:
            self.size = limits.LARGEST_BATCH
        if self.was_spent:
            self._grow(n_passed)

    def note_failure(self, n_passed: int, is_first_try: bool) -> None:
        self._grow(n_passed)
        if not self.was_spent:  # there was no warning, so later answers are a poor guide
            self.size = 2 * n_passed + limits.SHORTEST_STORED_BATCH

    def spare_count(self, n_used: int, batch_size: int) -> int:
        share = min(limits.STORED_POOL_SHARE * self.f.d, limits.LARGEST_SPARE_POOL)
        count = self.generosity * max(n_used, share, limits.SMALLEST_POOL)
        return int(min(count, max(self.largest_spare, n_used, share / 2)))

    def note_pool(self, spare: Indices) -> None:
        scores = self.screen.scores_of(spare)
        self.lower_half = spare[scores < np.median(scores)] if len(spare) else spare
        self.was_spent = False

    def is_spent(self, used: Indices) -> bool:
        n_late = self.screen.count_units(used[np.isin(used, self.lower_half)])
        self.was_spent = n_late >= limits.LATE_ENTRIES
        if self.most_used is None:
            self.most_used = 2 * len(used) + limits.STORED_GROWTH
        return self.was_spent or len(used) > self.most_used  # a search may be over by then

    def keeps_hessian(self, n_active: int) -> bool:
        others = (self.n_sharing - 1) * self.f.n_outputs * n_active**2
        return others <= limits.IDLE_HESSIANS

    def _grow(self, n_passed: int) -> None:
        """The fewer penalties a pool lasted for, the more the next one grows."""
        growth = min(limits.LASTING / max(n_passed, 1), limits.MOST_GROWTH)
        self.generosity = min(self.generosity * max(growth, 1.0), self.f.d)
