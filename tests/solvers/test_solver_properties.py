"""Seeded properties of every solver, over random problems."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from random_problems import Case, assert_reports_truly, draw_case, with_groups
from scipy import sparse
from small_problems import ALL_LAYOUTS, ALL_SOLVERS, assert_same_bits, build, takes
from threadpoolctl import threadpool_info, threadpool_limits

from dcdescent import InputError, Problem, losses, penalties
from dcdescent.kernels import threads
from dcdescent.solvers import PDCA, RCSD, RPCD, WorkingSet

every_solver = pytest.mark.parametrize("solver", ALL_SOLVERS)


@pytest.mark.parametrize("seed", range(150))
def test_every_solver_reports_truly_and_changes_no_input(seed):
    case = draw_case(seed) if seed < 100 else with_groups(draw_case(seed), seed)
    matrix, model = ALL_LAYOUTS[case.layout](case.X), case.model()
    x0 = np.random.default_rng(seed).normal(size=model.d) if seed % 3 == 0 else None
    inputs = [matrix.data if sparse.issparse(matrix) else matrix, case.y, x0, case.options]
    before = copy.deepcopy(inputs)
    problem = Problem(matrix, case.y, case.loss, case.penalty, **case.options)
    for solver in ALL_SOLVERS:
        solve = solver(max_passes=2 if solver is WorkingSet else 8, seed=seed).solve
        if not takes(solver, case.penalty, model.positive):
            with pytest.raises(InputError, match="ACPDC"):
                solve(problem, x0)
            continue
        result = solve(problem, x0)
        assert_reports_truly(result, model)
        assert result.status != "converged" or result.optimality <= 1e-6
        if solver in (RCSD, RPCD, PDCA, WorkingSet):
            assert np.all(np.diff(result.trace.objective) <= 1e-12 * result.trace.objective[0])
    np.testing.assert_equal(inputs, before)


@every_solver
@pytest.mark.parametrize("layout", ALL_LAYOUTS)
def test_integer_weights_are_repeated_rows(solver, layout):
    _, model = build("logistic-geman_mcclure")
    X, y, counts = model.A, model.y, np.arange(len(model.y)) % 4
    terms, store = (losses.Logistic(), penalties.GemanMcClure(0.1, 3.0)), ALL_LAYOUTS[layout]
    options = {"n_blocks": 7, "fit_intercept": True, "l2": 0.01}
    solve = solver(tol=1e-10, max_passes=15).solve
    weighted = solve(Problem(store(X), y, *terms, sample_weight=counts, **options))
    repeated = solve(Problem(store(X.repeat(counts, 0)), y.repeat(counts), *terms, **options))
    np.testing.assert_allclose(weighted.x, repeated.x, atol=1e-8)


@every_solver
@pytest.mark.parametrize("layout", ALL_LAYOUTS)
def test_a_used_problem_survives_pickling(solver, layout):
    _, model = build("cauchy-geman_mcclure")
    terms = losses.Cauchy(3.0), penalties.GemanMcClure(0.1)
    problem = Problem(ALL_LAYOUTS[layout](model.A), model.y, *terms, n_blocks=7, fit_intercept=True)
    solver = solver(max_passes=4)
    result = solver.solve(problem)
    solver_again, problem_again, result_again = pickle.loads(
        pickle.dumps((solver, problem, result))
    )
    assert_same_bits(solver_again.solve(problem_again), result)
    assert_same_bits(result_again, result)


@pytest.mark.parametrize("layout", ["dense", "sparse"])
def test_threads_that_share_a_problem_give_the_bits_of_one_thread(layout):
    def fresh_problem():
        return build("logistic-geman_mcclure", layout, fit_intercept=True, weighted=True)[0]

    solvers = [solver(max_passes=30, seed=seed) for solver in ALL_SOLVERS for seed in (0, 1)]
    shared = fresh_problem()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda solver: solver.solve(shared), solvers))
    for solver, result in zip(solvers, results, strict=True):
        assert_same_bits(result, solver.solve(fresh_problem()))


@pytest.mark.parametrize("layout", ALL_LAYOUTS)
@pytest.mark.parametrize("solver", [RPCD(max_passes=3), PDCA(max_passes=3), WorkingSet(tol=1e-11)])
def test_a_kernel_shared_between_threads_gives_the_same_answer(monkeypatch, layout, solver):
    """The matrix is large enough to be worth three threads."""
    rng, pools = np.random.default_rng(0), []
    X = rng.normal(size=(180, 9000))
    options = {"n_blocks": 300, "fit_intercept": True}
    case = Case(X, 1.0 * (X[:, 0] > X[:, 1]), losses.Logistic(), penalties.L1(0.1), options, layout)

    def counted_pool(size):
        pools.append(size)
        return ThreadPoolExecutor(size)

    monkeypatch.setattr(threads, "ThreadPoolExecutor", counted_pool)
    with threadpool_limits(1):
        alone = solver.solve(case.problem())
    assert not pools
    with threadpool_limits(3):
        shared = solver.solve(case.problem())
        assert {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"} == {3}
    assert pools
    np.testing.assert_allclose(shared.x, alone.x, rtol=0, atol=1e-9)
    assert alone.nnz == shared.nnz > 0


@pytest.mark.parametrize("loss", [losses.Squared(), losses.Logistic(), losses.Huber(0.3)], ids=repr)
@pytest.mark.parametrize(
    ("solver", "layout"), [(RPCD, "dense"), *((WorkingSet, layout) for layout in ALL_LAYOUTS)]
)
def test_warm_starts_reach_the_answers_of_cold_ones(solver, loss, layout):
    case = draw_case(4, [loss], [penalties.L1], [(61, 40)])
    case = replace(case, layout=layout, options={"fit_intercept": True, "l2": 0.1})
    terms = [penalties.L1(lam) for lam in (1, 0.1, 0.03, 0.003, 0.1, 0.1)]  # one step drops columns
    results = list(solver(tol=1e-8, max_passes=9999, trace_every=None).path(case.problem(), terms))
    for penalty, result in zip(terms, results, strict=True):
        case = replace(case, penalty=penalty)
        assert_reports_truly(result, case.model())
        np.testing.assert_allclose(
            result.x, WorkingSet(tol=1e-11).solve(case.problem()).x, atol=1e-5
        )
    assert results[-1].passes <= 1


@every_solver
def test_a_path_from_a_start_of_another_width_is_refused(solver):
    problem, _ = build("squared-none")
    with pytest.raises(InputError, match="23 columns"):
        list(solver(max_passes=2).path(problem, [problem.penalty], np.zeros(22)))
