"""The moves of `swaps.Tableau` for units with several coefficients: groups, or several outputs.

All outputs share one Hessian H. With S the support, p minus the model's gradient, B = H_SS⁻¹·H_S·
and C = H − H_·S·B, unit j gains pⱼᵀ·Cⱼⱼ⁻¹·pⱼ. Dropping unit g first costs x_gᵀ·M·x_g, for
M = ((H_SS⁻¹)_gg)⁻¹, and adds B_gjᵀ·M·x_g to pⱼ and B_gjᵀ·M·B_gj to Cⱼⱼ.
"""

import functools

import numpy as np
from scipy.linalg import solve_triangular

from dcdescent._types import Floats, Indices

_RIDGE = 1e-8  # of each column's curvature: it keeps dependent columns apart


class GroupTableau:
    """The minimiser of ⟨g, u − x⟩ + (u − x)ᵀH·(u − x)/2 over whole units that come and go.

    A unit is named by its first column, and its slot is its position in `members`. Gains are twice
    the fall of the model. Columns that are not `is_open` stay at zero.
    """

    def __init__(
        self,
        H: Floats,
        x: Floats,
        gradient: Floats,
        is_free: np.ndarray,
        labels: Indices,
        is_open: np.ndarray,
    ) -> None:
        self.shape, self.is_free = x.shape, is_free
        x, gradient = x.reshape(len(x), -1), gradient.reshape(len(x), -1)
        is_open = is_open & (H.diagonal() > 0)
        self.target = (H @ x - gradient) * is_open[:, None]
        self.H = H * np.outer(is_open, is_open)
        self.H[np.diag_indices(len(H))] += np.where(is_open, _RIDGE * H.diagonal(), 1.0)
        _, firsts, positions, sizes = np.unique(labels, True, True, True)
        self.names, order = firsts[positions], np.argsort(positions, kind="stable")
        starts = np.cumsum(sizes) - sizes
        # For each size of unit, a table with the columns of one unit in each row.
        self.tables = [order[starts[sizes == s, None] + np.arange(s)] for s in np.unique(sizes)]
        self.members = np.unique(self.names[x.any(axis=1) | is_free])
        self._solve()

    @property
    def counted(self) -> Indices:
        """The slots of the members that count towards k."""
        return np.flatnonzero(~self.is_free[self.members])

    def coefficients(self) -> Floats:
        """The minimiser, over all columns."""
        x = np.zeros(self.target.shape)
        x[self.support] = self.x
        return x.reshape(self.shape)

    def best_addition(self) -> tuple[int, float]:
        """The unit whose entry gains most, and that gain."""
        return self._best_entrant(self.B[:0], self.x[:0])

    def removal_costs(self, slots: Indices) -> Floats:
        """What dropping each of these members alone would lose."""
        return np.array([np.sum(self._freed[name][1] ** 2) for name in self.members[slots]])

    def best_swaps(self) -> tuple[Indices, Indices, Floats]:
        """For each counted slot its best replacement, and the net gain."""
        slots = self.counted
        best = [self._best_entrant(*self._freed[name]) for name in self.members[slots]]
        entrants, gains = np.reshape(best, (-1, 2)).T
        return slots, entrants.astype(np.int64), gains - self.removal_costs(slots)

    def add(self, j: int) -> None:
        """Let a unit in."""
        self.members = np.append(self.members, j)
        self._solve()

    def drop(self, slot: int) -> None:
        """Take one member out."""
        self.members = np.delete(self.members, slot)
        self._solve()

    def _solve(self) -> None:
        is_in = np.isin(self.names, self.members)
        vars(self).pop("_freed", None)
        self.support = S = np.flatnonzero(is_in)
        root = np.linalg.cholesky(self.H[np.ix_(S, S)])
        self.inverse_root = solve_triangular(root, np.eye(len(S)), lower=True) if len(S) else root
        W, reached = self.inverse_root @ self.H[S], self.inverse_root @ self.target[S]
        self.B, self.x = self.inverse_root.T @ W, self.inverse_root.T @ reached
        self.descent, self.outside = self.target - W.T @ reached, []
        for table in self.tables:
            if len(table := table[~is_in[table[:, 0]]]):
                spanned = W.T[table]
                remainder = self.H[table[:, :, None], table[:, None]] - spanned @ spanned.swapaxes(
                    1, 2
                )
                self.outside.append((table, remainder))

    @functools.cached_property
    def _freed(self) -> dict[int, tuple[Floats, Floats]]:
        """For each member, M^½ times its rows of B and of x."""
        freed: dict[int, tuple[Floats, Floats]] = {}
        for table in self.tables:
            table = table[np.isin(table[:, 0], self.members)]
            positions = np.searchsorted(self.support, table)
            own = self.inverse_root.T[positions]
            roots = np.linalg.inv(np.linalg.cholesky(own @ own.swapaxes(1, 2)))
            parts = zip(roots @ self.B[positions], roots @ self.x[positions], strict=True)
            freed |= zip(table[:, 0].tolist(), parts, strict=True)
        return freed

    def _best_entrant(self, freed_rows: Floats, freed_x: Floats) -> tuple[int, float]:
        best = 0, -np.inf
        for table, remainder in self.outside:
            freed = freed_rows.T[table]
            descent, curvature = (
                self.descent[table] + freed @ freed_x,
                remainder + freed @ freed.swapaxes(1, 2),
            )
            steps = (
                descent / curvature if table.shape[1] == 1 else np.linalg.solve(curvature, descent)
            )
            gains = np.einsum("gio,gio->g", descent, steps)
            if gains.max() > best[1]:
                best = int(table[np.argmax(gains), 0]), float(gains.max())
        return best
