"""Degenerate data and extreme settings are ordinary: every solver gives the right answer."""

from dataclasses import replace

import numpy as np
import pytest
from random_problems import Case, assert_solved
from small_problems import ALL_LAYOUTS, ALL_SOLVERS, point, takes

from dcdescent import losses, penalties
from dcdescent.solvers import ACPP, SmoothACPP, WorkingSet

_rng = np.random.default_rng(0)
X = _rng.normal(size=(200, 6))
Y = X @ [2, -1, 0, 0, 0.5, 0] + 1 + _rng.normal(size=200)
SQUARED, LASSO, INTERCEPT = losses.Squared(), penalties.L1(0.1), {"fit_intercept": True}
SOME_ROWS = {"sample_weight": 1.0 * (np.arange(200) < 50)}


def lasso(X=X, y=Y, loss=SQUARED, penalty=LASSO, **options):
    return Case(X, y, loss, penalty, INTERCEPT | options)


def with_columns(*columns):
    return np.column_stack([X, *columns])


# All are convex, so that every solver must reach the same objective.
CONVEX = {
    "empty column": lasso(with_columns(0 * Y)),
    "constant column": lasso(with_columns(0 * Y + 0.1)),
    "unpenalised constant column": lasso(with_columns(0 * Y + 0.1), penalty_factor=[1] * 6 + [0]),
    "constant column for an intercept": lasso(with_columns(0 * Y + 1), fit_intercept=False),
    "duplicated columns": lasso(with_columns(X[:, 0], -X[:, 0], X[:, 1])),
    "empty where weighted": lasso(with_columns(np.arange(200) >= 50), **SOME_ROWS),
    "constant where weighted": lasso(with_columns(np.arange(200) < 50), **SOME_ROWS),
    "wild rows of no weight": lasso(X, np.where(np.arange(200) < 50, Y, 1e100), **SOME_ROWS),
    "one column": lasso(X[:, :1]),
    "two rows": lasso(X[:2], Y[:2]),
    "one row": lasso(X[:1], Y[:1], fit_intercept=False),
    "more blocks than columns": lasso(n_blocks=50),
    "lam = 0": lasso(penalty=penalties.SCAD(0.0)),
    "weight = 0": lasso(penalty=penalties.MCP(1.0, weight=0.0)),
    "k = 0": lasso(penalty=penalties.TopK(0.1, k=0)),
    "k = d": lasso(penalty=penalties.TopK(10.0, k=6)),
    "k > d": lasso(penalty=penalties.TopK(10.0, k=10**9)),
    "1% positive": lasso(
        X,
        np.where(np.arange(200) < 2, 1.0, -1.0),
        losses.Logistic(),
        l2=0.01,
        penalty=penalties.L1(1e-3),
    ),
    "separable": lasso(X, np.sign(X[:, 0]), losses.Logistic()),
    "separable, hinge": lasso(X, np.sign(X[:, 0]), losses.SquaredHinge()),
}


def cases(solver):
    """Each case. The layouts take turns, but for the solver that has a path for each."""
    for turn, (name, case) in enumerate(CONVEX.items()):
        if solver is SmoothACPP:
            case = replace(case, penalty=penalties.NoPenalty(), options=case.options | {"l2": 0.1})
        layouts = list(ALL_LAYOUTS)
        turn += ALL_SOLVERS.index(solver)
        for layout in layouts if solver is WorkingSet else [layouts[turn % 4]]:
            if takes(solver, case.penalty):
                label = f"{solver.__name__}-{name}-{layout}"
                yield pytest.param(solver, replace(case, layout=layout), id=label)


def solve(solver, case, x0=None):
    return solver(tol=1e-7, max_passes=20000, trace_every=None).solve(case.problem(), x0)


@pytest.mark.parametrize(("solver", "case"), [c for solver in ALL_SOLVERS for c in cases(solver)])
def test_it_reaches_the_optimum(solver, case):
    result, model = solve(solver, case), case.model()
    assert result.status == "converged"
    assert_solved(result, model, 1e-7)
    if getattr(case.penalty, "k", 0):
        model = replace(case, penalty=penalties.NoPenalty()).model()
    best = model.minimise(lambda x: (model.f(x), model.gradient(x)), model.null_model)
    assert result.objective == pytest.approx(model.objective(best), rel=1e-8)


@pytest.fixture(params=ALL_SOLVERS)
def solver(request):
    return request.param


@pytest.fixture
def penalty(solver):
    return penalties.GemanMcClure(0.1, theta=3.0) if solver is SmoothACPP else LASSO


@pytest.mark.parametrize("loss", [SQUARED, losses.Huber(), losses.Cauchy()], ids=repr)
@pytest.mark.parametrize("value", [0.0, 0.1, 1e8 / 3])
def test_a_constant_target_is_the_intercept(solver, penalty, loss, value):
    result = solve(solver, lasso(X, 0 * Y + value, loss, penalty))
    assert (result.status, result.nnz, result.intercept) == ("converged", 0, value)


@pytest.mark.parametrize("solver", [solver for solver in ALL_SOLVERS if solver is not SmoothACPP])
@pytest.mark.parametrize("x0", [None, np.ones(6)], ids=["from zero", "warm"])
def test_the_model_is_null_above_lam_max_and_not_below(solver, x0):
    lam_max = np.abs(X.T @ (Y - Y.mean())).max() / len(Y)
    above, below = (
        solve(solver, lasso(penalty=penalties.L1(c * lam_max)), x0) for c in (1.01, 0.99)
    )
    assert (above.status, above.nnz, below.nnz) == ("converged", 0, 1)
    assert above.intercept == pytest.approx(Y.mean(), abs=1e-6)


@pytest.mark.parametrize(
    ("x_unit", "y_unit"), [(1e-8, 1), (1e8, 1), (1, 1e-8), (1, 1e8), (1e8, 1e-8)]
)
@pytest.mark.parametrize("layout", ["dense", "sparse rows"])
def test_extreme_units(solver, x_unit, y_unit, layout):
    # The proximal point methods have one μ for the coefficients and the intercept.
    fit_intercept = x_unit == 1 or solver not in (ACPP, SmoothACPP)

    def case(a, b):
        penalty = penalties.NoPenalty() if solver is SmoothACPP else penalties.L1(0.1 * a * b)
        return replace(
            lasso(a * X, b * Y, penalty=penalty, fit_intercept=fit_intercept), layout=layout
        )

    plain, scaled = solve(WorkingSet, case(1, 1)), solve(solver, case(x_unit, y_unit))
    assert scaled.status == "converged"
    np.testing.assert_allclose(scaled.x * x_unit / y_unit, plain.x, atol=1e-5)
    assert scaled.intercept / y_unit == pytest.approx(plain.intercept, abs=1e-5)


def test_columns_in_mixed_units_are_solved_or_reported(solver):
    """A method with one step size, or one μ, for all columns cannot move the small ones."""
    units = np.logspace(-8, 8, 6)
    case = lasso(X * units, penalty=penalties.NoPenalty())
    result, model = solver(max_passes=200).solve(case.problem()), case.model()
    assert (result.status == "converged") == (model.optimality(point(result, model)) <= 1e-6)
    if solver.__name__ in ("RCSD", "RPCD", "ACPDC", "DCA", "WorkingSet"):
        exact = np.linalg.lstsq(with_columns(0 * Y + 1), Y)[0]
        np.testing.assert_allclose(result.x * units, exact[:6], atol=1e-4)


@pytest.mark.parametrize(
    "penalty", [penalties.NoPenalty(), penalties.MCP(0.1), penalties.TopK(1.0, 2)], ids=repr
)
def test_separable_classes_under_a_level_penalty_stay_finite_and_say_why(solver, penalty):
    case = lasso(X + np.sign(X) / 2, np.sign(X[:, 0]), losses.Logistic(), penalty)
    if not takes(solver, penalty):
        case = replace(case, penalty=penalties.NoPenalty())
    result = solver(max_passes=300, trace_every=None).solve(case.problem())
    assert result.status in ("diverged", "max_passes")
    assert "separable" in result.message and "l2" in result.message
    assert np.isfinite(result.x).all()
    np.testing.assert_array_equal(np.sign(case.X @ result.x + result.intercept), case.y)
