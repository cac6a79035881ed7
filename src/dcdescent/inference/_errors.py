"""A fitted model's residuals, and the information that its rows hold on coefficients."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import cho_solve, cholesky

from dcdescent import fitting
from dcdescent._types import Floats, Indices
from dcdescent.fitting import Data, Fit
from dcdescent.kernels.routines import hessian_at

DEPENDENT = 1e-9  # the share of a column's information below which the others span it
_RIDGE = 1e-2 * DEPENDENT
_LEAST_LEFT = 1e-3  # of 1 − leverage: a row that its own feature fits has none
_AT_ONCE = 2**19  # entries of the columns that are worked on together
_FEWEST = 48  # columns, for which reading the whole basis is worth it


class Errors:
    """Arrays have a row for each score of an observation, and for many classes none for the last.

    Attributes
    ----------
    u
        The residuals, which are minus the loss's slopes, summed over a row's observations.
    w
        The diagonal of the information in the scores.
    kappa
        n/(n − s − 1), by which a fit to s features shrinks the squared residuals.
    pearson
        The variance of u over that which the loss expects, times kappa.
    scale
        What tests take that for: 1 under a likelihood, and otherwise `pearson`.
    """

    def __init__(
        self, family: Any, data: Data, fit: Fit, n_parameters: float, is_centred: bool
    ) -> None:
        self.family, self.data, self.is_centred = family, data, is_centred
        self.has_intercept = is_centred and family.loss.has_intercept
        bound = family.loss.bind(family.target_of(data.target, 0), data.weights)
        z, n = fitting.linear_scores(data, [fit]).T.ravel(), bound.n
        self.n, self.n_scores = data.count_observations(), max(bound.n_outputs - 1, 1)
        self.counts = bound.row_weights * (self.n / n)
        self.u = -self.n / n * bound.slopes(z).reshape(-1, n)[: self.n_scores]
        self.w = self.n / n * family.information(bound, z).reshape(-1, n)[: self.n_scores]
        newton, self._n_outputs = bound.for_newton(), bound.n_outputs
        self._product = None if newton.product is None else hessian_at(newton, z)
        self.is_diagonal = self._product is None  # the information in the scores
        self.freedom = max(self.n - n_parameters - self.has_intercept, 1.0)
        self.kappa, is_counted = self.n / self.freedom, self.w > 0
        self.pearson = float(np.sum(self.u[is_counted] ** 2 / self.w[is_counted])) / self.freedom
        self.scale = 1.0 if family.is_likelihood else max(self.pearson, np.finfo(float).tiny)
        self.are_repeats = data.counts is None or not (data.counts % 1).any()
        # A row of whole weight c stands for c independent ones.
        self.per_copy = (
            np.sqrt(np.where(self.counts > 0, self.counts, 1)) if self.are_repeats else 1.0
        )
        self.clusters = None
        if (
            labels := data.row_groups
        ) is not None and family.loss.has_intercept:  # not Cox's spells
            codes = np.unique(np.asarray(labels), return_inverse=True)[1]
            self.clusters = scipy.sparse.csr_array((np.ones(n), (np.arange(n), codes)))
            count = np.count_nonzero(self.counts @ self.clusters)
            self.cluster_freedom = max(count - n_parameters - self.has_intercept, 1.0)
            self.cluster_kappa = count / self.cluster_freedom

    def columns(self, which: Indices) -> Floats:
        """As rows, and centred where the model allows."""
        A = self.data.matrix.fetch(which)
        if self.is_centred:
            A -= A[:, [np.argmax(self.counts)]]  # which leaves a constant exactly zero
            A -= (A @ self.w.sum(axis=0) / self.w.sum())[:, None]
        return A

    def blocks(self, count: int, size: int = 1) -> list[slice]:
        """Ranges of so many units of this size, which are small enough to work on at once."""
        entries = _AT_ONCE if self.data.matrix.reads_single_columns else 64 * _AT_ONCE
        each = size * self.u.size * self.n_scores
        step = max(entries // each, min(_FEWEST, 64 * _AT_ONCE // each), 1)
        return [slice(start, start + step) for start in range(0, count, step)]

    def times(self, A: Floats) -> Floats:
        """The information times each row of A in each score: (rows, scores, scores, n)."""
        if self._product is None:
            return (A * self.w)[:, None, None]
        K, k, n = self._n_outputs, self.n_scores, A.shape[1]
        directions = np.zeros((len(A), k, K, n))
        directions[:, np.arange(k), np.arange(k)] = self.n * A[:, None]
        return self._product(directions.reshape(-1, K * n)).reshape(len(A), k, K, n)[:, :, :k]

    def spread(self, moves: Floats) -> Floats:
        """The variance of Σ move·u as the residuals show it, for moves (directions, scores, n)."""
        terms = np.einsum("dkn,kn->dn", moves, self.u / self.per_copy)
        if self.clusters is None:
            return self.kappa * np.einsum("dn,dn->d", terms, terms)
        totals = (terms * self.per_copy) @ self.clusters
        return self.cluster_kappa * np.einsum("dn,dn->d", totals, totals)


class Basis:
    """The intercept and some columns, with the inverse of their information.

    Coefficient k of column j has the index j·scores + k, and the intercept is the last column.
    """

    def __init__(self, errors: Errors, columns: Indices) -> None:
        self.errors, n, k = errors, errors.u.shape[1], errors.n_scores
        ones = np.ones((int(errors.has_intercept), n))
        if errors.data.matrix.is_sparse and len(columns):
            taken = scipy.sparse.csr_array(errors.data.matrix.take(columns).T)
            self.rows: Any = scipy.sparse.vstack(
                [taken, scipy.sparse.csr_array(ones)], format="csr"
            )
        else:
            self.rows = np.vstack([errors.columns(columns) if len(columns) else ones[:0], ones])
        gram, size = self._gram(), k * self.rows.shape[0]
        self.gram, self.diagonal = gram, np.maximum(gram.diagonal(), 0.0)
        units = 1 / np.sqrt(np.where(self.diagonal > 0, self.diagonal, 1.0))
        # The slight ridge gives dependent columns a vast variance, and leaves the others alone.
        scaled = gram * np.outer(units, units) + _RIDGE * np.eye(size)
        factor = cholesky(scaled, check_finite=False)
        self.inverse = units[:, None] * cho_solve(
            (factor, False), np.diag(units), check_finite=False
        )

    def _gram(self) -> Floats:
        errors, rows = self.errors, self.rows
        if errors.is_diagonal:  # a product with its own transpose costs half, or stays sparse
            scaled = rows * np.sqrt(errors.w)
            gram = scaled @ scaled.T
            return gram.toarray() if scipy.sparse.issparse(gram) else gram
        parts = (rows[block] for block in errors.blocks(rows.shape[0]))
        parts = (own.toarray() if scipy.sparse.issparse(own) else own for own in parts)
        empty = np.empty((0, errors.n_scores * rows.shape[0]))
        return np.vstack([empty, *(self.cross(errors.times(own)) for own in parts)])

    @property
    def n_dependent(self) -> float:
        """The directions that others span. Each adds 1 to the trace of ridge times inverse."""
        sizes = np.where(self.diagonal > 0, self.diagonal, 1)
        return float(_RIDGE * sizes @ self.inverse.diagonal())

    def cross(self, products: Floats) -> Floats:
        """From `Errors.times`: the information between those coefficients and the basis's."""
        count, k, _, n = products.shape
        found = (self.rows @ products.reshape(-1, n).T).reshape(-1, count * k, k)
        return found.transpose(1, 0, 2).reshape(count * k, -1)

    def row_variances(self, power: int = 1) -> Floats:
        """u²/(1 − h)^power for a pointwise loss, where h is the leverage of one copy of a row."""
        errors, leverages = self.errors, np.zeros(self.rows.shape[1])
        for block in errors.blocks(self.rows.shape[0]):
            leverages += (self.rows[block] * (self.inverse[block] @ self.rows)).sum(axis=0)
        left = 1 - leverages * errors.w[0] / errors.per_copy**2
        return (errors.u[0] / errors.per_copy) ** 2 / np.maximum(left, _LEAST_LEFT) ** power

    def moves(self, directions: Floats) -> Floats:
        """How the scores change along each row of coefficients: (directions, scores, n)."""
        count, k = len(directions), self.errors.n_scores
        by_score = directions.reshape(count, -1, k).transpose(0, 2, 1).reshape(count * k, -1)
        return np.asarray(by_score @ self.rows).reshape(count, k, -1)

    def entries(self, positions: Indices) -> Indices:
        """From a table of columns' positions to one of their coefficients' indices."""
        k = self.errors.n_scores
        return (k * positions[..., None] + np.arange(k)).reshape(len(positions), -1)


def inverse_and_rank(blocks: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Each block's pseudo-inverse, without what is rounding beside a diagonal of these sizes."""
    units = 1 / np.sqrt(np.where(sizes > 0, sizes, np.inf))
    values, axes = np.linalg.eigh(blocks * units[:, :, None] * units[:, None, :])
    is_kept, axes = values > DEPENDENT, axes * units[:, :, None]
    weights = np.divide(1.0, values, out=np.zeros(values.shape), where=is_kept)
    return np.einsum("gim,gm,gjm->gij", axes, weights, axes), is_kept.sum(axis=1)


def form(blocks: Floats, vectors: Floats) -> Floats:
    """vᵀ·B·v for each pair."""
    return np.einsum("gi,gij,gj->g", vectors, blocks, vectors)
