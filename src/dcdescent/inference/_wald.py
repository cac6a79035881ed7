"""Tests and intervals from a fit without a penalty, which needs many rows for each column."""

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri, stdtrit

from dcdescent._types import Floats, Indices
from dcdescent.fitting import Data, groups_by_size
from dcdescent.inference._errors import DEPENDENT, Basis, Errors, form, inverse_and_rank
from dcdescent.inference._study import Study

_CLEARLY = 3.5  # standard errors by which the residuals must contradict the loss's variance
_KURTOSES = 3.0, 6.0  # that those allow for
_ROWS_A_COLUMN = 2.0  # for least squares
_EVENTS_A_COLUMN = 15.0  # for the other losses
_MOST_COEFFICIENTS, _MOST_ENTRIES = 4000, 2**28


def why_no_plain_fit(study: Study) -> str:
    """Why a fit of all columns without a penalty is of no use, if it is of none."""
    family, data, d = study.spec.family, study.data, np.count_nonzero(study.is_allowed)
    need = _ROWS_A_COLUMN if family.has_exact_tests else _EVENTS_A_COLUMN
    if (size := study.effective_size) < need * d:
        what = (
            "observations"
            if size > 0.999 * data.count_observations()
            else "events, or rows of the rarer kind,"
        )
        return (
            f"They need {need:g} {what} for each of the {d:,} features, and there are {size:,.0f}."
        )
    if d * study.n_scores > _MOST_COEFFICIENTS or d * data.X.shape[0] > _MOST_ENTRIES:
        return f"They need all {d:,} features in memory, and the inverse of their information."
    return ""


class PlainFit:
    """The likeliest model of some columns, and the variances of its coefficients.

    They are the loss's own, unless the residuals show larger ones, and if `is_trusting` clearly.
    """

    def __init__(self, study: Study, data: Data, columns: Indices, is_trusting: bool) -> None:
        self.study, self.columns, self.is_trusting = study, columns, is_trusting
        family, part, self.fit = study.without_penalty(data, columns)
        self.errors = errors = Errors(family, part, self.fit, 0, study.is_centred)
        self.basis = basis = Basis(errors, np.arange(len(columns)))
        self.values = np.zeros((len(columns), study.n_scores))
        self.values[self.fit.support] = study.contrasts(self.fit)
        rank = len(columns) - round(basis.n_dependent / study.n_scores)
        self.errors = basis.errors = errors = Errors(family, part, self.fit, rank, study.is_centred)
        self.freedom = errors.freedom if family.has_exact_tests else np.inf
        if errors.clusters is not None:
            self.freedom = min(self.freedom, errors.cluster_freedom)

    def p_values(self) -> tuple[Indices, Floats]:
        """The units among the columns, and Wald's p-value of each, or NaN if it does not vary."""
        basis, units, found = self.basis, [], []
        for table in groups_by_size(self.study.codes[self.columns]):
            own, b = basis.entries(table), self.values[table].reshape(len(table), -1)
            sizes = basis.diagonal[own]
            left = np.linalg.inv(basis.inverse[own[:, :, None], own[:, None, :]])
            ranks, pull = inverse_and_rank(left, sizes)[1], np.einsum("gij,gj->gi", left, b)
            whole = form(left, b)
            variances = self._variances(np.einsum("gi,gis->gs", pull, basis.inverse[own]), whole)
            statistics = np.divide(whole**2, variances, out=np.zeros(len(b)), where=variances > 0)
            df = np.maximum(ranks, 1)
            p = (
                chdtrc(df, statistics)
                if np.isinf(self.freedom)
                else fdtrc(df, self.freedom, statistics / df)
            )
            found.append(np.where(sizes.any(axis=1), np.where(ranks > 0, p, 1.0), np.nan))
            units.append(self.study.codes[self.columns[table[:, 0]]])
        return np.concatenate(units), np.concatenate(found)

    def intervals(self, level: float) -> tuple[Floats, Floats]:
        """A row for each output, shaped as an estimator's `coef_`. NaN if a column is dependent."""
        basis, k, count = self.basis, self.study.n_scores, len(self.columns)
        K = self.study.data.target.n_outputs
        coding = np.eye(1) if K == 1 else np.eye(K, k) - 1 / K  # classes sum to zero
        own = basis.entries(np.arange(count)[:, None])
        directions = np.einsum("ok,gks->ogs", coding, basis.inverse[own])
        plain = np.einsum(
            "ok,gkl,ol->og", coding, basis.inverse[own[:, :, None], own[:, None]], coding
        )
        variances = self._variances(directions.reshape(K * count, -1), plain.ravel()).reshape(K, -1)
        shares = (
            1 / (np.maximum(basis.diagonal, np.finfo(float).tiny) * basis.inverse.diagonal())[own]
        )
        is_known = (shares > DEPENDENT).all(axis=1) & (basis.diagonal[own] > 0).all(axis=1)
        tail = (1 + level) / 2
        width = (ndtri(tail) if np.isinf(self.freedom) else stdtrit(self.freedom, tail)) * np.sqrt(
            variances
        )
        centres = np.where(is_known, coding @ self.values.T, np.nan)
        return centres - width, centres + width

    def _variances(self, directions: Floats, plain: Floats) -> Floats:
        """From those that the information alone gives, along these rows of its inverse."""
        errors, family, variances = self.errors, self.errors.family, self.errors.scale * plain
        is_sure = self.is_trusting and errors.clusters is None and errors.are_repeats
        if family.fixes_variance and is_sure:
            return variances
        if not family.fixes_variance:
            copies, is_counted = errors.counts, errors.w[0] > 0
            squares = errors.u[0, is_counted] ** 2 / (errors.w[0] * copies)[is_counted]
            second, fourth = (np.average(squares**p, weights=copies[is_counted]) for p in (1, 2))
            excess = np.clip(fourth / (second**2 or 1.0), *_KURTOSES) - 1
            if errors.pearson > errors.scale * (
                1 + is_sure * _CLEARLY * np.sqrt(excess / errors.n)
            ):
                variances = errors.pearson * plain
        # Under the log link a few large means can fit themselves, and hide their residuals.
        is_wary = not (self.is_trusting or family.fixes_variance or family.has_exact_tests)
        left_out = self.basis.row_variances(power=2) if is_wary else None
        for block in errors.blocks(len(directions)):
            moves, margin = self.basis.moves(directions[block]), 0.0
            if is_sure:
                shares = moves[:, 0] ** 2 * errors.w[0]
                shares /= np.maximum(shares.sum(axis=1, keepdims=True), np.finfo(float).tiny)
                margin = _CLEARLY * np.sqrt(excess * (shares**2 @ (1 / np.maximum(copies, 1))))
            seen, own = errors.spread(moves), variances[block]
            seen = seen if left_out is None else np.maximum(seen, moves[:, 0] ** 2 @ left_out)
            variances[block] = np.where(seen > (1 + margin) * own, seen, own)
        return variances
