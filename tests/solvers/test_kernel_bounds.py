"""A tour of every kernel, on shapes that leave a remainder in each unrolled loop.

Kernels do not check bounds, unless run as `NUMBA_BOUNDSCHECK=1 pytest -m boundscheck`.
"""

import importlib
import pkgutil
from dataclasses import replace

import numba
import numpy as np
import pytest
from random_problems import assert_reports_truly, draw_case, with_groups
from small_problems import ALL_LAYOUTS, ALL_SOLVERS, OfModel, takes

import dcdescent
from dcdescent import DCRegressor, DCRegressorCV, DCSurvival, Problem, losses, penalties
from dcdescent.kernels import pointwise_blocks
from dcdescent.kernels.columns import dense_columns, dot_columns
from dcdescent.matrices import as_matrix
from dcdescent.solvers import SmoothACPP, Tuning, WorkingSet

pytestmark = [
    pytest.mark.boundscheck,
    # An error inside a loss's or penalty's compiled loop is printed, not raised.
    pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning"),
]
TERMS = [
    (losses.Squared(), penalties.MCP),
    (losses.Logistic(), lambda lam: penalties.TopK(lam, k=3)),
    (losses.Huber(0.5), penalties.L1MinusL2),
    (losses.Squared(), penalties.GemanMcClure),
]
SHAPES = [(2, 1), (5, 3), (37, 131), (2 * pointwise_blocks._TILE + 19, 11)]
AS_IF_LARGE = Tuning(whole_pool_entries=0, smallest_pool=3, largest_gram=9)
SOLVERS = [solver(max_passes=4) for solver in ALL_SOLVERS] + [SmoothACPP(max_passes=4, option="I")]


def tour(layout, shape):
    for seed, (loss, penalty) in enumerate(2 * TERMS):
        case = replace(draw_case(seed, [loss], [penalty], [shape]), layout=layout)
        model = case.model()
        tuning = AS_IF_LARGE if seed >= len(TERMS) else Tuning()
        engine, problem = WorkingSet(max_passes=4, tuning=tuning), case.problem()
        assert_reports_truly(replace(engine, tol=0).solve(case.problem()), model)
        for result in engine.path(problem, 11 * [case.penalty]):
            assert_reports_truly(result, model)
        for solver in SOLVERS:
            if takes(type(solver), case.penalty, model.positive):
                assert_reports_truly(solver.solve(problem), model)


@pytest.mark.parametrize("layout", ALL_LAYOUTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_solver_stays_in_bounds(layout, shape):
    tour(layout, shape)


@pytest.mark.parametrize("shape", SHAPES[:3])
def test_groups_and_called_functions_stay_in_bounds(shape):
    for seed, (loss, penalty) in enumerate(TERMS):
        case = with_groups(draw_case(seed, [loss], [penalty], [shape]), seed)
        case = replace(case, options={"n_blocks": 4})
        model = case.model()
        called = Problem.from_smooth(OfModel(model), case.penalty, 4)
        for solver in SOLVERS:
            if takes(type(solver), case.penalty):
                assert_reports_truly(solver.solve(case.problem()), model)
                if not isinstance(solver, WorkingSet):
                    result = solver.solve(called)
                    assert result.objective == pytest.approx(model.objective(result.x))


def test_the_estimators_and_groups_stay_in_bounds():
    case = draw_case(0, [losses.Squared()], shapes=[SHAPES[2]])
    assert DCRegressorCV(penalty="l1", n_alphas=5, cv=2).fit(case.X, case.y).converged_
    for order in "CF":
        DCRegressor(penalty="top_k", k=3).fit(np.asarray(case.X, np.float32, order=order), case.y)
    case = replace(
        case, options={}, penalty=penalties.Grouped(penalties.MCP(0.1), np.arange(131) % 40)
    )
    for largest_gram in (0, 100):
        solver = WorkingSet(tuning=Tuning(whole_pool_entries=0, largest_gram=largest_gram))
        for layout in ALL_LAYOUTS:
            assert solver.solve(replace(case, layout=layout).problem()).status == "converged"


@pytest.mark.parametrize("layout", ALL_LAYOUTS)
@pytest.mark.parametrize("n_blocks", [1, 3])
def test_the_estimated_constants_of_wide_blocks_stay_in_bounds(layout, n_blocks):
    case = draw_case(0, [losses.Squared()], shapes=[(37, 1031)])
    case = replace(case, layout=layout, options={"n_blocks": n_blocks})
    assert case.problem().block_lipschitz.sum() >= np.linalg.norm(case.X, 2) ** 2 / 37 * (1 - 1e-9)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", [np.int8, np.float32, np.float64])
def test_products_of_a_matrix_in_place(order, kind):
    rng = np.random.default_rng(0)
    for n, d, n_vectors in (1, 1, 1), (13, 7, 5), (1031, 6, 4):
        X, R = (
            np.asarray(rng.integers(3, size=(n, d)), kind, order=order),
            rng.random((n_vectors, n)),
        )
        centred = as_matrix(X).centred(np.arange(1.0 * d), True)
        np.testing.assert_allclose(centred.transposed_times(R), R @ (X - np.arange(d)), atol=1e-9)


def test_a_survival_model_stays_in_bounds():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(37, 5)), np.c_[rng.integers(1, 9, 37), rng.integers(2, size=37)]
    assert 0.5 <= DCSurvival(penalty="l1").fit(X, y).score(X, y) <= 1


@pytest.mark.parametrize("layout", ALL_LAYOUTS)
@pytest.mark.parametrize("largest_gram", [0, 100])
def test_steps_with_the_true_hessian_stay_in_bounds(layout, largest_gram):
    rng = np.random.default_rng(0)
    X, tuning = rng.normal(size=(37, 23)), replace(AS_IF_LARGE, largest_gram=largest_gram)
    times = np.c_[np.exp(-3 * X[:, 0]).round(2), rng.random(37) < 0.8]
    for loss, y in (losses.Cox(), times), (losses.Multinomial(), X[:, :3].argmax(axis=1)):
        for penalty in (
            penalties.MCP(0.01),
            penalties.Grouped(penalties.L1(0.002), np.arange(23) % 9),
        ):
            problem = Problem(ALL_LAYOUTS[layout](X), y, loss, penalty, fit_intercept=True, l2=1e-4)
            assert WorkingSet(tuning=tuning).solve(problem).status == "converged"


if numba.config.BOUNDSCHECK:

    def test_the_marked_tests_have_reached_every_kernel():
        """They all run before this one, in one process."""
        found = pkgutil.walk_packages(dcdescent.__path__, "dcdescent.")
        kernels = {
            f"{value.__module__}.{value.__name__}": value
            for module in found
            for value in vars(importlib.import_module(module.name)).values()
            if numba.extending.is_jitted(value) and value.targetoptions.get("nogil")
        }
        assert len(kernels) > 20
        assert [name for name, kernel in kernels.items() if not kernel.signatures] == []

    def test_the_checks_are_on():
        with pytest.raises(IndexError):
            dot_columns(dense_columns(np.ones((4, 3))), 0, np.ones(9)[:2], np.empty(4))
