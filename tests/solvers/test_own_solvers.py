"""A solver of the user's own, written with public names only."""

from dataclasses import dataclass

import numpy as np
import pytest
from random_problems import assert_reports_truly
from scipy import sparse
from small_problems import WITH_GROUPS, assert_same_bits, build, draw_data, draw_start, point

from dcdescent import InputError, Problem, losses, penalties, solvers


@dataclass(frozen=True, kw_only=True)
class Gradient(solvers.Solver):
    relaxation: float = 1.0
    is_memoryless = True

    def iterate(self, problem, x):
        step = self.relaxation / problem.lipschitz
        while True:
            b = problem.best_intercept(x)
            x -= step * (problem.gradient(x, b) - problem.h_subgradient(x, b))
            x[:] = problem.prox(x, step)
            yield x


def yielding(*points):
    class Scripted(solvers.Solver):
        def iterate(self, problem, x):
            for answer in points:
                if isinstance(answer, BaseException):
                    raise answer
                yield answer

    return Scripted()


@pytest.mark.parametrize("pair", WITH_GROUPS)
def test_it_repeats_the_built_in_method(pair):
    problem, _ = build(pair, l2=0.1)
    own, built_in = (s(max_passes=9).solve(problem, draw_start()) for s in (Gradient, solvers.PDCA))
    np.testing.assert_allclose(own.x, built_in.x, atol=1e-12)
    np.testing.assert_allclose(own.trace.subgradient_norm, built_in.trace.subgradient_norm)
    assert own.status == "max_passes"


def test_it_stops_resumes_and_gets_its_intercept():
    (problem, model), saved = build("huber-scad", fit_intercept=True), []
    solver = Gradient(tol=1e-4, max_passes=5000, trace_every=50)
    result = solver.solve(problem, callback=lambda now: saved.append(now.checkpoint()))
    assert result.status == "converged" and model.optimality(point(result, model)) <= 1e-4
    assert_reports_truly(result, model)
    assert_same_bits(solver.resume(problem, saved[1]), result)
    assert solver.solve(problem, callback=lambda now: now.passes == 50).status == "interrupted"
    assert Gradient(max_seconds=0).solve(problem).status == "max_seconds"


def test_a_method_that_ends_by_itself_is_judged_by_its_last_point():
    problem, _ = build("squared-l1", fit_intercept=True)
    answer = solvers.RPCD(tol=1e-9).solve(problem)
    right, wrong = (answer.x, answer.intercept), (answer.x, 0.0)
    result = yielding(*[wrong] * 11, right).solve(problem)  # between two tests of tol
    assert (result.status, result.passes, result.intercept) == ("converged", 12, answer.intercept)
    result = yielding(wrong, wrong).solve(problem)
    assert (result.status, result.trace.passes.tolist()) == ("max_passes", [0, 1, 2])
    assert "ended by itself" in result.message


def test_a_nan_an_exception_and_ctrl_c():
    (problem, _), x = build("squared-l1", fit_intercept=True), draw_start()
    for last, status in [(x * np.nan, "diverged"), (KeyboardInterrupt(), "interrupted")]:
        result = yielding(x, last).solve(problem)
        assert (result.status, result.x.tolist()) == (status, x.tolist())
    with pytest.raises(KeyError, match="mine"):
        yielding(x, KeyError("mine")).solve(problem)


class Momentum(solvers.Solver):
    saves = True

    def iterate(self, problem, x, run):
        before = run.saved.setdefault("before", x.copy()) if self.saves else x.copy()
        while True:
            step = run.rng.uniform(0.5, 1) / problem.lipschitz
            target = x - step * problem.gradient(x) + 0.8 * (x - before)
            before[:], x = x, problem.prox(target, step)
            run.log(step=step)
            yield x


class Forgetful(Momentum):
    saves = False


def test_a_generator_resumes_with_its_state_or_says_that_it_has_not(recwarn):
    (problem, _), limits, saved = build("squared-l1"), {"max_passes": 8, "tol": 0}, []
    for kind in Momentum, Forgetful:
        result = kind(**limits).solve(problem, callback=lambda now: saved.append(now.checkpoint()))
    assert_same_bits(Momentum(**limits).resume(problem, saved[4]), result)
    assert not recwarn and np.ptp(result.trace.metrics["step"][1:]) > 0
    assert "another method" in Forgetful(**limits).resume(problem, saved[4]).message
    with pytest.warns(RuntimeWarning, match="Forgetful saves no state"):
        resumed = Forgetful(**limits).resume(problem, saved[13])
    assert "saves no state" in resumed.message and resumed.objective != result.objective


@pytest.mark.parametrize("pair", ["squared-l1", "huber-scad"])
def test_a_method_that_runs_away_is_called_diverged_before_it_overflows(pair):
    problem, _ = build(pair)
    result = Gradient(relaxation=300.0, max_passes=20).solve(problem)
    assert result.status == "diverged" and "The objective went from" in result.message
    assert Gradient(max_passes=20).solve(problem).status == "max_passes"


def test_a_small_rise_from_a_perfect_start_is_no_divergence():
    X = np.random.default_rng(0).normal(size=(9, 3))
    problem = Problem(X, X.sum(axis=1), losses.Squared(), penalties.NoPenalty())
    start = np.ones(3) + 1e-5
    assert yielding(start + 0.01).solve(problem, start).status == "max_passes"


class Returning(solvers.Solver):
    def iterate(self, problem, x):
        return x


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (yielding(np.ones(24)), r"Scripted.iterate must yield x, a vector of 23 .* \(24,\)"),
        (yielding(None), "It gave None"),
        (yielding(-np.ones(23)), "negative entry"),
        (yielding((np.ones(23), 1.0)), "the problem has none"),
        (Returning(), "must yield after each pass"),
        (solvers.Solver(), "has no `iterate`"),
    ],
)
def test_a_wrong_point_is_named(solver, message):
    with pytest.raises(InputError, match=message):
        solver.solve(build("squared-l1", positive=True)[0])


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_a_problem_shows_its_data(store):
    X, y, weights = draw_data(classification=True)
    y, penalty = 3 + y, penalties.Grouped(penalties.L1(), np.arange(23) % 2)
    problem = Problem(store(X), y, losses.Logistic(), penalty, sample_weight=weights, l2=0.5)
    problem.y[:] = 0
    np.testing.assert_equal(
        (sparse.csr_array(problem.X).toarray(), problem.y, problem.sample_weight, problem.l2),
        (X, y, weights, 0.5),
    )
    np.testing.assert_equal(problem.block_columns, [np.arange(0, 23, 2), np.arange(1, 23, 2)])
    slopes = weights * (3 - y) / (1 + np.exp((y - 3) * (X @ draw_start() + 0.3))) / weights.sum()
    np.testing.assert_allclose(problem.gradient(draw_start(), 0.3), X.T @ slopes)
