"""Making each group of columns orthonormal on the training rows, so that its coding is moot."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from dcdescent._types import Floats, Indices
from dcdescent.fitting._design.scaling import Standardised
from dcdescent.matrices import Matrix, Mixed

_DEPENDENT = 1e-11  # the share of a group's largest variance below which a direction is rounding
_READ_AT_ONCE = 2**21  # entries
_STRETCH = 2**25


def orthonormalise(
    views: list[Standardised], shares: Floats, labels: Indices, *, centre: bool
) -> list[Standardised]:
    """Mix each view's groups by V·Λ^(−1/2), for their covariance VΛVᵀ under its row of `shares`.

    A group of rank r keeps r columns, and the others are empty. Its coefficients in the data's
    units are then the shortest standardised ones that give its predictions.
    """
    matrix = views[0].scaled
    width = _READ_AT_ONCE * matrix.n_columns // max(matrix.base.n_entries, 1)
    parts: list[Indices] = []
    blocks: list[list[Floats]] = [[] for _ in views]
    squares = np.zeros((len(views), len(labels)))
    for members in _tables(matrix.base, labels, width):
        parts.append(members)
        base = taken = None
        for view, weights, found, own in zip(views, shares, blocks, squares, strict=True):
            if view.scaled.base is not base:
                base = view.scaled.base
                taken = base.take(members.ravel())
            gains = view.gains[members]
            means, products = _moments(taken, weights, *members.shape)
            means *= gains
            products *= gains[:, :, None]
            products *= gains[:, None, :]
            means *= centre
            mixing = _inverse_root(products - means[:, :, None] * means[:, None, :])
            own[members] = mixing.any(axis=1) + np.einsum("gi,gij->gj", means, mixing) ** 2
            found.append(mixing)
    return [
        Standardised(view.scaled, view.centres, Mixed(view.scaled, _assemble(parts, found), own))
        for view, found, own in zip(views, blocks, squares, strict=True)
    ]


def _tables(matrix: Matrix, labels: Indices, width: int) -> Iterator[Indices]:
    """All groups, as `_groups_of_one_size`. A matrix in chunks is read stretch by stretch."""
    stretch = matrix.n_columns if matrix.reads_single_columns else _STRETCH // matrix.n_rows + 1
    _, firsts, positions = np.unique(labels, return_index=True, return_inverse=True)
    stretches = firsts[positions] // stretch
    for own in np.unique(stretches):
        columns = np.flatnonzero(stretches == own)
        matrix.expect(columns)
        yield from (columns[table] for table in _groups_of_one_size(labels[columns], width))


def groups_by_size(labels: Indices) -> list[Indices]:
    """Positions in `labels`: a table for each size of group, with a row for each group."""
    sizes, order = np.unique(labels, return_counts=True)[1], np.argsort(labels, kind="stable")
    starts = np.cumsum(sizes) - sizes
    return [order[starts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]


def _groups_of_one_size(labels: Indices, width: int) -> Iterator[Indices]:
    """Tables of about `width` columns, with a row for each group."""
    for members in groups_by_size(labels):
        count = max(width // members.shape[1], 1)
        yield from (members[first : first + count] for first in range(0, len(members), count))


def _moments(taken: Any, weights: Floats, n_groups: int, size: int) -> tuple[Floats, Floats]:
    """The weighted means of consecutive groups of columns, and of the products within each."""
    means = (weights @ taken).reshape(n_groups, size)
    if not scipy.sparse.issparse(taken):
        columns = taken.T.reshape(n_groups, size, -1)
        return means, (columns * weights) @ columns.swapaxes(1, 2)
    # With rows of its own for each group, one sparse product forms no pair across groups.
    entries = taken.tocoo()
    keys = entries.col.astype(np.int64) // size * len(weights) + entries.row
    rows, values = np.unique(keys, return_inverse=True)[1], entries.data
    shape = len(keys) + 1, n_groups * size
    apart = scipy.sparse.csr_array(
        (values * np.sqrt(weights[entries.row]), (rows, entries.col)), shape
    )
    pairs, products = (apart.T @ apart).tocoo(), np.zeros((n_groups * size, size))
    products[pairs.row, pairs.col % size] = pairs.data
    return means, products.reshape(n_groups, size, size)


def _inverse_root(covariances: Floats) -> Floats:
    variances, directions = np.linalg.eigh(covariances)
    is_kept = variances > _DEPENDENT * np.maximum(variances[:, -1:], 1.0)
    is_used = np.diagonal(covariances, axis1=1, axis2=2) > 0
    scales = is_kept / np.sqrt(np.where(is_kept, variances, 1.0))
    return directions * scales[:, None, :] * is_used[:, :, None]


def _assemble(parts: list[Indices], blocks: list[Floats]) -> Any:
    rows = np.concatenate([np.repeat(members, members.shape[1]) for members in parts])
    columns = np.concatenate([np.tile(members, members.shape[1]).ravel() for members in parts])
    values, d = np.concatenate([block.ravel() for block in blocks]), sum(p.size for p in parts)
    mixing = scipy.sparse.csc_array((values, (rows, columns)), (d, d))
    mixing.eliminate_zeros()
    return mixing
