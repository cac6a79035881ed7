"""Logistic regression for any number of classes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.kernels.routines import NewtonLoss, own_newton_routine
from dcdescent.kernels.softmax import softmax_loss, softmax_product
from dcdescent.losses._bound import BaseLoss, BoundLoss


@dataclass(frozen=True)
class Multinomial(BaseLoss):
    """ℓ = log Σₖ exp(zₖ) − z_y, with an output for each label of y, in ascending order.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties
    >>> problem = Problem([[1], [0], [2]], [0, 1, 2], losses.Multinomial(), penalties.NoPenalty())
    >>> round(problem.objective([[0, 0, 0]]), 4)  # log(3)
    1.0986
    """

    is_classification: ClassVar[bool] = True
    ignores_common_term: ClassVar[bool] = True
    # Where it is not flat, the Hessian is 1 to 2 times its diagonal.
    newton_stiffness: ClassVar[float] = 1.5

    @property
    def curvature_bounds(self) -> tuple[float, float]:
        """Of the eigenvalues of diag(p) − ppᵀ."""
        return 0.0, 0.5

    def bind(self, y: Floats, weights: Floats | None = None) -> "BoundMultinomial":
        return BoundMultinomial(self, y, weights)

    def inverse_link(self, z: Floats) -> Floats:
        """The probabilities, a column for each class."""
        odds = np.exp(z - z.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)

    def held_out(self, y: Floats, training: Floats, test: Floats) -> Callable[[Floats], float]:
        """A test row of a class that training lacks adds nothing: no model could predict it."""
        bound = self.bind(y, training)
        shares = np.where(bound.y >= 0, test / test.sum(), 0.0)
        return lambda z: bound.run(z, shares)[0]


class BoundMultinomial(BoundLoss):
    """`classes` are the labels that have weight. `y` holds positions in it, or −1 for others."""

    def __init__(self, loss: Multinomial, y: Floats, weights: Floats | None) -> None:
        super().__init__(loss, len(y), weights)
        self.require_one_column(y)
        seen = y[self.counted]
        self.classes = np.unique(seen)
        self.n_outputs = len(self.classes)
        if self.n_outputs == 1:
            raise self._only_one_class(self.classes[0])
        if 2 * self.n_outputs > max(len(seen), 4) and (self.classes % 1).any():
            raise InputError(
                f"The Multinomial loss needs classes, but y has {self.n_outputs} distinct values "
                f"in {len(seen)} rows, not all whole. For a regression target use the squared loss."
            )
        positions = np.minimum(np.searchsorted(self.classes, y), self.n_outputs - 1)
        self.y = np.where(self.classes[positions] == y, positions, -1.0)

    def for_newton(self) -> NewtonLoss:
        data = np.empty(3 * self.n)
        data[: self.n] = self.y
        return NewtonLoss(own_newton_routine(softmax_loss, ()), data, self.shares, softmax_product)

    def deviance(self, z: Floats) -> float:
        return 2 * self.value(z)

    def falls_forever(self, direction: Floats) -> bool:
        """Whether no row's own class loses to another, and some class loses."""
        scores = self.counted_part(direction)
        own = scores[self.y[self.counted].astype(int), np.arange(scores.shape[1])]
        return bool((own >= scores).all() and (own > scores).any())

    def best_intercepts(self, z: Floats) -> Floats:
        """They sum to zero. Newton's method, with steps no longer than a trusted reach."""
        scores, shares = self.counted_part(z), self.shares[self.counted]
        frequencies = np.bincount(self.y[self.counted].astype(int), shares)
        b = np.log(frequencies) - scores @ shares
        value, reach = self.value(z + np.repeat(b, self.n)), 1.0
        for _ in range(500):
            p = self.loss.inverse_link(scores.T + b)
            means = shares @ p
            gradient = means - frequencies
            if np.abs(gradient).max() < 1e-13 or reach < 1e-13:
                break
            # The constant term fixes the direction that changes no probability.
            hessian = np.diag(means + np.linalg.norm(gradient) / reach) - (p.T * shares) @ p + 1.0
            trial = b - np.linalg.lstsq(hessian, gradient)[0]
            trial_value = self.value(z + np.repeat(trial, self.n))
            if trial_value <= value * (1 + 1e-14):
                b, value, reach = trial, trial_value, min(4 * reach, 1e100)
            else:
                reach = float(np.linalg.norm(trial - b)) / 4
        return b - b.mean()
