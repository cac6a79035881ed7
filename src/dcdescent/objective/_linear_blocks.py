"""The blocks of a linear model, whose constants come from the norms of its columns."""

import itertools
import math
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels.called_blocks import Caller
from dcdescent.kernels.columns import Columns, dense_columns, sparse_columns
from dcdescent.kernels.pointwise_blocks import LossTerm
from dcdescent.kernels.spectral import block_norms
from dcdescent.losses import Loss, compiled
from dcdescent.objective._blocks import Blocks, KernelRunner, Layout
from dcdescent.objective._datafit import Datafit


class LinearBlocks(Blocks):
    """Lᵢ = c·‖W^½·Aᵢ‖₂²/n, where c bounds the loss's curvature."""

    f: Datafit

    def __init__(self, f: Datafit, layout: Layout) -> None:
        super().__init__(f, layout)
        self._of_matrix: dict[str, Any] = {}  # what no loss changes

    def __getstate__(self) -> dict[str, Any]:
        norms = {name: value for name, value in self._of_matrix.items() if name != "arranged"}
        return vars(self) | {"_of_matrix": norms}

    def for_loss(self, f: Datafit) -> "LinearBlocks":
        """The same blocks of the same matrix under another loss."""
        other = LinearBlocks(f, self.layout)
        other._of_matrix = self._of_matrix
        return other

    @property
    def shifts(self) -> Floats:
        if not self.f.concavity:
            return np.zeros(len(self.bounds) - 1)
        return self.f.concavity * self.joint_lipschitz[self.bounds[:-1]]

    def for_kernels(self) -> KernelRunner:
        f, (columns, owners) = self.f, self._arranged_matrix()
        if f.n_outputs > 1 or not isinstance(f.loss, Loss):

            def differentiate(z: Floats, start: int, stop: int, slopes: Floats) -> None:
                np.divide(f.slopes(z), f.n, out=slopes)

            return Caller(columns, f.n_outputs, differentiate, is_partial=False)
        derivative, scratch = compiled(f.loss, type(f.loss).derivative), np.empty((4, f.n))
        term = LossTerm(columns, owners, f.y, f.weights, derivative, scratch)
        return lambda kernel, *arguments: kernel(term, *arguments)

    def _block_constants(self) -> Floats:
        f, order = self.f, self.layout.order
        if f.loss.is_bounded_by_rows:
            return self._row_constants(self.layout.bounds)
        if "norms" not in self._of_matrix:
            columns, squares = self._arranged_matrix()[0], f.squares
            squares = squares if order is None else squares[order]
            self._of_matrix["norms"] = block_norms(columns, self.layout.bounds, f.weights, squares)
        constants = self._of_matrix["norms"] / f.n
        return f.curvature * (np.append(constants, 1.0) if f.fit_intercept else constants)

    def _joint_constants(self) -> Floats:
        """L and the intercept's constant both grow by the cosine between the columns and ones."""
        f = self.f
        if f.loss.is_bounded_by_rows:
            return np.repeat(self._row_constants(np.array([0, f.d])), f.d)
        if "norm" not in self._of_matrix:
            whole = np.array([0, f.d])
            self._of_matrix["norm"] = block_norms(f.design.columns, whole, f.weights, f.squares)[0]
        norm, growth = float(self._of_matrix["norm"]), 1.0
        if f.fit_intercept and norm > 0:
            sums = f.design.transposed_times(f.row_weights)
            growth += math.sqrt(sums @ sums / (norm * f.n))
        widths = [f.d * f.n_outputs, f.fit_intercept * f.n_outputs]
        return np.repeat(np.array([norm / f.n, 1.0]) * f.curvature * growth, widths)

    def _row_constants(self, bounds: Indices) -> Floats:
        """The Hessian is a sum of covariances of rows, each at most the largest ‖row‖²."""
        A, counted = self._arranged_matrix()[0], self.f.row_weights > 0
        if A.dense:
            table = A.values.reshape(-1, A.n_rows)
            parts = (table[start:stop] for start, stop in itertools.pairwise(bounds))
            largest = [np.einsum("ji,ji->i", part, part)[counted].max() for part in parts]
        else:
            entries = np.square(A.values) * counted[A.rows], A.rows.copy(), A.starts[bounds]
            squares = scipy.sparse.csr_array(entries, shape=(len(bounds) - 1, A.n_rows))
            squares.sum_duplicates()
            largest = squares.max(axis=1).toarray()
        return self.f.curvature * np.ravel(largest)

    def _arranged_matrix(self) -> tuple[Columns, NDArray[np.uint32]]:
        """The columns block by block, which is a copy if groups are scattered, and their owners."""
        design, order = self.f.design, self.layout.order
        if order is None:
            return design.columns, design.owners
        if "arranged" not in self._of_matrix:
            columns, owners = _take(design.columns, order), design.owners
            if owners.size:
                owners = np.repeat(np.arange(len(order), dtype=np.uint32), np.diff(columns.starts))
            self._of_matrix["arranged"] = columns, owners
        return self._of_matrix["arranged"]


def require_lipschitz(f: Datafit, user: str) -> None:
    """Refuse a loss whose constants give only a scale."""
    if isinstance(f, Datafit) and not (f.curvature_is_bound or f.loss.is_bounded_by_rows):
        raise InputError(
            f"{user} needs a bound on the loss's curvature, and {type(f.loss).__name__} has none. "
            "WorkingSet (algorithm=working_set) solves such a problem without one."
        )


def _take(A: Columns, order: Indices) -> Columns:
    if A.dense:
        return dense_columns(A.values.reshape(-1, A.n_rows)[order])
    lengths = np.diff(A.starts)[order]
    starts = np.append(0, np.cumsum(lengths))
    taken = np.repeat(A.starts[order] - starts[:-1], lengths) + np.arange(starts[-1])
    return sparse_columns(A.values[taken], A.rows[taken], starts, A.n_rows)
