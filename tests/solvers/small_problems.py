"""Seeded problems, each built twice: as the package's `Problem` and as the NumPy `Model`."""

import numpy as np
from paper_model import Model
from scipy import sparse

from dcdescent import Problem, losses, penalties, solvers

PAIRS = {
    "huber-scad": (losses.Huber(delta=0.3), penalties.SCAD(lam=0.2, theta=3.7, weight=0.4)),
    "logistic-top_k": (losses.Logistic(), penalties.TopK(lam=0.1, k=5, weight=0.3)),
    "squared-mcp": (losses.Squared(), penalties.MCP(lam=0.3, theta=3.0, weight=0.6)),
    "squared-l1": (losses.Squared(), penalties.L1(lam=0.2, weight=0.5)),
}
SOLVERS = [solvers.RCSD, solvers.RPCD, solvers.ACPDC, solvers.ACPP, solvers.PDCA, solvers.PDCAe]
LAYOUTS = {"dense": np.asfortranarray, "sparse": sparse.csc_array}
N_SAMPLES, N_FEATURES = 53, 23


def draw_data(classification=False, seed=0):
    """Columns of unequal scale, a target with an offset, and weights with a zero.

    The first blocks are nearly empty, the last nearly full: sparse kernels have a path for each.
    """
    rng = np.random.default_rng(seed)
    shape = N_SAMPLES, N_FEATURES
    density = np.repeat([0.06, 0.5, 0.9], [8, 9, 6])
    X = rng.normal(0.3, 1, shape) * (rng.random(shape) < density)
    X *= rng.uniform(0.5, 1.5, N_FEATURES) / np.sqrt(density)
    assert X.any(axis=0).all() and np.count_nonzero(X[:, :4]) < N_SAMPLES / 2
    coef = rng.normal(size=N_FEATURES) * (rng.random(N_FEATURES) < 0.4)
    y = X @ coef + 0.7 + rng.normal(0, 0.5, N_SAMPLES)
    weights = rng.uniform(0.2, 3, N_SAMPLES)
    weights[3] = 0
    return X, np.sign(y) if classification else y, weights


def draw_start(seed=1):
    rng = np.random.default_rng(seed)
    return rng.normal(size=N_FEATURES) * (rng.random(N_FEATURES) < 0.6)


def build(pair, layout="dense", *, weighted=False, fit_intercept=False, n_blocks=7, empty=()):
    loss, penalty = PAIRS[pair]
    X, y, weights = draw_data(loss.is_classification)
    X[:, list(empty)] = 0
    options = {
        "n_blocks": n_blocks,
        "fit_intercept": fit_intercept,
        "sample_weight": weights if weighted else None,
    }
    problem = Problem(LAYOUTS[layout](X), y, loss, penalty, **options)
    return problem, Model(X, y, loss, penalty, **options)


def applies(solver, pair):
    return not (solver is solvers.ACPP and "top_k" in pair)


def point(state, model):
    """The model's vector for a `Result` or for a callback's progress."""
    return np.append(state.x, state.intercept) if model.fit_intercept else state.x.copy()


def solve_and_record(solver, problem, model, x0=None):
    """The result, and the iterate at each trace point."""
    iterates = []
    result = solver.solve(problem, x0, callback=lambda now: iterates.append(point(now, model)))
    return result, np.array(iterates)


def assert_same_bits(first, second):
    assert first.x.tobytes() == second.x.tobytes()
    for name in ("intercept", "objective", "optimality", "passes", "status"):
        assert getattr(first, name) == getattr(second, name), name
