"""Newton's step on the non-zeros by conjugate gradients, where there is no Gram matrix to factor.

Coordinate descent needs about as many epochs as the model's condition number, and this its root.
"""

import math

from dcdescent._types import Floats
from dcdescent.kernels.columns import copy, fill
from dcdescent.kernels.compiling import subroutine
from dcdescent.solvers._working_set.compiled.hessian import move, product, stride_of
from dcdescent.solvers._working_set.compiled.penalty import is_kinked, ridge_of
from dcdescent.solvers._working_set.compiled.state import State, Work


@subroutine
def descend_conjugately(w: Work, s: State, out: Floats, tol: float, most: int) -> int:
    """Go from u until no slope is above `tol`. A coordinate that reaches a kink stays there.

    Returns the iterations, of which each costs an epoch. There are at most `most`.
    """
    pool, model, diagonal = w.pool, w.model, w.hessian.diagonal
    slopes, direction, products = w.factor.scratch[0], w.factor.scratch[1], w.factor.scratch[2]
    image = model.image[: s.n_outputs * stride_of(w, s)]
    for j in range(s.k):
        u = out[j] = model.u[j]
        kink = math.copysign(s.penalty.threshold * pool.own_factors[j], u)
        slopes[j] = model.linear[j] + product(w, s, j) + kink + ridge_of(pool, s, j) * u - pool.v[j]
        direction[j] = 0.0
    copy(image, model.saved_image)
    count, previous = 0, math.inf
    while count < most and not s.is_cancelled:
        squares = worst = 0.0
        for j in range(s.k):  # `products` holds the steepest descent, in the diagonal's metric
            is_fixed = diagonal[j] <= 0.0 or (out[j] == 0.0 and is_kinked(pool, s, j))
            products[j] = 0.0 if is_fixed else -slopes[j] / (diagonal[j] + ridge_of(pool, s, j))
            squares -= products[j] * slopes[j]
            worst = worst if is_fixed else max(worst, abs(slopes[j]) * pool.units[j])
        if not worst > tol:
            break
        fill(image, 0.0)
        for j in range(s.k):
            direction[j] = products[j] + squares / previous * direction[j]
            if direction[j] != 0.0:
                move(w, s, j, direction[j])
        curvature, count = 0.0, count + 1
        for j in range(s.k):
            products[j] = (
                product(w, s, j) + ridge_of(pool, s, j) * direction[j] if direction[j] else 0.0
            )
            curvature += direction[j] * products[j]
        if not curvature > 0.0:
            break
        length, blocker = squares / curvature, -1
        for j in range(s.k):
            is_sooner = direction[j] * out[j] < 0.0 and abs(out[j]) < length * abs(direction[j])
            if is_sooner and is_kinked(pool, s, j):
                length, blocker = -out[j] / direction[j], j
        for j in range(s.k):
            out[j] = 0.0 if j == blocker else out[j] + length * direction[j]
            slopes[j] += length * products[j]
        previous = squares if blocker < 0 else math.inf
    copy(model.saved_image[: image.size], image)
    return count
