"""Minimising a Newton step's model: ⟨q, Δ⟩ + ΔᵀH·Δ/2 + penalty(x⁰ + Δ).

Coordinate descent finds the signs, and Anderson's extrapolation hastens it. Once it has spent what
a Gram matrix or a Cholesky factor would cost, that is bought: at worst twice the better choice.
"""

from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.kernels.cholesky import descend_in_orthant
from dcdescent.kernels.columns import add_column, combine_columns
from dcdescent.kernels.compiling import kernel
from dcdescent.kernels.hessians import Hessian, Hessians, product_entry, quadratic_form, submatrix
from dcdescent.kernels.proximal import ConvexTerm, prox
from dcdescent.objective import (
    FIXED_SUBGRADIENT,
    ConcaveTerm,
    Regulariser,
    refresh_subgradient,
)
from dcdescent.penalties import CoupledPenalty, Penalty

_MEMORY = 5  # epochs between extrapolations
_MOST_ROUNDS = 60
_LARGEST_GRAM = 6000
_CALL_COST = 80_000  # the Python around a round, in the unit of `ColumnStore.cost`


class Linearisation(NamedTuple):
    """The point x⁰ of a model, with the slopes there."""

    x: Floats
    gradient: Floats
    intercept_slope: float
    v: Floats


class Model:
    """The model on some columns. `image` is that of Δ = x − x⁰ under H, and `work` its cost."""

    def __init__(
        self,
        hessians: Hessians,
        places: Indices,
        regulariser: Regulariser,
        at: Linearisation,
        expected_epochs: float,
        cautious: bool,
    ) -> None:
        """`cautious` keeps h linearised at x⁰, which makes the result a direction of descent."""
        self.hessians, self.places, self.regulariser = hessians, places, regulariser
        self.start, self.x, self.v = at.x, at.x.copy(), at.v.copy()
        penalty = regulariser.penalty
        frozen = cautious or isinstance(penalty, CoupledPenalty)
        self.h = FIXED_SUBGRADIENT if frozen else regulariser.concave
        self.knows_phi = type(penalty).prox is Penalty.prox or penalty.smoothness is not None
        self.thresholds = regulariser.thresholds
        self.ridge = regulariser.factors * (
            regulariser.l2 + penalty.weight * (penalty.smoothness or 0)
        )
        self.epochs, self.work = 0, 0.0
        self.gram_cost = hessians.gram_cost(places) if len(places) <= _LARGEST_GRAM else np.inf
        self.column_cost = 1.7 * hessians.store.cost(places)
        if self.gram_cost <= hessians.rent + (1 + expected_epochs) * self.column_cost + _CALL_COST:
            self._adopt(hessians.gram(places), self.gram_cost)
        else:
            self._adopt(hessians.columns(places), self.column_cost)
        self.q = at.gradient - at.intercept_slope * self.H.means
        self.q[self.is_constant] = 0.0

    def minimise(self, units: Floats, tol: float) -> None:
        """Go on until no coordinate's violation, times its unit, is above `tol`."""
        k, spent = len(self.x), 0.0
        units = units * (1 + self.ridge / self.H.diagonal)  # a ridge shortens the moves
        for _ in range(_MOST_ROUNDS):
            xs, images = np.empty((_MEMORY + 1, k)), np.empty((_MEMORY + 1, len(self.image)))
            xs[0], images[0] = self.x, self.image
            terms = self.H, self.regulariser.convex, self.h, self.thresholds, self.q, units
            epochs, violation = _sweep(
                *terms, tol, self.x, self.v, self.image, xs, images, np.empty(2)
            )
            n_moving = np.count_nonzero(self.x)
            cost = epochs * (k * (n_moving / 8 + 30) if self.H.is_gram else self.column_cost)
            self.epochs, self.work = self.epochs + epochs, self.work + cost
            spent += cost + _CALL_COST
            self.hessians.rent += 0.0 if self.H.is_gram else cost
            if violation <= tol:
                return
            if not self.H.is_gram and self.hessians.rent > self.gram_cost:
                self._adopt(self.hessians.gram(self.places), self.gram_cost)
            factor_cost = n_moving**2 * (n_moving / 80 + 6)
            if self.knows_phi and self.H.is_gram and spent > factor_cost:
                self._solve_on_support()
                spent, self.work = 0.0, self.work + factor_cost
            elif self.knows_phi and images.shape[1] == len(self.image):
                self._extrapolate(xs, images)

    def value(self, x: Floats, image: Floats) -> float:
        """The model at x, up to a constant."""
        delta = x - self.start
        smooth = float(self.q @ delta) + 0.5 * quadratic_form(self.H, delta, image)
        if self.h is not FIXED_SUBGRADIENT:
            return smooth + self.regulariser.value(x)
        return smooth + float(self.thresholds @ np.abs(x) + (0.5 * self.ridge * x - self.v) @ x)

    def _adopt(self, H: Hessian, cost: float) -> None:
        # Centring leaves only rounding of a constant column.
        floor = (1e-26 if self.hessians.store.A.dense else 1e-14) * self.hessians.total * H.means**2
        self.is_constant = H.diagonal <= floor
        self.H, self.work = (
            H._replace(diagonal=np.maximum(H.diagonal, floor + 1e-300)),
            self.work + cost,
        )
        self.image = self._image_of(self.x - self.start)

    def _image_of(self, delta: Floats) -> Floats:
        image = np.zeros(self.H.M.n_rows + 1)
        combine_columns(self.H.M, 0, delta, image)
        image[-1] = self.H.shift @ delta
        return image

    def _accept(self, x: Floats, image: Floats) -> bool:
        before = self.value(self.x, self.image)
        if not self.value(x, image) <= before + 1e-14 * abs(before):
            return False
        self.x, self.image = x, image
        return True

    def _extrapolate(self, xs: Floats, images: Floats) -> None:
        """Try the affine mix of the last iterates whose steps cancel best."""
        steps = np.diff(xs, axis=0)
        products = (steps * self.H.diagonal) @ steps.T
        products.flat[:: _MEMORY + 1] *= 1 + 1e-10
        try:
            mix = np.linalg.solve(products, np.ones(_MEMORY))
        except np.linalg.LinAlgError:
            return
        mix /= mix.sum()
        mixed = mix @ xs[1:]
        x = np.where((mixed * self.x <= 0) & self.regulariser.kinks, 0.0, mixed)
        self._accept(x, mix @ images[1:] + self._image_of(x - mixed))

    def _solve_on_support(self) -> None:
        """Newton's step on the non-zeros: with the curvature of h if that helps, else without."""
        x, kinks, k = self.x, self.regulariser.kinks, len(self.x)
        support = np.flatnonzero((x != 0) | ~kinks)
        v, bends = self.v, [np.zeros(k)]
        if self.h is not FIXED_SUBGRADIENT:
            v, nudged = self.regulariser.subgradient(x, x.copy), x * (1 + 1e-7)
            change = self.regulariser.subgradient(nudged, x.copy) - v
            if self.regulariser.penalty.smoothness:  # ψ′/x is a far tighter curvature than φ's
                bends.insert(0, np.divide(v, x, out=np.zeros(k), where=x != 0))
            if change.any():
                bends.insert(0, np.divide(change, nudged - x, out=np.zeros(k), where=x != 0))
        slope = self.q + self.image[:-1] + self.thresholds * np.sign(x) + self.ridge * x - v
        matrix = submatrix(self.H.M.values.reshape(k, k), support)
        for bend in bends:
            # The last digits keep a support that is larger than the rank factorable.
            diagonal = self.H.diagonal * (1 + 1e-11) + self.ridge - bend
            matrix.flat[:: len(support) + 1] = diagonal[support]
            found = descend_in_orthant(matrix, x[support], slope[support], kinks[support])
            if found is not None:
                candidate = np.zeros(k)
                candidate[support] = found
                if self._accept(candidate, self.image + self._image_of(candidate - x)):
                    return


@kernel
def _sweep(
    H: Hessian,
    phi: ConvexTerm,
    h: ConcaveTerm,
    thresholds: Floats,
    q: Floats,
    units: Floats,
    tol: float,
    x: Floats,
    v: Floats,
    image: Floats,
    xs: Floats,
    images: Floats,
    scratch: Floats,
) -> tuple[int, float]:
    """Run and record epochs of coordinate descent. Return their number and the last violation."""
    block, steps, worst = scratch[:1], scratch[1:], 0.0
    for epoch in range(1, xs.shape[0]):
        worst = 0.0
        for j in range(x.size):
            slope, old = q[j] + product_entry(H, j, image), x[j]
            if old == 0.0 and h.separable.address and abs(slope) <= thresholds[j]:
                continue
            step = 1 / H.diagonal[j]
            refresh_subgradient(h, x, v, v[:0], (0, 0), (j, j + 1))
            for _ in range(4):  # h is linearised anew, which costs no column
                used = v[j]
                block[0], steps[0] = old - step * (slope - used), step
                prox(phi, j, block, steps)
                x[j] = block[0]
                refresh_subgradient(h, x, v, v[:0], (0, 0), (j, j + 1))
                if v[j] == used:
                    break
            change = x[j] - old
            if change != 0.0:
                add_column(H.M, j, change, image)
                image[image.size - 1] += change * H.shift[j]
                worst = max(worst, abs(change) * H.diagonal[j] * units[j])
        if worst <= tol:
            return epoch, worst
        for j in range(x.size):
            xs[epoch, j] = x[j]
        for i in range(image.size):
            images[epoch, i] = image[i]
    return xs.shape[0] - 1, worst
