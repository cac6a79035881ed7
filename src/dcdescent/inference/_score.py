"""One test for each unit from the cross-validated lasso: Dai's PIPE statistic.

With β the lasso's coefficients of a unit, u its residuals and V the unit's information,
b = β + V⁻¹·Xᵀu is one Newton step on that unit alone. Then bᵀ·R·b/(φ·c) is held against χ².
R is the information that is left beside the rest of the support, and c guards against a variance
that the loss understates.

That step is too short by up to κ = n/(n − s − 1), which makes the tests several times stricter
than they say. So single features under least squares also get Javanmard and Montanari's longer
step. It leaves no margin, so its variance allows for each row's leverage.
"""

import numpy as np
from scipy.special import chdtrc, chdtri, erfc

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.fitting import groups_by_size
from dcdescent.inference._errors import Basis, Errors, form, inverse_and_rank
from dcdescent.inference._study import Study

_PROMISING = 0.05  # a rough p-value up to which a feature is looked at closely
_WORTH_LENGTHENING = 1.02  # κ, from which the leverages are worth their cost
_ALWAYS_CLOSELY = 2**17  # entries of X
_MOST_COEFFICIENTS = 12_000  # whose information is held and inverted


def score_tests(study: Study) -> Floats:
    """A p-value for each unit, or NaN for one that does not vary or is excluded."""
    family, (fit,) = study.lasso
    support, k = np.union1d(fit.support, study.free), study.n_scores
    if k * len(support) > _MOST_COEFFICIENTS:
        raise InputError(
            f"The lasso has {k * len(support):,} coefficients, too many for method='score'. Use "
            "method='split'."
        )
    errors = Errors(family, study.data, fit, len(support), study.is_centred)
    if errors.clusters is not None and errors.clusters.shape[1] < errors.clusters.shape[0]:
        raise InputError(
            "method='score' takes the rows for independent, and groups says that they are not. Use "
            "method='split'."
        )
    errors.clusters = None
    can_lengthen = family.has_exact_tests and study.spec.groups is None
    kappa = errors.kappa if can_lengthen and errors.kappa > _WORTH_LENGTHENING else 1.0
    tests = _Tests(errors, support, fit.support, study.contrasts(fit), kappa)
    rough, close = np.full(len(study.codes), np.nan), np.flatnonzero(study.is_allowed)
    if study.spec.groups is None and study.data.matrix.shape[0] * len(close) > _ALWAYS_CLOSELY:
        rough[close] = kappa * _rough_statistics(errors)[close] / tests.least_variance
        first = np.argsort(-rough)[: max(_ALWAYS_CLOSELY // study.data.matrix.shape[0] // 4, 5)]
        close = np.union1d(np.flatnonzero(rough > chdtri(k, _PROMISING)), first[rough[first] >= 0])
        close = np.union1d(close, support)
    statistics, ranks = np.full(study.n_units, np.nan), np.full(study.n_units, k)
    is_selected = np.isin(study.codes[close], study.codes[support])
    parts = (own for own in (close[is_selected], close[~is_selected]) if len(own))
    for table in (own[table] for own in parts for table in groups_by_size(study.codes[own])):
        for block in errors.blocks(*table.shape):
            units = study.codes[table[block, 0]]
            statistics[units], ranks[units] = tests.of(table[block])
    if len(others := np.setdiff1d(np.flatnonzero(rough >= 0), close)):
        # A close look only lowers a statistic. The others are lowered as those typically were.
        seen = np.setdiff1d(close[rough[close] > 0], support)
        share = min(np.median(statistics[seen] / rough[seen]), 1.0) if len(seen) else 1.0
        statistics[others] = share * rough[others]
    p = erfc(np.sqrt(statistics / 2))  # χ² with one degree of freedom, at a tenth of the cost
    p[ranks > 1] = chdtrc(ranks[ranks > 1], statistics[ranks > 1])
    return np.where(ranks > 0, p, np.nan)


def _rough_statistics(errors: Errors) -> Floats:
    """Those of features outside the support, as if nothing explained them: one or two passes."""
    matrix, u, w = errors.data.matrix, errors.u, errors.w
    if len(u) > 1:  # Pearson's form, with a term for each class
        u = np.vstack([u, -u.sum(axis=0)])
        is_class = errors.data.target.y == np.arange(len(u))[:, None]
        w = np.maximum(errors.counts * is_class - u, 0.0)
    totals = w.sum(axis=1, keepdims=True)
    means, variances, products = matrix.moments(w / totals, u[0])
    products = matrix.transposed_times(u) if products is None or len(u) > 1 else products[None]
    if errors.is_centred:
        is_varied = np.sqrt(variances) > matrix.rounding * np.abs(means)
        products = products - means * u.sum(axis=1, keepdims=True)
    else:
        is_varied = (variances := variances + means * means) > 0
    terms = np.divide(products**2, totals * variances, out=np.zeros(means.shape), where=is_varied)
    return np.where(is_varied.any(axis=0), terms.sum(axis=0), np.nan)


class _Tests:
    def __init__(
        self, errors: Errors, support: Indices, used: Indices, values: Floats, kappa: float
    ) -> None:
        self.errors, self.basis, self.support = errors, Basis(errors, support), support
        self.kappa, self.row_variances = kappa, self.basis.row_variances() if kappa > 1 else None
        self.values = np.zeros((len(support) + 1, errors.n_scores))  # the last row for all others
        self.values[support.searchsorted(used)] = values
        # Martingale residuals are skewed, and a class's are small where it is nearly sure.
        trusts_loss = errors.family.fixes_variance
        self.least_variance = errors.scale if trusts_loss else max(errors.scale, errors.pearson)

    def of(self, table: Indices) -> tuple[Floats, Floats]:
        """The statistic and its degrees of freedom, for each row of columns."""
        errors, basis, (count, size), k = self.errors, self.basis, table.shape, self.errors.n_scores
        positions, m = self.support.searchsorted(table), size * k
        is_in = np.append(self.support, -1)[positions] == table
        positions = np.where(is_in, positions, len(self.support))
        own = basis.entries(positions)
        square = own[:, :, None], own[:, None]
        if is_in.all() and isinstance(basis.rows, np.ndarray):  # whose rows are centred
            A, V = basis.rows[positions], basis.gram[square]
        else:
            A = errors.columns(table.ravel())
            products, A = errors.times(A), A.reshape(count, size, -1)
            V = (products.reshape(count, m * k, -1) @ A.swapaxes(1, 2)).reshape(count, m, k, size)
            V = V.swapaxes(2, 3).reshape(count, m, m)
        inverse, ranks = inverse_and_rank(V, np.diagonal(V, axis1=1, axis2=2))
        step = inverse @ (A.reshape(count * size, -1) @ errors.u.T).reshape(count, m, 1)
        b = self.values[positions].reshape(count, m) + step[..., 0]
        whole = form(V, b)
        if is_in.all():
            left = np.minimum(form(np.linalg.inv(basis.inverse[square]), b), whole)
        else:
            reach = np.einsum("gm,gms->gs", b, basis.cross(products).reshape(count, m, -1))
            left = whole - self._explained(reach, positions, is_in)
        if m == 1:  # which spares a copy of the columns
            spread = b[:, 0] ** 2 * errors.spread(A)
        else:
            spread = errors.spread(b.reshape(count, size, k).swapaxes(1, 2) @ A)
        seen = np.divide(spread, whole, out=np.zeros(count), where=whole > 0)
        statistics = np.maximum(left, 0.0) / np.maximum(self.least_variance, seen)
        if self.row_variances is not None and (some := np.flatnonzero(left > 0)).size:
            seen = np.einsum("gn,gn,n->g", A[:, 0], A[:, 0], self.row_variances)[some]
            shares = left[some] / whole[some]
            debiased = self._debiased(b[some, 0], step[some, 0, 0], V[some, 0, 0], shares, seen)
            statistics[some] = np.maximum(statistics[some], debiased)
        return statistics, ranks

    def _debiased(self, b: Floats, step: Floats, v: Floats, shares: Floats, seen: Floats) -> Floats:
        """The statistics of single features after the longer step. `shares` holds each R/V."""
        longer = b + (np.minimum(1 / shares, self.kappa) - 1) * step
        return longer**2 * shares * v / np.maximum(self.least_variance, seen / v)

    def _explained(self, reach: Floats, positions: Indices, is_in: np.ndarray) -> Floats:
        """What the basis explains of each move, once its unit's own columns are taken out of it."""
        inverse = self.basis.inverse
        fitted = reach @ inverse
        explained = np.einsum("gs,gs->g", fitted, reach)
        for unit in np.flatnonzero(is_in.any(axis=1)):
            own = self.basis.entries(positions[unit, is_in[unit]][None])[0]
            part = fitted[unit, own]
            explained[unit] -= part @ np.linalg.solve(inverse[np.ix_(own, own)], part)
        return explained
