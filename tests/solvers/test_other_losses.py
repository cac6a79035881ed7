"""The paper's solvers and measures under losses that couple rows or outputs, or have no bound."""

import numpy as np
import pytest
from small_problems import ALL_SOLVERS, LAYOUTS, takes

from dcdescent import InputError, Problem, losses, measures, penalties, solvers

PAPERS = [solver for solver in ALL_SOLVERS if solver is not solvers.WorkingSet]
RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 8)) * (RNG.random((60, 8)) < 0.7)
SCORES = X[:, :3] + RNG.normal(size=(60, 3))
TARGETS = {
    "multinomial": (losses.Multinomial(), SCORES.argmax(axis=1)),
    "cox": (losses.Cox(), np.c_[np.exp(SCORES[:, 0]).round(1), SCORES[:, 1] < 1]),
    "targets": (losses.Huber(1.0), SCORES),
    "quantile": (losses.Quantile(0.7, 0.5), SCORES[:, 0]),
}
LABELS = [0, 1, 0, 2, 3, 2, 2, 4]


def problem_of(name, penalty, layout="dense"):
    loss, y = TARGETS[name]
    options = {"n_blocks": 3, "fit_intercept": True, "l2": 0.2, "sample_weight": np.arange(60) % 3}
    return Problem(LAYOUTS[layout](X), y, loss, penalty, **options)


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize("solver", PAPERS)
def test_each_solver_finds_the_working_sets_answer_and_resumes(name, solver):
    """The ridge term outweighs the penalties' concavity, so there is one answer."""
    mcp, smooth = penalties.MCP(0.06, theta=8), penalties.GemanMcClure(0.05)
    inner = mcp if takes(solver, mcp) else smooth
    for penalty, layout in [(inner, "dense"), (penalties.Grouped(inner, LABELS), "sparse")]:
        problem, saved = problem_of(name, penalty, layout), []
        method = solver(tol=1e-7, max_passes=9999, trace_every=7)
        result = method.solve(problem, callback=lambda now, to=saved: to.append(now.checkpoint()))
        expected = solvers.WorkingSet(tol=1e-10).solve(problem)
        assert result.status == expected.status == "converged"
        np.testing.assert_allclose(result.x, expected.x, atol=1e-5)
        np.testing.assert_array_equal(result.support, expected.support)
        resumed = method.resume(problem, saved[1])
        np.testing.assert_array_equal(resumed.x, result.x)


@pytest.mark.parametrize("name", TARGETS)
def test_the_measures_vanish_at_the_answer_only(name):
    problem = problem_of(name, penalties.Grouped(penalties.MCP(0.06, theta=8), LABELS))
    results = solvers.RPCD(max_passes=1).solve(problem), solvers.RPCD(tol=1e-10).solve(problem)
    for measure in (measures.subgradient_norm, measures.prox_mapping_norm, measures.stationarity):
        early, late = (np.max(measure(problem, r.x, r.intercept)) for r in results)
        assert late < 1e-6 * early


@pytest.mark.parametrize("loss", [losses.Poisson(), losses.Tweedie(2)], ids=repr)
def test_what_needs_a_lipschitz_constant_refuses_a_loss_without_one(loss):
    problem, zero = Problem(X, np.exp(SCORES[:, 0]), loss, penalties.NoPenalty()), np.zeros(8)
    calls = [(s.__name__, getattr(s(), m)) for s in PAPERS for m in ("resolve", "solve")] + [
        ("prox_mapping_norm", lambda p: measures.prox_mapping_norm(p, zero)),
        ("stationarity", lambda p: measures.stationarity(p, zero)),
        ("problem.lipschitz", lambda p: p.lipschitz),
        ("problem.block_lipschitz", lambda p: p.block_lipschitz),
    ]
    for name, call in calls:
        with pytest.raises(InputError, match=f"{name} needs .* {type(loss).__name__} has none"):
            call(problem)


def test_a_solver_of_ones_own_takes_any_loss():
    class Wrapper(solvers.Solver):
        def iterate(self, problem, x):
            result = solvers.WorkingSet().solve(problem, x)
            yield result.x, result.intercept

    counts = Problem(X, np.exp(SCORES[:, 0]), losses.Poisson(), penalties.L1(0.1), offset=X[:, 1])
    np.testing.assert_array_equal(counts.offset, X[:, 1])
    for problem in (counts, *(problem_of(name, penalties.L1(0.05)) for name in TARGETS)):
        result = Wrapper().solve(problem)
        assert (result.status, result.passes) == ("converged", 1)
