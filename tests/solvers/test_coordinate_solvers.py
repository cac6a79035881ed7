"""Coordinate methods of one's own, against the same methods written out with `Problem`'s names."""

from dataclasses import dataclass

import numpy as np
import pytest
from small_problems import LAYOUTS, WITH_GROUPS, assert_same_bits, build, draw_start

from dcdescent import InputError, Problem, losses, penalties, solvers


@dataclass(frozen=True, kw_only=True)
class HeavyBall(solvers.CoordinateSolver):
    beta: float = 0.3

    def passes(self, run):
        before = run.saved.setdefault("before", run.x.copy())
        run.set_gamma(1.5 * run.lipschitz)
        while True:
            run.sweep(run.rng.permutation(run.n_blocks), before)
            run.log(last_move=np.abs(run.x - before).max())
            yield

    def update(self, block, before):
        x, old = block.x, before[block.entries]
        for j in range(x.size):
            x[j], old[j] = x[j] - block.step * block.gradient[j] + self.beta * (x[j] - old[j]), x[j]
        block.prox(x, block.step)


def written_out(problem, x, beta, n_passes):
    rng, before, blocks = np.random.default_rng(0), x.copy(), problem.block_columns
    for _ in range(n_passes):
        v = problem.h_subgradient(x)
        for i in rng.permutation(problem.n_blocks):
            own, step = blocks[i], 1 / (1.5 * problem.block_lipschitz[i] or np.inf)
            target = x - step * (problem.gradient(x) - v) + beta * (x - before)
            before[own], x[own] = x[own], problem.prox(target, step)[own]
    return x


def doing(action):
    class Scripted(solvers.CoordinateSolver):
        def passes(self, run):
            action(run)
            yield

    return Scripted()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("pair", WITH_GROUPS)
def test_an_update_rule_takes_the_steps_that_it_describes(pair, layout):
    problem, _ = build(pair, layout, l2=0.1)
    start = solvers.RPCD(max_passes=0).solve(problem, draw_start()).x
    result = HeavyBall(max_passes=4, tol=0).solve(problem, start)
    np.testing.assert_allclose(result.x, written_out(problem, start.copy(), 0.3, 4), atol=1e-11)


def test_an_update_rule_fits_a_loss_that_couples_its_outputs():
    X = np.random.default_rng(0).normal(size=(60, 8))
    y, penalty = X[:, :3].argmax(axis=1), penalties.L1(0.03)
    problem = Problem(X, y, losses.Multinomial(), penalty, fit_intercept=True)
    own, exact = HeavyBall(max_passes=5000).solve(problem), solvers.WorkingSet().solve(problem)
    assert own.status == "converged" and own.objective == pytest.approx(exact.objective, rel=1e-8)


def test_saved_state_and_metrics_resume_bit_for_bit(recwarn):
    (problem, _), saved, seen = build("huber-scad", fit_intercept=True), [], []
    solver = HeavyBall(max_passes=9, tol=0, trace_every=3)
    result = solver.solve(problem, callback=lambda now: saved.append(now.checkpoint()))
    resumed = solver.resume(problem, saved[1], lambda now: seen.append(now.metrics["last_move"]))
    assert_same_bits(resumed, result)
    moves = result.trace.metrics["last_move"]
    np.testing.assert_array_equal(resumed.trace.columns["last_move"], moves)
    assert np.isnan(moves[0]) and seen == moves[2:].tolist() and moves[1] > moves[3] > 0
    assert resumed.message == result.message and not recwarn


def test_the_point_its_predictions_and_its_gradient_follow_every_move():
    (problem, _), seen = build("huber-scad", fit_intercept=True), {}

    def act(run):
        run.move_to(np.append(draw_start(), 0.4))
        run.sweep([0, run.n_blocks - 1, 0])
        seen.update(x=run.x.copy(), z=run.predictions.copy(), gradient=run.gradient())

    result = doing(act).solve(problem)
    x, b = seen["x"][:-1], seen["x"][-1]
    assert (result.x.tolist(), result.intercept) == (x.tolist(), b) and b != 0.4
    np.testing.assert_array_equal((x != draw_start()).nonzero()[0], problem.block_columns[0])
    np.testing.assert_allclose(seen["z"], problem.X @ x + b, atol=1e-12)
    expected = problem.gradient(x, b) - problem.h_subgradient(x, b)
    np.testing.assert_allclose(seen["gradient"][:-1], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda run: run.sweep([run.n_blocks]), "block numbers, from 0 to"),
        (lambda run: run.sweep([-1]), "block numbers"),
        (lambda run: run.sweep([0.5]), "block numbers"),
        (lambda run: run.set_gamma([1.0, 2.0]), "gamma must be one number or"),
        (lambda run: run.set_gamma(-run.lipschitz), "positive and finite"),
        (lambda run: run.set_gamma(np.nan), "positive and finite"),
        (lambda run: run.move_to([1.0]), "an x of the shape"),
        (lambda run: run.log(objective=1.0), "the name is taken"),
        (lambda run: run.log(size=run.x), "must be one number"),
        (lambda run: run.sweep([0], 1.0), "cannot compile Scripted.update"),
    ],
)
def test_a_wrong_call_is_named(action, message):
    with pytest.raises(InputError, match=message):
        doing(action).solve(build("squared-l1")[0])


def test_an_index_beyond_an_array_is_named_and_not_written():
    class TooShort(HeavyBall):
        def passes(self, run):
            run.sweep(range(run.n_blocks), memory[:3])
            yield

    memory = np.full(30, 7.0)
    with pytest.raises(InputError, match=r"TooShort\.update has an index that is out of bounds"):
        TooShort().solve(build("squared-l1")[0])
    assert (memory[3:] == 7).all()
