"""The Hessian of the active coordinates, which grows with them and outlives many steps."""

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.columns import add_scaled, column_dot, fill, span
from dcdescent.kernels.compiling import inlined, subroutine
from dcdescent.kernels.products import cross_dense, cross_sparse
from dcdescent.solvers._working_set.compiled import costs
from dcdescent.solvers._working_set.compiled.linear import reading_cost, split
from dcdescent.solvers._working_set.compiled.state import State, Work

# What rounding leaves of a constant column's squares. A sparse one is centred after squaring.
_DENSE_RESIDUE, _SPARSE_RESIDUE = 1e-26, 1e-14
_CONSTANT_CURVATURE = 1e-10  # of its uncentred squares: little, so that the penalty empties it


@subroutine
def gram_cost(w: Work, s: State, known: int) -> float:
    """The work of a Gram matrix of the active coordinates, if that of the first few is known."""
    n_new = (s.k - known) / s.n_outputs
    pairs = n_new * (s.k + known) / 2
    if w.pool.A.dense:
        return pairs * (costs.GRAM_PRODUCT * s.n + costs.GRAM_ENTRY)
    return (
        costs.SPARSE_GRAM_SHARE * n_new * reading_cost(w.pool, s, 0, s.k) + costs.GRAM_ENTRY * pairs
    )


@subroutine
def _describe(w: Work, s: State, j: int) -> None:
    """Coordinate j's mean, and its entry on H's diagonal."""
    A, H, slot, output = w.pool.A, w.hessian, w.pool.slots[j], split(s, j)[1]
    D, total = H.weights[output * s.n :], H.whole_diagonal[output]
    mean = column_dot(A, slot, D) / total if s.fit_intercept else 0.0
    first, last = span(A, slot)
    values, squares = A.values[first:last], 0.0
    if A.dense:
        for i in range(values.size):
            squares += D[i] * (values[i] - mean) * (values[i] - mean)
    else:
        rows, squares = A.rows[first:last], -total * mean * mean
        for i in range(values.size):
            squares += D[rows[i]] * values[i] * values[i]
    # Centring leaves only rounding of a constant column. A negative sign marks one.
    size, gain = total * mean * mean, w.pool.gains[j]
    is_constant = not squares > (_DENSE_RESIDUE if A.dense else _SPARSE_RESIDUE) * size + 1e-300
    H.means[j] = gain * mean
    H.diagonal[j] = (
        -_CONSTANT_CURVATURE * size * gain * gain - 1e-300 if is_constant else squares * gain * gain
    )


@subroutine
def _cross(w: Work, s: State, output: int, slots: Indices, centres: Floats, first: int) -> None:
    """H, without the gains, between the columns from `first` on and all of these."""
    A, H = w.pool.A, w.hessian
    V, out, D = H.vectors, H.products[: slots.size - first], H.weights[output * s.n :]
    if A.dense:
        for m in range(out.shape[0]):
            fill(out[m, : slots.size], 0.0)
        for top in range(0, s.n, V.shape[1]):
            weights = D[top : min(top + V.shape[1], s.n)]
            for m in range(out.shape[0]):
                column, vector = A.values[A.starts[slots[first + m]] + top :], V[m]
                centre = centres[first + m]
                for i in range(weights.size):
                    vector[i] = weights[i] * (column[i] - centre)
            cross_dense(A, slots, centres, top, weights.size, V[: out.shape[0]], out)
        return
    for is_writing in range(1, -1, -1):  # the second turn leaves V zero again
        for m in range(out.shape[0]):
            k, last = span(A, slots[first + m])
            while k < last:
                V[A.rows[k], m] = D[A.rows[k]] * A.values[k] * is_writing
                k += np.uint64(1)
        if is_writing:
            cross_sparse(A, slots, V, out)
    for m in range(out.shape[0]):
        add_scaled(-H.whole_diagonal[output] * centres[first + m], centres, out[m])


@subroutine
def _fill_products(w: Work, s: State, start: int, known: int, stop: int, out: Floats) -> None:
    """H among the columns start:stop, but for that among those before `known`.

    The entry of the columns a and b goes to out[output, a, b − start].
    """
    pool, H, size = w.pool, w.hessian, stop - start
    slots, centres, gains = pool.order[0], pool.scratch[0], pool.scratch[1]
    for output in range(s.n_outputs):
        for b in range(size):
            j = (start + b) * s.n_outputs + output
            slots[b], centres[b] = pool.slots[j], H.means[j] / (pool.gains[j] or 1.0)
            gains[b] = pool.gains[j] if H.diagonal[j] > 0.0 else 0.0
        target = out[output, start:]
        for first in range(known - start, size, H.products.shape[0]):
            if s.is_cancelled:
                return
            last = min(first + H.products.shape[0], size)
            _cross(w, s, output, slots[:last], centres[:last], first)
            for b in range(last):
                for a in range(max(first, b), last):
                    target[a, b] = target[b, a] = gains[a] * gains[b] * H.products[a - first, b]
            for a in range(first, last):
                target[a, a] = abs(H.diagonal[(start + a) * s.n_outputs + output])


@subroutine
def extend(w: Work, s: State, grouped: bool | None) -> None:
    """Let the Hessian cover the coordinates that have become active."""
    H, K = w.hessian, s.n_outputs
    for j in range(s.hessian.built, s.k):
        _describe(w, s, j)
        w.factor.added[j] = np.nan
    if s.hessian.has_gram:
        s.work += gram_cost(w, s, s.hessian.built)
        _fill_products(w, s, 0, s.hessian.built // K, s.k // K, H.gram)
    if grouped is not None:
        j = s.hessian.built
        while j < s.k:
            start, width = j // K, w.pool.widths[j] // K
            if width > 1 and not s.hessian.has_gram:
                _fill_products(w, s, start, start, start + width, H.blocks)
            else:
                for member in range(j, j + width * K):
                    a, output = split(s, member)
                    for b in range(width):
                        own = abs(H.diagonal[member])
                        H.blocks[output, a, b] = H.gram[output, a, start + b] if width > 1 else own
            j += width * K
    s.hessian.built = s.k


@inlined
def stride_of(w: Work, s: State) -> int:
    """The length of one output's part of the image."""
    return s.k // s.n_outputs if s.hessian.has_gram else s.n + 1


@inlined
def product(w: Work, s: State, j: int) -> float:
    """(H·δ)ⱼ, from the image of δ."""
    column, output = split(s, j)
    image = w.model.image[output * stride_of(w, s) :]
    if s.hessian.has_gram:
        return image[column]
    H, pool = w.hessian, w.pool
    shift = H.whole_diagonal[output] * H.means[j] * image[s.n]
    return pool.gains[j] * column_dot(pool.A, pool.slots[j], image) - shift


@subroutine
def move(w: Work, s: State, j: int, change: float) -> None:
    """Update the image for a change in δⱼ."""
    (column, output), H, stride = split(s, j), w.hessian, stride_of(w, s)
    image = w.model.image[output * stride :]
    if s.hessian.has_gram:
        add_scaled(change, H.gram[output, column, :stride], image)
        return
    A, D, scale = w.pool.A, H.weights[output * s.n :], change * w.pool.gains[j]
    first, last = span(A, w.pool.slots[j])
    values, shift = A.values[first:last], change * H.means[j]
    if A.dense:
        for i in range(values.size):
            image[i] += D[i] * (scale * values[i] - shift)
    else:
        rows = A.rows[first:last]
        for i in range(values.size):
            image[rows[i]] += scale * D[rows[i]] * values[i]
        image[s.n] += shift


@subroutine
def quadratic_form(w: Work, s: State) -> float:
    """δᵀH·δ."""
    H, image, total = w.hessian, w.model.image, 0.0
    if s.hessian.has_gram:
        for j in range(s.k):
            total += (w.model.u[j] - w.pool.x[j]) * product(w, s, j)
        return total
    for output in range(s.n_outputs):
        r, D = image[output * (s.n + 1) :], H.weights[output * s.n :]
        for i in range(s.n):
            total += r[i] * r[i] / (D[i] + 1e-300)
        total -= H.whole_diagonal[output] * r[s.n] * r[s.n]
    return total
