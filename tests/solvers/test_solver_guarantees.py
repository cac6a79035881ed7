"""What the theory promises, and what must not change an answer."""

import io
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from sklearn.linear_model import ElasticNet, Lasso
from small_problems import (
    LAYOUTS,
    PAIRS,
    SOLVERS,
    applies,
    assert_same_bits,
    build,
    draw_data,
    draw_start,
    point,
    solve_and_record,
)

from dcdescent import Problem, losses, penalties
from dcdescent.solvers import ACPDC, ACPP, DCA, PDCA, RCSD, RPCD, PDCAe, SmoothACPP

every_solver = pytest.mark.parametrize("solver", SOLVERS)
every_layout = pytest.mark.parametrize("layout", LAYOUTS)
every_pair = pytest.mark.parametrize("pair", PAIRS)
solvers_and_pairs = pytest.mark.parametrize(
    ("solver", "pair"), [case for case in product(SOLVERS, PAIRS) if applies(*case)]
)


@every_pair
@every_layout
@pytest.mark.parametrize("solver", [RCSD, RPCD])
def test_one_block_is_pdca(solver, pair, layout):
    problem, model = build(pair, layout, n_blocks=1, weighted=True)
    _, by_blocks = solve_and_record(solver(max_passes=30, tol=0), problem, model)
    _, by_gradients = solve_and_record(PDCA(max_passes=30, tol=0), problem, model)
    np.testing.assert_allclose(by_blocks, by_gradients, rtol=0, atol=1e-9)


@every_pair
@pytest.mark.parametrize(
    "solver",
    [RCSD(), RCSD(s=0, step_scale=0.51), RPCD(), RPCD(shuffle=False), PDCA()],
    ids=["rcsd", "rcsd-long-steps", "rpcd", "rpcd-fixed", "pdca"],
)
def test_the_objective_never_rises(solver, pair):
    problem, model = build(pair, weighted=True, fit_intercept=True)
    solver = replace(solver, max_passes=100, tol=0)
    _, iterates = solve_and_record(solver, problem, model, draw_start())
    objectives = np.array([model.objective(x) for x in iterates])
    assert np.diff(objectives).max() <= 1e-14
    assert objectives[-1] < objectives[0] / 2


@every_solver
@every_layout
@pytest.mark.parametrize("plain", [True, False], ids=["plain", "weights-intercept"])
def test_l1_reaches_the_lasso_optimum(solver, layout, plain):
    problem, _ = build("squared-l1", layout, weighted=not plain, fit_intercept=not plain)
    X, y, weights = draw_data()
    lasso = Lasso(alpha=0.1, fit_intercept=not plain, tol=1e-14, max_iter=10**5)
    lasso.fit(X, y, sample_weight=None if plain else weights)
    result = solver(tol=1e-11, max_passes=20000, trace_every=20).solve(problem)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, lasso.coef_, atol=1e-8)
    assert result.intercept == pytest.approx(lasso.intercept_, abs=1e-8)
    np.testing.assert_array_equal(result.x == 0, lasso.coef_ == 0)


@every_solver
@pytest.mark.parametrize("positive", [False, True])
def test_ridge_factors_and_signs_reach_the_elastic_net_optimum(solver, positive):
    X, y, _ = draw_data()
    net = ElasticNet(alpha=0.3, l1_ratio=1 / 3, positive=positive, tol=1e-14, max_iter=10**5)
    solver = solver(tol=1e-11, max_passes=20000, trace_every=20)
    options = {"n_blocks": 7, "fit_intercept": True, "positive": positive}
    result = solver.solve(Problem(X, y, *PAIRS["squared-l1"], l2=0.2, **options))
    np.testing.assert_allclose(result.x, net.fit(X, y).coef_, atol=1e-8)

    # A factor on a coefficient's L1 norm is a change of its column's units.
    factor = np.linspace(0.5, 2, X.shape[1])
    net.set_params(alpha=0.1, l1_ratio=1)
    result = solver.solve(Problem(X, y, *PAIRS["squared-l1"], penalty_factor=factor, **options))
    np.testing.assert_allclose(result.x, net.fit(X / factor, y).coef_ / factor, atol=1e-8)


@every_solver
@every_layout
def test_the_seed_decides_the_bits(solver, layout):
    first, again, other = (
        solver(max_passes=12, seed=seed).solve(build("huber-scad", layout)[0]) for seed in (5, 5, 6)
    )
    assert_same_bits(first, again)
    assert np.array_equal(first.x, other.x) == solver().is_deterministic


def test_a_fixed_order_ignores_the_seed():
    problem, _ = build("huber-scad")
    first, other = (RPCD(shuffle=False, max_passes=5, seed=s).solve(problem) for s in (0, 1))
    assert_same_bits(first, other)
    assert RPCD(shuffle=False).is_deterministic


@every_solver
@pytest.mark.parametrize(("every", "passes"), [(7, [0, 7, 14, 21, 23]), (None, [0, 23])])
def test_tracing_does_not_change_the_answer(solver, every, passes):
    problem, _ = build("huber-scad", fit_intercept=True)
    full = solver(max_passes=23, tol=0).solve(problem)
    thin = solver(max_passes=23, tol=0, trace_every=every).solve(problem)
    assert_same_bits(full, thin)
    assert thin.trace.passes.tolist() == passes
    np.testing.assert_array_equal(thin.trace.objective, full.trace.objective[passes])


@pytest.mark.parametrize(
    ("solver", "pair"),
    [
        (RCSD(s=0.5), "logistic-top_k"),
        (RPCD(), "logistic-top_k"),
        (ACPDC(t=19), "logistic-top_k"),
        (ACPDC(), "huber-scad"),
        (ACPP(t=19), "huber-scad"),
        (ACPP(t=19, output="random"), "squared-mcp"),
        (SmoothACPP(t=19, option="I"), "cauchy-geman_mcclure"),
        (DCA(inner_tol=0.1), "cauchy-geman_mcclure"),
        (PDCA(), "logistic-top_k"),
        (PDCAe(restart_every=6), "huber-scad"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_resuming_from_any_pass_gives_the_same_bits(solver, pair):
    solver, saved = replace(solver, max_passes=14, tol=0, seed=3), []

    def save(progress):
        saved.append(io.BytesIO())
        np.savez(saved[-1], **progress.checkpoint())

    whole = solver.solve(build(pair, fit_intercept=True)[0], draw_start(), callback=save)
    assert len(saved) == 15
    for file in saved:
        checkpoint = dict(np.load(io.BytesIO(file.getvalue()), allow_pickle=False))
        resumed = solver.resume(build(pair, fit_intercept=True)[0], checkpoint)
        assert_same_bits(whole, resumed)
        np.testing.assert_array_equal(resumed.trace.passes, whole.trace.passes)
        np.testing.assert_array_equal(resumed.trace.objective, whole.trace.objective)


@solvers_and_pairs
@pytest.mark.parametrize(("layout", "plain"), [("dense", True), ("sparse", False)])
def test_the_trace_follows_the_definitions(solver, pair, layout, plain):
    problem, model = build(pair, layout, weighted=not plain, fit_intercept=not plain, empty=[9])
    result, iterates = solve_and_record(solver(max_passes=6, tol=0), problem, model)
    for name in ("objective", "optimality", "subgradient_norm"):
        expected = [getattr(model, name)(x) for x in iterates]
        np.testing.assert_allclose(getattr(result.trace, name), expected, rtol=1e-9, err_msg=name)
        assert getattr(result, name) == getattr(result.trace, name)[-1]
    assert result.trace.nnz.tolist() == np.count_nonzero(iterates[:, : model.d], axis=1).tolist()
    np.testing.assert_array_equal(point(result, model), iterates[-1])
    assert problem.objective(result.x, result.intercept) == pytest.approx(result.objective, 1e-12)


@pytest.mark.parametrize("s", [0, 0.4])
def test_rcsd_reports_the_dual_norm_of_its_own_s(s):
    problem, model = build("huber-scad")
    result = RCSD(s=s, max_passes=3).solve(problem)
    assert result.subgradient_norm == pytest.approx(model.subgradient_norm(result.x, s), 1e-9)


@every_solver
def test_converged_means_within_tol(solver):
    problem, model = build("huber-scad", fit_intercept=True)
    result = solver(tol=1e-2, max_passes=20000, trace_every=None).solve(problem)
    assert result.status == "converged"
    assert model.optimality(point(result, model)) <= 1e-2


@every_solver
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-8, 1), (1e8, 1), (1, 1e-8), (1e-4, 1e8)])
def test_a_run_is_the_same_in_any_units(solver, x_unit, y_unit):
    X, y, _ = draw_data()

    def solve(a, b):
        penalty = penalties.MCP(lam=0.3 * b / a, theta=3.0, weight=0.6 * a**2)
        problem = Problem(a * X, b * y, losses.Squared(), penalty, n_blocks=7)
        return solver(max_passes=10, tol=0).solve(problem)

    plain, scaled = solve(1, 1), solve(x_unit, y_unit)
    np.testing.assert_allclose(scaled.trace.optimality, plain.trace.optimality, rtol=1e-7)
    np.testing.assert_allclose(scaled.x * x_unit / y_unit, plain.x, atol=1e-9)


def test_optimality_ignores_the_units_of_each_column():
    X, y, _ = draw_data()
    units = np.logspace(-8, 8, X.shape[1])

    def optimality(X, x0, factor):
        problem = Problem(X, y, *PAIRS["squared-l1"], fit_intercept=True, penalty_factor=factor)
        return RPCD(max_passes=1).solve(problem, x0).trace.optimality[0]

    expected = optimality(X, draw_start(), None)
    assert optimality(X * units, draw_start() / units, units) == pytest.approx(expected, 1e-9)


@pytest.mark.parametrize("solver", [RCSD, RPCD, ACPDC, PDCA, PDCAe])
def test_zero_is_no_answer_to_largest_k_however_large_the_penalty(solver):
    X, y, _ = draw_data(classification=True)
    problem = Problem(X, y, losses.Logistic(), penalties.TopK(lam=1e3, k=2), n_blocks=7)
    result = solver(tol=1e-6, max_passes=20000, trace_every=10).solve(problem)
    assert (result.status, result.nnz) == ("converged", 2)


@every_solver
@every_layout
def test_empty_columns_and_blocks_are_ordinary(solver, layout):
    empty = [0, 1, 2, 3, 9, 20, 21, 22]  # the first block, the last, and one column between
    problem, model = build("squared-l1", layout, fit_intercept=True, empty=empty)
    result = solver(tol=1e-10, max_passes=20000, trace_every=20).solve(problem, np.ones(23))
    lasso = Lasso(alpha=0.1, tol=1e-14).fit(model.A[:, :-1], model.y)
    assert result.status == "converged"
    assert not result.x[empty].any()
    np.testing.assert_allclose(result.x, lasso.coef_, atol=1e-7)


@every_solver
@every_layout
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_an_empty_matrix_gives_the_null_model(solver, layout, fit_intercept):
    problem, model = build("squared-mcp", layout, fit_intercept=fit_intercept, empty=range(23))
    result = solver().solve(problem)
    assert (result.status, result.nnz) == ("converged", 0)
    assert result.intercept == pytest.approx(model.y.mean() if fit_intercept else 0)


@pytest.mark.parametrize("solver", [ACPDC, ACPP])
def test_accelerated_methods_end_with_exact_zeros(solver):
    problem, _ = build("squared-l1")
    result = solver(max_passes=300, tol=0).solve(problem, np.ones(23))
    X, y, _ = draw_data()
    lasso = Lasso(alpha=0.1, fit_intercept=False, tol=1e-14).fit(X, y)
    np.testing.assert_array_equal(result.x == 0, lasso.coef_ == 0)
