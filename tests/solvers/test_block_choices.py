"""Blocks of any widths, groups within them, and the settings that go with each block."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from random_problems import assert_reports_truly
from small_problems import (
    ALL_SOLVERS,
    GROUPED_PAIRS,
    LAYOUTS,
    SCATTERED,
    applies,
    assert_same_bits,
    build,
    point,
)

from dcdescent import InputError, Problem, losses, measures, penalties
from dcdescent.solvers import ACPDC, RCSD, RPCD


@pytest.mark.parametrize(
    ("solver", "pair"), [(s, p) for s in ALL_SOLVERS for p in GROUPED_PAIRS if applies(s, p)]
)
def test_every_solver_reaches_a_critical_point_of_whole_groups(solver, pair):
    problem, model = build(pair, "sparse", fit_intercept=True, weighted=True, l2=0.05, empty=[2])
    result = solver(tol=1e-7, max_passes=20000, trace_every=None).solve(problem)
    assert result.status == "converged" and model.optimality(point(result, model)) <= 1.01e-7
    assert_reports_truly(result, model)
    if model.r == 0:
        kept = [np.count_nonzero(result.x[group[group != 2]]) for group in model.groups]
        assert all(
            n in (0, np.sum(group != 2)) for n, group in zip(kept, model.groups, strict=True)
        )
        assert 0 < result.nnz < 22


@pytest.mark.parametrize("pair", ["squared-group_l1", "cauchy-sparse_group_mcp"])
def test_the_papers_measures_with_scattered_groups(pair):
    problem, model = build(pair, fit_intercept=True)
    result = RPCD(max_passes=2).solve(problem)
    x, at = point(result, model), (problem, result.x, result.intercept)
    assert measures.subgradient_norm(*at, s=0.5) == pytest.approx(model.subgradient_norm(x, 0.5))
    found = measures.prox_mapping_norm(*at, mu=0.1, rtol=1e-7)
    assert found == pytest.approx(model.prox_mapping_norm(x, 0.1))
    mu = model.weak_convexity() or 0.1
    delta = np.sum((x - model.proximal_point(x, mu)) ** 2)
    found = measures.stationarity(*at, mu=mu, rtol=1e-7, max_passes=999)
    assert found == pytest.approx((4 * mu**2 * delta, delta), rel=1e-5)


@pytest.mark.parametrize("solver", [RCSD(max_passes=9), ACPDC(max_passes=9)], ids=repr)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_scattered_groups_survive_pickling_and_checkpoints(solver, layout):
    (problem, _), saved = build("logistic-k_groups", layout, fit_intercept=True), []
    whole = solver.solve(problem, callback=lambda now: saved.append(now.checkpoint()))
    assert_same_bits(solver.resume(pickle.loads(pickle.dumps(problem)), saved[4]), whole)


def test_other_groups_bring_other_blocks():
    (plain, _), (grouped, _) = build("squared-l1"), build("squared-group_l1")
    solve = RPCD(max_passes=3).solve
    for first, second in [(plain, grouped), (grouped, plain)]:
        solve(first)
        assert_same_bits(solve(first.replace(penalty=second.penalty)), solve(second))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_estimated_constants_of_narrow_blocks_beside_wide_ones(layout):
    X, bounds = np.random.default_rng(0).normal(size=(50, 300)), [0, 1, 3, 10, 12, 40, 41, 300]
    X[:, 40] = 0
    problem = Problem(LAYOUTS[layout](X), X[:, 0], losses.Squared(), penalties.L1(), blocks=bounds)
    exact = np.array([np.linalg.norm(b, 2) ** 2 / 50 for b in np.split(X, bounds[1:-1], axis=1)])
    assert np.all(exact * (1 - 1e-12) <= problem.block_lipschitz)
    assert np.all(problem.block_lipschitz <= 1.1 * exact)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": [1, 23]}, "go from 1 to 23"),
        ({"blocks": [0, 8]}, "go from 0 to 8"),
        ({"blocks": [0, 8, 8, 23]}, "8 is followed by 8"),
        ({"blocks": np.array([0, 9, 8, 23], np.uint8)}, "9 is followed by 8"),
        ({"blocks": [0, 8.5, 23]}, "whole numbers"),
        ({"blocks": 3}, "whole numbers"),
        ({"blocks": [[0, 1], [2]]}, "not lists"),
        ({"blocks": [0, 23], "n_blocks": 1}, "not both"),
        ({"blocks": [0, 4, 23]}, "the columns 0 and 5 of one group"),
    ],
)
def test_bad_bounds_are_named(options, message):
    penalty = penalties.Grouped(penalties.L1(), SCATTERED)
    with pytest.raises(InputError, match=message):
        Problem(np.eye(23), np.ones(23), losses.Squared(), penalty, **options)


@pytest.mark.parametrize(
    ("solver", "settings", "message"),
    [
        (RCSD, {"probabilities": [1, 1]}, "2 entries, but there are 3 blocks, the last of which"),
        (RCSD, {"probabilities": [1, 0, 1]}, "must be positive, but block 1"),
        (RCSD, {"probabilities": [1, -1, 1]}, "non-negative"),
        (RCSD, {"gamma": [99, 99, 0.5]}, "above L/2, but block 2 has 0.5, and its L is 1"),
        (RCSD, {"gamma": 99}, "for each block"),
        (RCSD, {"gamma": [99] * 3, "step_scale": 2}, "not both"),
        (RPCD, {"gamma": [99, 99, 0.9]}, "at least L, but block 2"),
        (RPCD, {"order": [0, 0, 1]}, "lacks 2"),
        (RPCD, {"order": [1, 2, 3]}, "lacks 0"),
        (RPCD, {"order": [0]}, "there are 3 blocks"),
    ],
)
@pytest.mark.parametrize("method", ["resolve", "solve"])
def test_bad_settings_for_the_blocks_are_named(solver, settings, message, method):
    problem, _ = build("squared-l1", n_blocks=2, fit_intercept=True)
    with pytest.raises(InputError, match=message):
        getattr(solver(**settings), method)(problem)


def test_settings_for_the_blocks_are_values():
    assert len({RPCD(order=np.array([1, 0])), replace(RPCD(order=[1, 0]))}) == 1


@dataclass(frozen=True)
class WholeBlockNorm(penalties.L1):
    def prox(self, block, steps):
        block *= max(1 - self.lam * steps[0] / np.sqrt(np.sum(block**2)), 0.0)


@dataclass(frozen=True)
class NormsOfPairs(penalties.TopK):
    def prox(self, block, steps):
        for j in range(0, block.size, 2):
            block[j : j + 2] *= max(1 - self.lam * steps[j] / np.hypot(block[j], block[j + 1]), 0.0)


@pytest.mark.parametrize("penalty", [WholeBlockNorm(1e-3), WholeBlockNorm(50.0), NormsOfPairs()])
def test_a_prox_that_couples_columns_is_refused(penalty):
    with pytest.raises(InputError, match=r"prox couples .* penalties\.Grouped"):
        build("squared-l1")[0].replace(penalty=penalty)


@pytest.mark.parametrize("solver", [s for s in ALL_SOLVERS if applies(s, "squared-l1")])
@pytest.mark.parametrize("change", [{"positive": True}, {"l2": 0.5}, {"empty": [1, 20]}], ids=str)
def test_the_checkpoint_of_another_problem_is_a_starting_point(solver, change):
    saved, (problem, model) = [], build("squared-l1", **change)
    solver(max_passes=3).solve(
        build("squared-l1")[0], callback=lambda p: saved.append(p.checkpoint())
    )
    assert saved[-1]["iterate"].min() < 0
    result = solver(max_passes=9999, trace_every=None).resume(problem, saved[-1])
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, RPCD(tol=1e-9).solve(problem).x, atol=1e-4)
    assert_reports_truly(result, model)
