"""The working-set solver converges on every problem that has a minimiser, by each of its paths."""

from dataclasses import replace

import numpy as np
import pytest
from random_problems import PENALTIES, Case, assert_solved, draw_case
from sklearn.linear_model import ElasticNet, LogisticRegression
from sklearn.svm import LinearSVC
from small_problems import ALL_LAYOUTS, ALL_PAIRS, assert_same_bits, build, point

from dcdescent import losses, penalties
from dcdescent.solvers import Tuning, WorkingSet

every_layout = pytest.mark.parametrize("layout", ALL_LAYOUTS)
# Small problems take the way of large ones: pools, checks and compression.
SMALL_POOLS = Tuning(whole_pool_entries=0, smallest_pool=4)


def solve_and_check(case, tol, x0=None, **tuned):
    solver = WorkingSet(tol=tol, max_passes=200, **tuned)
    result, model = solver.solve(case.problem(), x0), case.model()
    assert_solved(result, model, tol)
    return result, model


@pytest.mark.parametrize("seed", range(1000, 1250))
def test_it_converges_and_leaves_exact_zeros(seed):
    case = draw_case(seed)
    x0 = np.random.default_rng(seed).normal(size=case.X.shape[1]) if seed % 5 == 0 else None
    result, model = solve_and_check(case, 1e-6 if seed % 2 else 1e-9, x0)
    x = point(result, model)
    held_at_zero = np.abs(model.gradient(x) - model.v(x)) < 0.9 * model.thresholds
    assert result.status == "diverged" or not x[held_at_zero].any()


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("largest_gram", [6000, 9, 0], ids=["gram", "switching", "columns"])
def test_it_converges_on_a_gram_matrix_and_on_the_columns(seed, largest_gram):
    tuning = replace(SMALL_POOLS, largest_gram=largest_gram)
    case = draw_case(seed, shapes=[(61, 40), (150, 27)])
    solve_and_check(replace(case, options=case.options | {"l2": 0.01}), 1e-8, tuning=tuning)


@pytest.mark.parametrize("seed", [1, 212, 277, 428, 503, 648, 747, 879, 1287])
def test_an_ill_conditioned_model_needs_no_gram_matrix(seed):
    """On these, coordinate descent alone crawls until its gains drown in rounding."""
    tuning = replace(SMALL_POOLS, largest_gram=0)
    case = draw_case(seed, shapes=[(61, 40), (150, 27)])
    result, _ = solve_and_check(
        replace(case, options=case.options | {"l2": 0.01}), 1e-9, tuning=tuning
    )
    assert result.passes < 25


@pytest.mark.parametrize("seed", range(80))
def test_every_step_of_a_path_holds_on_all_columns(seed):
    case = draw_case(seed, penalty_choices=PENALTIES[:7], shapes=[(41, 301), (120, 20)])
    case = replace(case, options=case.options | {"l2": 0.01, "n_blocks": 1})
    shares = (3, 2, 1.4, 1, 0.999, 0.9, 0.5, 2)  # the small steps let in what was barely out
    terms = [replace(case.penalty, lam=share * case.penalty.lam) for share in shares]
    for penalty, result in zip(
        terms, WorkingSet(tol=1e-8, tuning=SMALL_POOLS).path(case.problem(), terms), strict=True
    ):
        assert_solved(result, replace(case, penalty=penalty).model(), 1e-8)


def test_a_path_may_mix_penalties():
    X, y = correlated(50, 120, 0.5)
    case = Case(X, y, losses.Squared(), penalties.L1(), {"fit_intercept": True, "n_blocks": 1})
    terms = [make(0.2) for make in PENALTIES[:7] for _ in range(2)]
    for penalty, result in zip(
        terms, WorkingSet(tuning=SMALL_POOLS).path(case.problem(), iter(terms)), strict=True
    ):
        assert_solved(result, replace(case, penalty=penalty).model(), 1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_least_squares_agrees_with_scikit_learn(seed):
    case = draw_case(seed, [losses.Squared()], [penalties.L1])
    case.options.update(penalty_factor=None)
    result, model = solve_and_check(case, 1e-11)
    alpha = case.penalty.lam + model.l2
    net = ElasticNet(alpha, l1_ratio=case.penalty.lam / alpha, tol=1e-13, max_iter=10**6)
    net.set_params(fit_intercept=model.fit_intercept, positive=model.positive)
    net.fit(case.X, case.y, case.options["sample_weight"])
    theirs = np.append(net.coef_, net.intercept_)[: model.A.shape[1]]
    assert result.objective == pytest.approx(model.objective(theirs), rel=1e-9)
    # Duplicated columns leave the coefficients open, but not the fit.
    np.testing.assert_allclose(
        model.slopes(model.A @ point(result, model)), model.slopes(model.A @ theirs), atol=1e-7
    )


@every_layout
@pytest.mark.parametrize("loss", [losses.Logistic(), losses.SquaredHinge()], ids=repr)
def test_classifiers_agree_with_scikit_learn(layout, loss):
    _, data = build("logistic-top_k")
    lam, X, y, settings = 0.03, data.A, data.y, {"tol": 1e-11, "max_iter": 10**5, "random_state": 0}
    if isinstance(loss, losses.Logistic):
        peer = LogisticRegression(l1_ratio=0.5, C=1 / (2 * lam * len(y)), solver="saga", **settings)
        options = {"fit_intercept": True, "l2": lam}
    else:
        peer = LinearSVC(penalty="l1", C=1 / (lam * len(y)), fit_intercept=False, **settings)
        options = {}
    result, _ = solve_and_check(Case(X, y, loss, penalties.L1(lam), options, layout), 1e-11)
    np.testing.assert_allclose(result.x, peer.fit(X, y).coef_[0], atol=1e-6)
    np.testing.assert_array_equal(result.x == 0, peer.coef_[0] == 0)


def correlated(n, d, correlation, noise=0.3):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, d))
    for j in range(1, d):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    return X, X[:, :: d // 5].sum(axis=1) + noise * rng.standard_t(2, n)


HARD = {
    "nearly collinear": (correlated(80, 60, 0.9999), losses.Squared(), penalties.L1(1e-4), 1e-10),
    "wide at tiny lam": (correlated(30, 300, 0.6), losses.Squared(), penalties.L1(1e-6), 1e-9),
    "tiny delta": (correlated(60, 100, 0.6), losses.Huber(1e-5), penalties.L1(0.05), 1e-6),
    "tiny delta, mcp": (correlated(60, 100, 0.6), losses.Huber(1e-4), penalties.MCP(0.1), 1e-6),
    "many pools": (correlated(150, 2500, 0.6), losses.Squared(), penalties.SCAD(0.02), 1e-12),
}


@every_layout
@pytest.mark.parametrize("name", HARD)
def test_hard_problems(layout, name):
    (X, y), loss, penalty, tol = HARD[name]
    solve_and_check(Case(X, y, loss, penalty, {"fit_intercept": True, "n_blocks": 1}, layout), tol)


@pytest.mark.parametrize("make_penalty", PENALTIES, ids=lambda make: type(make(1.0)).__name__)
def test_it_checks_the_columns_outside_its_pool(make_penalty):
    """The last column is unrelated to y at the start, and is needed once the first is in."""
    rng = np.random.default_rng(0)
    X, (y, nuisance) = rng.normal(size=(200, 150)), rng.normal(size=(2, 200))
    nuisance -= y * (y @ nuisance) / (y @ y)
    X[:, 0], X[:, -1] = y + nuisance, nuisance
    case = Case(X, y, losses.Squared(), make_penalty(0.1), {"n_blocks": 1})
    assert solve_and_check(case, 1e-8)[0].x[-1] < -0.1


@pytest.mark.parametrize("pair", ALL_PAIRS)
def test_it_ignores_the_seed_and_goes_on_from_a_checkpoint(pair):
    (problem, model), saved = build(pair, fit_intercept=True, l2=0.01), []
    solver = WorkingSet(tol=1e-10)
    whole = solver.solve(problem, callback=lambda now: saved.append(now.checkpoint()))
    assert_same_bits(whole, replace(solver, seed=9).solve(problem))
    for checkpoint in saved:
        resumed = solver.resume(problem, checkpoint)
        assert_solved(resumed, model, 1e-10)
        np.testing.assert_allclose(resumed.x, whole.x, atol=1e-7)


def test_its_subgradient_norm_is_that_of_single_columns():
    problem, model = build("huber-scad", n_blocks=23, fit_intercept=True)
    result = WorkingSet(max_passes=1).solve(problem)
    assert result.subgradient_norm == pytest.approx(model.subgradient_norm(point(result, model)))


@pytest.mark.parametrize(
    ("limit", "status"), [({"max_passes": 1}, "max_passes"), ({"max_seconds": 1e-9}, "max_seconds")]
)
def test_a_spent_budget_is_not_called_converged(limit, status):
    (X, y), loss, penalty, tol = HARD["many pools"]
    result = WorkingSet(tol=tol, **limit).solve(Case(X, y, loss, penalty, {}).problem())
    assert result.status == status and result.optimality > tol


@pytest.mark.parametrize("delta", [1.0, 1e-3])
def test_it_leaves_a_start_where_the_loss_curves_downwards(delta):
    X, y = np.array([[1.0], [2.0]]), np.array([9.0, 18.0])
    result, _ = solve_and_check(Case(X, y, losses.Cauchy(delta), penalties.NoPenalty(), {}), 1e-9)
    assert result.x == pytest.approx(9)


def test_a_tol_below_rounding_is_named_as_the_cause():
    X, y = correlated(30, 10, 0.0)
    case = Case(X, y, losses.Huber(1e-5), penalties.L1(0.01), {"fit_intercept": True})
    result = WorkingSet(tol=1e-14, max_passes=50).solve(case.problem())
    assert result.status != "converged" and "Rounding" in result.message
    assert result.optimality < 1e-6
