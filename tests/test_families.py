"""Losses that are bound to a target, against formulas, finite differences, scikit-learn and R."""

import pickle
import shutil
import subprocess

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import minimize
from scipy.special import logsumexp
from sklearn.linear_model import MultiTaskLasso, TweedieRegressor
from sklearn.metrics import log_loss, mean_pinball_loss, mean_tweedie_deviance

from dcdescent import Problem, losses, penalties, solvers
from dcdescent.errors import InputError
from dcdescent.kernels.routines import run_newton_loss

N = 40
RNG = np.random.default_rng(0)
X, W = RNG.normal(size=(N, 3)), RNG.uniform(0.2, 3, N)
COUNTS, LABELS = RNG.poisson(2, N).astype(float), RNG.choice([2.0, 5.0, 7.0], N)
SURVIVAL = np.column_stack([RNG.integers(9, size=N), RNG.random(N) < 0.7, RNG.integers(3, size=N)])
SURVIVAL = SURVIVAL.astype(float)
CASES = {
    "poisson": (losses.Poisson(), COUNTS),
    "tweedie": (losses.Tweedie(1.4), COUNTS),
    "gamma": (losses.Tweedie(2), COUNTS + 0.5),
    "quantile": (losses.Quantile(0.8, 0.7), COUNTS),
    "logistic": (losses.Logistic(), 1.0 * (COUNTS > 1)),
    "targets": (losses.Huber(0.7), np.column_stack([COUNTS, LABELS])),
    "counts": (losses.Poisson(), np.column_stack([COUNTS, LABELS])),
    "multinomial": (losses.Multinomial(), LABELS),
    "efron": (losses.Cox(), SURVIVAL),
    "breslow": (losses.Cox("breslow"), SURVIVAL[:, :2]),
}
every_case = pytest.mark.parametrize(("loss", "y"), CASES.values(), ids=CASES)
NONE = penalties.NoPenalty()


def normal(*shape):
    return np.random.default_rng(1).normal(size=shape)


def differences(function, z, step=1e-6):
    return np.array([function(z + e) - function(z - e) for e in step * np.eye(len(z))]) / (2 * step)


def minimum(f):
    """By SciPy, so that only the loss is on trial."""
    return minimize(
        lambda x: f.value(f.predict(x)),
        np.zeros(len(f.lipschitz)),
        jac=lambda x: f.gradient(f.predict(x)),
        tol=1e-11,
    ).x


def literal_cox(y, z, w, ties):
    w, total = w / w.mean(), 0.0
    strata = y[:, 2] if y.shape[1] == 3 else np.zeros(len(y))
    for time, stratum in set(zip(y[y[:, 1] == 1, 0], strata[y[:, 1] == 1], strict=True)):
        at_risk = (y[:, 0] >= time) & (strata == stratum)
        dying = at_risk & (y[:, 0] == time) & (y[:, 1] == 1)
        total -= w[dying] @ z[dying]
        for k in range(dying.sum()):
            left = w * (1 - dying * k / dying.sum() * (ties == "efron"))
            total += w[dying].mean() * logsumexp(z[at_risk], b=left[at_risk])
    return total / len(y)


@every_case
def test_the_newton_routine_gives_the_slopes_and_the_hessians_diagonal(loss, y):
    bound = loss.bind(y, W)
    z = normal(N * bound.n_outputs)
    slopes = differences(bound.value, z)
    value, newton_slopes, curvatures = run_newton_loss(bound.for_newton(), z, slopes)
    assert value == pytest.approx(bound.value(z), rel=1e-13)
    np.testing.assert_allclose(newton_slopes, slopes, atol=1e-8)
    np.testing.assert_allclose(curvatures, np.diag(differences(bound.slopes, z)) / N, atol=1e-8)
    assert run_newton_loss(bound.for_newton(), 1e3 * z, slopes, floor=1e-9)[2].min() > 0


@every_case
@pytest.mark.parametrize("spread", [1.0, 300.0])
def test_the_hessian_times_a_vector_is_the_change_of_the_slopes(loss, y, spread):
    bound = loss.bind(y, W * (np.arange(N) % 5 > 0))
    newton, (z, dz) = bound.for_newton(), normal(2, N * bound.n_outputs)
    z = z if newton.product is None else z + spread * np.resize([0, 1], len(z))
    _, slopes, curvatures = run_newton_loss(newton, z, bound.slopes(z) / N)
    product = curvatures * dz
    if newton.product is not None:
        inputs = newton.routine.numbers, newton.data, newton.shares, dz, slopes
        newton.product(*inputs, product, np.zeros(3), N, bound.n_outputs)
    change = (bound.slopes(z + 1e-6 * dz) - bound.slopes(z - 1e-6 * dz)) / 2e-6 / N
    np.testing.assert_allclose(product, change, atol=1e-7)


@every_case
@pytest.mark.parametrize("junk", [1e300, -np.inf, np.nan])
def test_rows_of_weight_zero_have_no_effect(loss, y, junk):
    kept = np.arange(N) % 4 > 0
    masked, subset = loss.bind(y, W * kept), loss.bind(y[kept], W[kept])
    z = np.where(kept, normal(masked.n_outputs, N), junk)
    value, *vectors = run_newton_loss(masked.for_newton(), z.ravel(), floor=1e-3)
    expected, *others = run_newton_loss(subset.for_newton(), z[:, kept].ravel(), floor=1e-3)
    assert value == pytest.approx(expected, rel=1e-12)
    for vector, other in zip(vectors, others, strict=True):
        assert not vector.reshape(-1, N)[:, ~kept].any()
        np.testing.assert_allclose(masked.counted_part(vector).ravel(), other, atol=1e-14)
    intercepts = subset.best_intercepts(z[:, kept].ravel())
    np.testing.assert_allclose(masked.best_intercepts(z.ravel()), intercepts, atol=1e-9)


@every_case
def test_huge_predictions_stay_finite_and_nan_is_not_hidden(loss, y):
    bound = loss.bind(y)
    z = 1e5 * normal(N * bound.n_outputs)
    assert all(np.isfinite(part).all() for part in run_newton_loss(bound.for_newton(), z))
    z[np.argmax(SURVIVAL[:, 0])] = np.nan
    assert np.isnan(bound.value(z))


@every_case
@pytest.mark.parametrize("spread", [1, 40])
def test_the_null_model_is_the_best_intercept_given_the_offset(loss, y, spread):
    offset = spread * normal(N, loss.bind(y).n_outputs)
    problem = Problem(X, y, loss, NONE, fit_intercept=True, sample_weight=W, offset=offset)
    f = pickle.loads(pickle.dumps(problem)).smooth
    assert f.fit_intercept == (not isinstance(loss, losses.Cox))
    slopes = f.null_slopes.reshape(-1, N)
    assert abs(slopes.sum(axis=1)).max() <= 1e-10 * abs(slopes).sum()
    np.testing.assert_allclose(f.null_products, (slopes @ X).squeeze())
    assert 0 < f.gradient_scale < np.inf


@every_case
def test_the_gradient_is_the_slope_of_the_objective(loss, y):
    K = loss.bind(y).n_outputs
    problem = Problem(X, y, loss, NONE, fit_intercept=True, offset=normal(N, K))
    f = problem.smooth

    def objective(x):
        intercept = x[3 * K :].squeeze()[()] if f.fit_intercept else 0.0
        return problem.objective(x[: 3 * K].reshape(3, K), intercept)

    x = normal(len(f.lipschitz)) / 3
    np.testing.assert_allclose(f.gradient(f.predict(x)), differences(objective, x), atol=1e-7)


@pytest.mark.parametrize("power", [1, 1.3, 2, 3])
@pytest.mark.parametrize("scale", [1e-7, 1, 1e7])
def test_the_deviance_is_scikit_learns(power, scale):
    y, z = scale * (COUNTS + (power >= 2)), normal(N) + np.log(scale)
    for loss in [losses.Tweedie(power), losses.Poisson()][: 1 + (power == 1)]:
        expected = mean_tweedie_deviance(y, loss.inverse_link(z), sample_weight=W, power=power)
        assert loss.bind(y, W).deviance(z) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("power", [1, 1.5])
def test_an_offset_is_an_exposure(power):
    exposure = W
    problem = Problem(X, COUNTS, losses.Tweedie(power), NONE, fit_intercept=True, offset=np.log(W))
    peer = TweedieRegressor(power=power, alpha=0, link="log", tol=1e-10)
    peer.fit(X, COUNTS / exposure, sample_weight=exposure ** (2 - power))
    np.testing.assert_allclose(minimum(problem.smooth), [*peer.coef_, peer.intercept_], atol=1e-6)


def test_the_quantile_loss_is_the_pinball_loss_outside_its_window():
    bound, z = losses.Quantile(0.9, 1e-9).bind(COUNTS, W), normal(N)
    assert bound.value(z) == pytest.approx(mean_pinball_loss(COUNTS, z, alpha=0.9, sample_weight=W))
    y = normal(1001)
    best = losses.Quantile(0.9, 1e-9).bind(y).best_intercepts(0 * y)
    assert best == pytest.approx([np.quantile(y, 0.9)], abs=1e-8)


def test_the_multinomial_loss_is_the_log_loss():
    loss, z = losses.Multinomial(), 3 * normal(N, 3)
    expected = log_loss(LABELS, loss.inverse_link(z), sample_weight=W)
    assert loss.bind(LABELS, W).value(z.T.ravel()) == pytest.approx(expected, rel=1e-13)


def test_several_targets_have_the_objective_of_the_multi_task_lasso():
    y = CASES["targets"][1]
    peer = MultiTaskLasso(alpha=0.05).fit(X, y)
    expected = ((peer.predict(X) - y) ** 2).sum() / (2 * N)
    expected += 0.05 * np.linalg.norm(peer.coef_, axis=0).sum()
    problem = Problem(X, y, losses.Squared(), penalties.L1(0.05), fit_intercept=True)
    assert problem.objective(peer.coef_.T, peer.intercept_) == pytest.approx(expected)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("spread", [1, 150, 1e4])
@pytest.mark.parametrize(
    "y",
    [SURVIVAL, SURVIVAL * [0, 1, 0], np.column_stack([W, SURVIVAL[:, 1]])],
    ids=["strata", "all tied", "none tied"],
)
def test_cox_is_the_partial_likelihood(y, ties, spread):
    bound, z, direction = (
        losses.Cox(ties).bind(y, W),
        spread * normal(N) - spread * y[:, 0],
        X[:, 0],
    )
    assert bound.value(z) == pytest.approx(literal_cox(y, z, W, ties), rel=1e-11)
    slope = differences(lambda t: literal_cox(y, z + t * direction, W, ties), np.zeros(1), 1e-4)
    assert bound.slopes(z) @ direction / N == pytest.approx(slope[0], abs=1e-6)
    assert bound.deviance(1e3 * (y[:, 1] - 2e3 * y[:, 0])) == pytest.approx(0, abs=1e-9)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_cox_agrees_with_coxph(tmp_path):
    w, offset = W / W.mean(), normal(N) / 2
    np.savetxt(tmp_path / "d.txt", np.column_stack([SURVIVAL, w, offset, X]))
    script = """if (!require(survival)) quit(status = 77)
    d <- read.table("d.txt")
    for (ties in c("efron", "breslow")) {
      fit <- coxph(Surv(V1, V2) ~ V6 + V7 + V8 + strata(V3) + offset(V5), d,
                   weights = V4, ties = ties)
      fixed <- coxph(Surv(V1, V2) ~ V6 + strata(V3), d,
                   weights = V4, ties = ties, init = 0.5, iter.max = 0)
      curves <- survfit(fixed, data.frame(V6 = 1), se.fit = FALSE)
      survival <- summary(curves, 0:8, extend = TRUE)$surv
      cat(format(c(coef(fit), fit$loglik[2], survival), digits = 15), fill = 9999)
    }"""
    (tmp_path / "fit.R").write_text(script, encoding="utf-8")
    done = subprocess.run(
        ["Rscript", "fit.R"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    if done.returncode == 77:
        pytest.skip("R has no survival package")
    assert done.returncode == 0, done.stderr
    for ties, line in zip(["efron", "breslow"], done.stdout.splitlines(), strict=True):
        f = Problem(X, SURVIVAL, losses.Cox(ties), NONE, sample_weight=w, offset=offset).smooth
        x, hazards = minimum(f), f.bound.baseline_hazards(0.5 * X[:, 0])
        curves = [hazard.survival([0.5], np.arange(9))[0] for hazard in hazards.values()]
        ours = [*x, -N * f.value(f.predict(x)), *np.concatenate(curves)]
        np.testing.assert_allclose(ours, np.array(line.split(), float), atol=1e-6)


@every_case
def test_the_held_out_loss(loss, y):
    test = np.arange(N) % 4 == 0
    z = normal(loss.bind(y).n_outputs, N)
    expected = loss.bind(y[test], W[test]).value(z[:, test].ravel())
    held_out = loss.held_out(y, W * ~test, W * test)
    if isinstance(loss, losses.Cox):  # it is defined up to a constant

        def added(z):
            whole, part = (literal_cox(y[r], z[r], W[r], loss.ties) for r in (W > 0, ~test))
            return (W.sum() * whole - W[~test].sum() * part) / W[test].sum()

        expected = held_out(np.zeros(N)) + added(z[0]) - added(np.zeros(N))
    assert held_out(z.ravel()) == pytest.approx(expected)


def test_a_fold_may_lack_events_or_a_class():
    censored = 1.0 * (SURVIVAL[:, 1] == 0)
    assert 0 < losses.Cox().held_out(SURVIVAL, 1 - censored, censored)(normal(N)) < np.inf
    y, test = np.array([0.0, 1, 0, 2]), np.array([0.0, 0, 1, 1])
    held_out = losses.Multinomial().held_out(y, 1 - test, test)
    assert held_out(np.zeros(8)) == pytest.approx(np.log(2) / 2)


@pytest.mark.parametrize(
    ("loss", "y", "direction"),
    [
        (losses.Poisson(), COUNTS, -1.0 * (COUNTS == 0)),
        (losses.Multinomial(), LABELS, 1.0 * (np.array([[2], [5], [7]]) == LABELS).ravel()),
        (losses.Multinomial(), LABELS, 1.0 * (np.array([[2], [0], [0]]) == LABELS).ravel()),
        (losses.Cox(), SURVIVAL, 100 * SURVIVAL[:, 2] - SURVIVAL[:, 0]),
        (losses.Cox(), SURVIVAL, SURVIVAL[:, 1]),
    ],
)
def test_a_ray_along_which_the_loss_falls_for_ever_is_recognised(loss, y, direction):
    bound = loss.bind(y)
    assert (np.diff([bound.value(t * direction) for t in (0, 1, 5, 20)]) < 0).all()
    assert bound.falls_forever(direction)
    for other in (-direction, 0 * direction, normal(len(direction))):
        assert not bound.falls_forever(other)


@pytest.mark.parametrize(
    ("loss", "y", "column"),
    [(losses.Poisson(), COUNTS, COUNTS > 0), (losses.Cox(), SURVIVAL, SURVIVAL[:, 1])],
)
def test_one_column_that_runs_away_is_found(loss, y, column):
    A = np.column_stack([X, column - column.mean()])
    f = Problem(A, y, loss, NONE, fit_intercept=True).smooth
    assert f.runaway_columns(minimum(f)) == [3]


@pytest.mark.parametrize(
    ("loss", "y", "options", "words"),
    [
        (losses.Poisson(), COUNTS - 1, {}, "y ≥ 0, but row .* has -1"),
        (losses.Poisson(), 0 * COUNTS, {}, "zero in every row"),
        (losses.Poisson(), 1e200 * COUNTS, {}, "Rescale"),
        (losses.Poisson(), COUNTS, {"offset": 1e3 * W, "fit_intercept": False}, "logarithm"),
        (losses.Poisson(), COUNTS, {"offset": W[1:]}, "offset has shape"),
        (losses.Poisson(), COUNTS, {"offset": W * np.nan}, "offset has NaN"),
        (losses.Tweedie(2), COUNTS, {}, "y > 0"),
        (losses.Cox(), COUNTS, {}, r"\(time, event\)"),
        (losses.Cox(), SURVIVAL * [1, 0, 1], {}, "at least one event"),
        (losses.Cox(), SURVIVAL, {"sample_weight": 1 - SURVIVAL[:, 1]}, "at least one event"),
        (losses.Cox(), SURVIVAL + 1, {}, "subtract 1"),
        (losses.Cox(), SURVIVAL[:, [1, 0]], {}, "Time comes first"),
        (losses.Cox(), [[1, "dead"]] * N, {}, "real numbers"),
        (losses.Cox(), SURVIVAL * np.nan, {}, r"y\[0, 0\] is nan"),
        (losses.Multinomial(), 0 * LABELS, {}, "only one"),
        (losses.Multinomial(), W, {}, "regression"),
        (losses.Multinomial(), LABELS, {"offset": W}, "a column for each output"),
        (losses.Logistic(), SURVIVAL, {}, "one column"),
    ],
)
def test_a_bad_target_or_offset_is_named(loss, y, options, words):
    with pytest.raises(InputError, match=words):
        Problem(X, y, loss, NONE, **{"fit_intercept": True} | options)


@pytest.mark.parametrize(
    "solver", [solvers.WorkingSet, solvers.RCSD, solvers.RPCD, solvers.ACPDC, solvers.PDCAe]
)
def test_an_offset_shifts_a_regression_target(solver):
    terms = losses.Huber(1.0), penalties.L1(0.02)
    results = [
        solver(tol=1e-9, max_passes=5000).solve(problem, np.ones(3))
        for problem in (
            Problem(X, COUNTS, *terms, fit_intercept=True, offset=3 * W),
            Problem(X, COUNTS - 3 * W, *terms, fit_intercept=True),
        )
    ]
    assert results[0].status == "converged"
    np.testing.assert_allclose(*[[*result.x, result.intercept] for result in results], atol=1e-6)


@every_case
@pytest.mark.parametrize("solver", [solvers.RPCD, solvers.ACPDC, solvers.PDCAe])
def test_the_papers_solvers_fit_a_loss_or_refuse_it_by_name(loss, y, solver):
    offset = normal(N, loss.bind(y).n_outputs) / 3
    problem = Problem(
        X, y, loss, NONE, fit_intercept=True, sample_weight=W, offset=offset, n_blocks=2
    )
    if hasattr(loss, "power"):
        with pytest.raises(InputError, match=type(loss).__name__):
            solver().solve(problem)
        return
    result, f = solver(tol=1e-6, max_passes=5000).solve(problem), problem.smooth
    assert result.status == "converged"
    assert result.objective == pytest.approx(f.value(f.predict(minimum(f))), rel=1e-9)
    assert result.objective == pytest.approx(problem.objective(result.x, result.intercept))
    assert solver(tol=1e-5).solve(problem, result.x).passes <= 1


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_the_block_constants_of_cox_bound_its_hessian(form):
    problem = Problem(form(X), SURVIVAL, losses.Cox(), NONE, blocks=[0, 2, 3])
    largest = np.array([(X[:, :2] ** 2).sum(axis=1).max(), (X[:, 2] ** 2).max()])
    np.testing.assert_allclose(problem.block_lipschitz, SURVIVAL[:, 1].mean() * largest)
    assert np.linalg.norm(differences(problem.gradient, np.ones(3)), 2) < problem.lipschitz


@pytest.mark.parametrize(
    ("solver", "loss", "y", "column", "words"),
    [
        (solvers.PDCAe(tol=1e-3), losses.Cox(), SURVIVAL, SURVIVAL[:, 1], "order the deaths"),
        (solvers.WorkingSet(), losses.Cox(), SURVIVAL, SURVIVAL[:, 1], "order the deaths"),
        (solvers.WorkingSet(), losses.Cox(), np.c_[W, SURVIVAL[:, 1]], W, "order the deaths"),
        (solvers.WorkingSet(), losses.Poisson(), COUNTS, COUNTS == 0, "always zero"),
        (solvers.WorkingSet(), losses.Multinomial(), LABELS, LABELS, "separable"),
    ],
)
def test_a_feature_that_leaves_no_minimiser_is_named(solver, loss, y, column, words):
    A = np.column_stack([X, column])
    result = solver.solve(Problem(A, y, loss, penalties.MCP(0.01), fit_intercept=True))
    assert result.status == "diverged"
    assert words in result.message
    assert np.isfinite(result.x).all()


@every_case
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csc_array])
def test_the_working_set_solver_fits_every_loss(loss, y, form):
    offset, weights = normal(N, loss.bind(y).n_outputs) / 3, W * (np.arange(N) % 7 > 0)
    options = {"fit_intercept": True, "sample_weight": weights, "offset": offset}
    problem = Problem(form(X), y, loss, NONE, **options)
    result, f = solvers.WorkingSet(tol=1e-8).solve(problem), problem.smooth
    assert result.status == "converged"
    assert result.objective == pytest.approx(f.value(f.predict(minimum(f))), rel=1e-9)
    assert result.objective == pytest.approx(problem.objective(result.x, result.intercept))


@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_counts_of_ten_million_change_only_the_intercept(power):
    small, large = (
        solvers.WorkingSet(tol=1e-9).solve(
            Problem(X, scale * (COUNTS + 1), losses.Tweedie(power), NONE, fit_intercept=True)
        )
        for scale in (1, 1e7)
    )
    assert large.status == "converged"
    np.testing.assert_allclose(large.x, small.x, atol=1e-7)
    assert large.intercept == pytest.approx(small.intercept + np.log(1e7))
