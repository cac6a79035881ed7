"""Every way that a solve ends has its status."""

import time

import numpy as np
import pytest
from small_problems import SOLVERS, build, point, solve_and_record

from dcdescent.solvers import RPCD

every_solver = pytest.mark.parametrize("solver", SOLVERS)


@every_solver
def test_a_spent_budget_is_not_called_converged(solver):
    result = solver(max_passes=3).solve(build("huber-scad")[0])
    assert (result.status, result.passes) == ("max_passes", 3)
    assert "max_passes" in result.message
    assert result.trace.passes.tolist() == [0, 1, 2, 3]
    assert np.all(np.diff(result.trace.seconds) > 0)


@every_solver
def test_tol_zero_runs_the_whole_budget_even_at_the_optimum(solver):
    problem, _ = build("squared-l1")
    problem = problem.replace(penalty=type(problem.penalty)(lam=1e6))
    assert solver(max_passes=4, tol=0).solve(problem).passes == 4
    result = solver().solve(problem)
    assert (result.status, result.nnz, result.optimality) == ("converged", 0, 0)


@every_solver
def test_a_time_limit_stops_the_run(solver):
    solver = solver(max_passes=10**6, max_seconds=1e-3, tol=0, trace_every=None)
    result = solver.solve(build("huber-scad")[0])
    assert result.status == "max_seconds"
    assert result.trace.passes[-1] == result.passes < 10**6


@every_solver
@pytest.mark.parametrize("by_keyboard", [False, True])
def test_an_interruption_keeps_the_iterate_and_trace(solver, by_keyboard):
    problem, model = build("huber-scad")
    _, iterates = solve_and_record(solver(max_passes=9), problem, model)

    def stop(progress):
        if by_keyboard and progress.passes == 4:
            raise KeyboardInterrupt
        return progress.passes == 4

    result = solver(max_passes=9).solve(problem, callback=stop)
    assert (result.status, result.trace.passes.tolist()) == ("interrupted", [0, 1, 2, 3, 4])
    np.testing.assert_array_equal(point(result, model), iterates[4])


def test_a_callback_is_off_the_clock(monkeypatch):
    real_clock, lost = time.perf_counter, []
    monkeypatch.setattr(time, "perf_counter", lambda: real_clock() + sum(lost))
    result = RPCD(max_passes=3).solve(build("huber-scad")[0], callback=lambda _: lost.append(1e4))
    assert len(lost) == 4
    assert result.seconds < 1e4


@every_solver
def test_a_callback_may_keep_what_it_is_given(solver):
    problem, model = build("huber-scad")
    kept = []
    solver(max_passes=4).solve(problem, callback=lambda progress: kept.append(progress.x))
    np.testing.assert_array_equal(kept, solve_and_record(solver(max_passes=4), problem, model)[1])
