"""The rows that a path is solved on: the problem's own, or for tall least squares far fewer.

A quadratic loss sees the data only through the Gram matrix of [A, y, 1]. A Cholesky factor of that
is a problem with the same objective and d + 1 rows. Folds add up the parts of one Gram matrix.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpstrf

from dcdescent._types import Floats, Indices
from dcdescent.kernels.routines import NewtonLoss
from dcdescent.kernels.threads import each
from dcdescent.losses import Squared
from dcdescent.matrices import Matrix, as_matrix
from dcdescent.objective import Datafit
from dcdescent.solvers._tuning import Tuning

_BAND_ENTRIES = 2**19
_PARTS = 4  # of the rows, for threads. Their number is fixed, so that the sum's bits are


class Frame(NamedTuple):
    """f(x, b) = loss(matrix·x + b + offset) + constant, with x scaled by the problem's gains."""

    matrix: Matrix
    loss: NewtonLoss
    offset: Floats | None
    fit_intercept: bool
    constant: float = 0.0
    means: Floats | None = None  # if the intercept is eliminated: b = centre − meansᵀ·x
    centre: Floats | None = None
    is_compressed: bool = False


def frames(fs: Sequence[Datafit], n_penalties: int, tuning: Tuning) -> list[Frame]:
    """A frame for each of these smooth parts."""
    found: dict[int, Frame] = {}
    distinct = {id(f): f for f in fs if _gains_by_compression(f, n_penalties, tuning)}.values()
    for base in {id(f.design.base): f.design.base for f in distinct}.values():
        own = [f for f in distinct if f.design.base is base]
        found |= zip(map(id, own), _compress(base, own), strict=True)
    return [
        found.get(id(f)) or Frame(f.design.base, f.for_newton(), f.offset, f.fit_intercept)
        for f in fs
    ]


def _gains_by_compression(f: Datafit, n_penalties: int, tuning: Tuning) -> bool:
    widest = min(tuning.compressed_columns_a_penalty * (n_penalties + 2), tuning.compressed_columns)
    is_tall = f.n >= 4 * f.d and f.n * f.d > tuning.whole_pool_entries
    return f.is_quadratic and is_tall and f.d <= widest and not f.design.is_sparse


def _compress(matrix: Matrix, fs: list[Datafit]) -> list[Frame]:
    # Folds of one fit have the same targets and weights, but for zeros and a factor.
    first, counted = fs[0], np.array([f.row_weights > 0 for f in fs])
    factors = [f.row_weights.sum() / (first.row_weights @ (f.row_weights > 0) or 1.0) for f in fs]
    are_folds = (
        len(fs) <= 16
        and all(
            np.allclose(f.row_weights, factor * first.row_weights * rows, rtol=1e-13, atol=0)
            and (f.loss, f.fit_intercept) == (first.loss, first.fit_intercept)
            and np.array_equal(f.y, first.y)
            and (f.offset is first.offset or np.array_equal(f.offset, first.offset))  # type: ignore[arg-type]
            for f, factor, rows in zip(fs[1:], factors[1:], counted[1:], strict=True)
        )
    )
    if not are_folds:
        return [_compress(matrix, [f])[0] for f in fs]
    codes = (1 << np.arange(len(fs))) @ counted
    patterns = [code for code in np.flatnonzero(np.bincount(codes)).tolist() if code]
    if len(patterns) > 2 * len(fs):
        return [_compress(matrix, [f])[0] for f in fs]
    weights, K = first.row_weights, first.n_outputs
    slopes = first.null_slopes.reshape(K, -1) / (first.curvature * np.where(weights, weights, 1.0))
    extra = np.vstack([-slopes, np.ones(first.n)]).T  # the null model's residuals, and ones
    origin = _origin(matrix, first)
    grams = _grams(matrix, origin, extra, weights, codes, patterns)
    null_z = np.repeat(first.null_intercept, first.n) + (
        0 if first.offset is None else first.offset
    )
    found = []
    for bit, (f, factor) in enumerate(zip(fs, factors, strict=True)):
        gram = sum(part for code, part in zip(patterns, grams, strict=True) if code >> bit & 1)
        gram = gram * (factor / f.n)
        squares = float(np.trace(gram[f.d : -1, f.d : -1]))
        constant = 0.0 if type(f.loss) is Squared else f.value(null_z) - f.curvature * squares / 2
        found.append(_factorise(gram, f, origin, np.atleast_1d(first.null_intercept), constant))
    return found


def _origin(matrix: Matrix, f: Datafit) -> Floats | None:
    """What to take off the columns, if the intercept's elimination would cancel their digits."""
    if not f.fit_intercept or f.design.gains is not None:  # a standardised matrix is centred
        return None
    return matrix.transposed_times(f.row_weights) / f.n


def _grams(
    matrix: Matrix,
    origin: Floats | None,
    extra: Floats,
    weights: Floats,
    codes: Indices,
    patterns: list[int],
) -> Floats:
    """The weighted Gram matrix of [A − origin, extra] over the rows of each pattern."""
    (n, d), is_weighted = matrix.shape, bool((weights != 1).any())
    height = max(_BAND_ENTRIES // d, 512 * len(patterns), 2 * d)

    def add_up(part: int) -> Floats:
        grams = np.zeros((len(patterns), d + extra.shape[1], d + extra.shape[1]))
        start, stop, centres = n * part // _PARTS, n * (part + 1) // _PARTS, None
        for top in range(start, stop, height):
            chunk = slice(top, min(top + height, stop))
            whole, centres = matrix.band(chunk.start, chunk.stop)
            whole = whole if origin is None else whole - origin
            for gram, code in zip(grams, patterns, strict=True):
                band, others, roots = whole, extra[chunk], np.sqrt(weights[chunk, None])
                if not (is_own := codes[chunk] == code).all():
                    band = band[is_own] if band.flags.c_contiguous else band.T.compress(is_own, 1).T
                    others, roots = others[is_own], roots[is_own]
                if is_weighted:
                    band, others = band * roots, others * roots
                gram[:d, :d] += band.T @ band
                gram[d:, :d] += [column @ band for column in np.ascontiguousarray(others.T)]
                gram[d:, d:] += others.T @ others
        grams[:, :d, d:] = grams[:, d:, :d].swapaxes(1, 2)
        if centres is not None:  # the last column is the ones
            grams[:, :d] -= centres[:, None] * grams[:, -1:]
            grams[:, :, :d] -= grams[:, :, -1:] * centres
        return grams

    return np.sum(each(add_up, range(_PARTS), n * d * d / 16), axis=0)


def _factorise(
    gram: Floats, f: Datafit, origin: Floats | None, null_intercept: Floats, constant: float
) -> Frame:
    means = gram[-1, :-1] / gram[-1, -1] * f.fit_intercept
    before = gram.diagonal()[:-1]
    gram = gram[:-1, :-1] - gram[-1, -1] * np.outer(means, means)
    sizes = np.sqrt(np.where(gram.diagonal() > 1e-14 * before, gram.diagonal(), 0.0))
    units = np.divide(1.0, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    R, order, rank, _ = dpstrf(gram * units * units[:, None], tol=1e-15)
    rows = np.zeros((max(rank, 1), len(sizes)), order="F")
    rows[:rank, order - 1] = np.triu(R[:rank])
    rows *= sizes
    small, y = as_matrix(rows[:, : f.d]), rows[:, f.d :]
    loss = Datafit(small, y if f.n_outputs > 1 else y[:, 0].copy(), None, Squared(), False)
    newton = loss.for_newton()._replace(shares=np.full(len(rows), f.curvature))
    columns = means[: f.d] if origin is None else means[: f.d] + origin
    centre = null_intercept + means[f.d :]
    return Frame(small, newton, None, False, constant, columns, centre, True)
