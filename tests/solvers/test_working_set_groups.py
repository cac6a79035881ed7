"""The working-set solver on groups and several outputs, judged by conditions written out here."""

import numpy as np
import pytest
import scipy.sparse
from scipy.special import expit, softmax

from dcdescent import InputError, Problem, losses, penalties
from dcdescent.solvers import Tuning, WorkingSet

SLOPES = {  # ψ′ at sizes that are positive
    penalties.L1: lambda size, lam: lam + 0 * size,
    penalties.MCP: lambda size, lam: np.maximum(lam - size / 3, 0),
    penalties.SCAD: lambda size, lam: np.clip((3.7 * lam - size) / 2.7, 0, lam),
}


def draw(seed):
    rng = np.random.default_rng(seed)
    n, d = [(40, 150), (200, 36), (90, 60)][rng.integers(3)]
    X = rng.normal(size=(n, d)) + rng.choice([0, 1.0]) * rng.normal(size=(n, 1))
    X *= rng.lognormal(0, rng.choice([0, 1.0]), d) * (rng.random((n, d)) < rng.choice([1, 0.3]))
    X[:, 5], X[:, 7] = X[:, 6], 0.0
    labels = np.unique(rng.integers(d // rng.choice([1, 4, 12]), size=d), return_inverse=True)[1]
    z = X[:, :4] @ rng.normal(size=(4, 3)) + rng.normal(size=(n, 3))
    kind = rng.choice(["squared", "logistic", "several", "multinomial"])
    loss, y, residual = {
        "squared": (losses.Squared(), z[:, 0], lambda u: u - z[:, :1]),
        "logistic": (losses.Logistic(), z[:, 0] > 0, lambda u: expit(u) - (z[:, :1] > 0)),
        "several": (losses.Squared(), z, lambda u: u - z),
        "multinomial": (
            losses.Multinomial(),
            z.argmax(axis=1),
            lambda u: softmax(u, axis=1) - np.eye(3)[z.argmax(axis=1)],
        ),
    }[kind]
    layout = [np.array, np.asfortranarray, scipy.sparse.csr_array][rng.integers(3)]
    return rng, X, layout(X), labels, loss, 1.0 * y, residual


@pytest.mark.parametrize("seed", range(90))
def test_every_step_meets_the_conditions_of_the_sparse_group_penalty(seed):
    small = Tuning(whole_pool_entries=0, smallest_pool=4, largest_gram=[0, 6000][seed % 3 - 1])
    solver = WorkingSet(tol=1e-8, tuning=small if seed % 3 else Tuning())
    rng, X, matrix, labels, loss, y, residual = draw(seed)
    kind, ratio, l2 = list(SLOPES)[rng.integers(3)], rng.choice([0, 0, 0.4]), 0.01
    weights = rng.integers(3, size=len(y)) + (np.arange(len(y)) < 20)
    lams = np.geomspace(1, 0.03, 12)
    terms = [penalties.Grouped(kind(lam), labels, l1_ratio=ratio) for lam in lams]
    problem = Problem(matrix, y, loss, terms[0], fit_intercept=True, sample_weight=weights, l2=l2)
    for lam, term, result in zip(lams, terms, solver.path(problem, terms), strict=True):
        assert result.status == "converged"
        objective = problem.replace(penalty=term).objective(result.x, result.intercept)
        assert result.objective == pytest.approx(objective, rel=1e-9)
        x = result.x.reshape(X.shape[1], -1)
        slopes = residual(X @ x + result.intercept) * weights[:, None] / weights.sum()
        gradient = X.T @ slopes + l2 * x + ratio * np.sign(x) * SLOPES[kind](np.abs(x), lam)
        assert np.abs(slopes.sum(axis=0)).max() < 1e-6
        for label in np.unique(labels):
            own, g = x[labels == label], gradient[labels == label]
            weight, norm = np.sqrt(len(own)), np.linalg.norm(own)
            g = np.where(own == 0, np.maximum(np.abs(g) - ratio * lam, 0), g)
            if norm == 0:
                assert np.linalg.norm(g) < (1 - ratio) * weight * lam + 1e-5
            else:
                pull = (1 - ratio) * weight * SLOPES[kind](norm / weight, lam)
                assert np.linalg.norm(g + pull * own / norm) < 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_at_most_k_groups_converges(seed):
    solver = WorkingSet(tuning=Tuning(whole_pool_entries=seed % 2 * 10**6, smallest_pool=4))
    _, _, matrix, labels, loss, y, _ = draw(seed)
    penalty = penalties.Grouped(penalties.TopK(50.0, k=2), labels)
    result = solver.solve(Problem(matrix, y, loss, penalty, fit_intercept=True, l2=0.01))
    assert result.status == "converged"
    assert len(set(labels[result.support])) == 2


def test_a_prox_of_ones_own_on_groups_is_refused():
    class Own(penalties.L1):
        def prox(self, block, steps):
            for j in range(block.size):
                block[j] -= min(max(block[j], -self.lam * steps[j]), self.lam * steps[j])

    problem = Problem(
        np.eye(4), np.ones(4), losses.Squared(), penalties.Grouped(Own(), [0, 0, 1, 1])
    )
    with pytest.raises(InputError, match="RPCD"):
        WorkingSet().solve(problem)
