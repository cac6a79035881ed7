"""Seeded draws over shapes, designs, losses, penalties and options, and the check of an answer."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from group_model import model_of
from paper_model import Model
from small_problems import ALL_LAYOUTS, point

from dcdescent import Problem, losses, penalties

SHAPES = [(2, 3), (7, 1), (12, 5), (33, 10), (30, 90), (61, 40), (150, 27), (40, 250)]
DESIGNS = {
    "independent": lambda rng, X: X,
    "neighbours": lambda rng, X: np.cumsum(X, axis=1) / np.sqrt(np.arange(X.shape[1]) + 1),
    "common factor": lambda rng, X: 0.3 * X + rng.normal(size=(len(X), 1)),
    "duplicates": lambda rng, X: X[:, rng.integers(X.shape[1] // 2 + 1, size=X.shape[1])],
    "offset": lambda rng, X: X + 5,
    "unequal": lambda rng, X: X * rng.lognormal(0, 1.5, X.shape[1]),
}
LOSSES = [
    losses.Squared(),
    losses.Logistic(),
    losses.Huber(0.5),
    losses.Huber(1e-2),
    losses.SquaredHinge(),
    losses.Cauchy(2.0),
]
PENALTIES = [
    penalties.L1,
    penalties.SCAD,
    penalties.MCP,
    lambda lam: penalties.TopK(lam, k=3),
    lambda lam: penalties.CappedL1(lam, theta=0.3),
    lambda lam: penalties.LogSum(lam / 2, theta=0.5),
    penalties.L1MinusL2,
    lambda lam: penalties.GemanMcClure(lam, theta=0.7),
    lambda lam: penalties.NoPenalty(),
]


@dataclass
class Case:
    """The arguments of a `Problem`."""

    X: np.ndarray
    y: np.ndarray
    loss: losses.Loss
    penalty: penalties.Penalty
    options: dict
    layout: str = "dense"

    def problem(self):
        matrix = ALL_LAYOUTS[self.layout](self.X)
        return Problem(matrix, self.y, self.loss, self.penalty, **self.options)

    def model(self):
        return model_of(self.X, self.y, self.loss, self.penalty, **self.options)


def draw_case(seed, loss_choices=LOSSES, penalty_choices=PENALTIES, shapes=SHAPES):
    rng = np.random.default_rng(seed)

    def pick(choices):
        return list(choices)[rng.integers(len(choices))]

    (n, d), loss = pick(shapes), pick(loss_choices)
    X = pick(DESIGNS.values())(rng, rng.normal(size=(n, d)))
    X[:, 1:] *= rng.random((n, d - 1)) < pick([1, 0.4, 0.1])
    signal = X @ (rng.normal(size=d) * (rng.random(d) < 6 / d))
    y = signal / (signal.std() or 1) + rng.standard_t(3, n) / 2 + 1
    weights = pick([None, rng.lognormal(size=n), 1.0 * rng.integers(3, size=n)])
    if weights is not None:
        weights[[y.argmin(), y.argmax()]] = 1
    if loss.is_classification:
        y = np.where(y > np.quantile(y, pick([0.5, 0.9])), 1.0, -1.0)
    options = {
        "n_blocks": pick([1, 4, 1000]),
        "fit_intercept": pick([False, True]),
        "sample_weight": weights,
        "l2": pick([0.0, 0.0, 0.03]),
        "penalty_factor": pick([None, None, rng.uniform(0.3, 2, d) * (rng.random(d) > 0.05)]),
        "positive": pick([False, False, False, True]),
    }
    unpenalised = Model(X, y, loss, penalties.NoPenalty(), **options | {"n_blocks": 1})
    largest = np.abs(unpenalised.gradient(unpenalised.null_model)[:d]).max()
    penalty = pick(penalty_choices)(largest * pick([1.2, 0.5, 0.1, 0.1, 0.02]))
    return Case(X, y, loss, penalty, options, pick(ALL_LAYOUTS))


def with_groups(case, seed):
    """The case with its columns in unequal, scattered groups."""
    rng, options = np.random.default_rng(seed), dict(case.options)
    d = case.X.shape[1]
    _, first, labels = np.unique(rng.integers(d // 3 + 1, size=d), True, True)
    if options.get("penalty_factor") is not None:
        options["penalty_factor"] = options["penalty_factor"][first[labels]]
    weights = rng.uniform(0, 2, len(first)).round(1) if seed % 3 == 0 else None
    penalty = penalties.Grouped(case.penalty, labels, weights, rng.choice([0.0, 0.0, 0.4]))
    return replace(case, penalty=penalty, options=options)


def assert_reports_truly(result, model):
    """The result is finite and feasible, and its numbers are those of its point."""
    x = point(result, model)
    assert np.isfinite(x).all() and result.nnz == np.count_nonzero(result.x)
    assert not (model.positive and (result.x < 0).any())
    floor = 1e-11 * model.objective(model.null_model)
    assert result.objective == pytest.approx(model.objective(x), rel=1e-9, abs=floor)
    assert result.optimality == pytest.approx(model.optimality(x), rel=1e-6, abs=1e-10)


def assert_solved(result, model, tol):
    """It converged; or it says that there is no minimiser, and its point separates the classes."""
    assert_reports_truly(result, model)
    if result.status == "diverged":
        x = point(result, model)
        assert "separable" in result.message
        assert (model.y * (model.A @ x))[model.weights > 0].min() > 0
        assert model.objective(2 * x) < model.objective(x) * (1 + 1e-12)
    else:
        assert (result.status, result.optimality <= tol) == ("converged", True)
