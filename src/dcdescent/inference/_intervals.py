"""An interval for each coefficient, or the reason that there is none."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve
from scipy.special import ndtri

from dcdescent import fitting
from dcdescent._types import Floats
from dcdescent.inference._errors import Errors
from dcdescent.inference._study import Study
from dcdescent.inference._wald import PlainFit, why_no_plain_fit

_RIDGE = 0.05  # times the number of columns. With 0.25 correlated ones were covered under 90%
_MOST_WORK = 4e11  # multiplications, n²·d


class Intervals(NamedTuple):
    """Shaped as an estimator's `coef_`, but with no axis for one output."""

    lower: Floats
    upper: Floats
    reason: str  # why some are NaN


def intervals(study: Study, level: float, plain: PlainFit | None) -> Intervals:
    """From a fit without a penalty, or else for least squares from the lasso."""
    data, columns = study.data, np.flatnonzero(study.is_allowed)
    ends, reason = (
        np.full((2, data.target.n_outputs, data.X.shape[1]), np.nan),
        why_no_plain_fit(study),
    )
    if not reason:
        plain = plain or PlainFit(study, data, columns, is_trusting=True)
        if plain.fit.converged:
            ends[..., columns] = plain.intervals(level)
        else:
            reason = "Without a penalty there is no minimiser, as when classes separate."
    elif study.spec.family.has_exact_tests and not (reason := _why_not_debiased(study)):
        ends[:, 0, columns] = _debiased(study, columns, level)
    if not reason and np.isnan(ends).any():
        reason = "Some features are excluded, constant, or a combination of others."
    lower, upper = ends[:, 0] if data.target.n_outputs == 1 else ends
    return Intervals(lower, upper, reason)


def _why_not_debiased(study: Study) -> str:
    (n, d), labels = study.data.X.shape, study.data.row_groups
    if labels is not None and len(np.unique(labels)) < n:
        return "With rows in groups, they need twice as many rows as features."
    if study.data.matrix.is_stored or n * n * (n + d) > _MOST_WORK:
        return f"They need the products of all pairs of rows, too many at {n:,} x {d:,}."
    return ""


def _debiased(study: Study, columns: np.ndarray, level: float) -> Floats:
    """β + κ·zᵀu/zᵀx, with the ridge scores z = (XXᵀ + 0.05·d·I)⁻¹·x of the standardised columns."""
    family, (fit,) = study.lasso
    errors = Errors(family, study.data, fit, len(fit.support), study.is_centred)
    roots, blocks = np.sqrt(errors.counts), errors.blocks(len(columns))

    def standardised(block: slice) -> tuple[Floats, Floats]:
        A = errors.columns(columns[block]) * roots
        spreads = np.sqrt(np.einsum("jn,jn->j", A, A) / errors.n)
        return A / np.where(spreads > 0, spreads, 1.0)[:, None], np.where(
            spreads > 0, spreads, np.nan
        )

    gram = sum(A.T @ A for A, _ in map(standardised, blocks)) + np.zeros((len(roots),) * 2)
    identity = np.eye(len(roots))
    inverse = solve(gram + _RIDGE * np.trace(gram) / errors.n * identity, identity, assume_a="pos")
    coefs, found = fitting.dense([fit], np.arange(len(study.codes)))[0, columns], []
    for block in blocks:
        A, spreads = standardised(block)
        Z = A @ inverse
        reach = np.einsum("jn,jn->j", Z, A) * spreads
        moves = Z / np.where(roots > 0, roots, np.inf)
        plain = errors.scale * np.einsum("jn,jn->j", Z, Z)
        error = np.sqrt(errors.kappa * np.maximum(plain, errors.spread(moves[:, None]))) / reach
        centre = coefs[block] + errors.kappa * (moves @ errors.u[0]) / reach
        found.append(centre + np.outer([-1, 1], ndtri((1 + level) / 2) * error))
    return np.hstack(found)
