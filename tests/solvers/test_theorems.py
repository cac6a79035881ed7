"""The paper's theorems, on the package's solvers, with every quantity computed in NumPy.

A loose bound holds for a broken solver too. So each rate comes with a case where its key inequality
is an equality, or with a weaker method that breaks it.
"""

import math
from dataclasses import replace

import numpy as np
import paper_listings as listing
import pytest
from group_model import model_of
from small_problems import GROUPED_PAIRS, PAIRS, WITH_GROUPS, build, draw_start, solve_and_record

from dcdescent import Problem, losses, measures, penalties
from dcdescent.solvers import ACPDC, ACPP, RCSD, RPCD, SmoothACPP, WorkingSet
from dcdescent.solvers._paper import sampling

ONE_SUBPROBLEM = 10**9


def grouped(penalty):
    """For the eight columns of `ill_conditioned`."""
    return penalties.Grouped(penalty, [0, 1, 0, 2, 3, 2, 2, 4])


def both(X, y, loss, penalty, **options):
    return Problem(X, y, loss, penalty, **options), model_of(X, y, loss, penalty, **options)


def runs(solver, problem, model, n_points, passes_apart, n_seeds, x0=None):
    """For each seed, the start and `n_points` iterates. A closing pass is left out."""
    passes = n_points * passes_apart + 1
    solver = replace(solver, max_passes=passes, tol=0, trace_every=passes_apart)
    return [
        solve_and_record(replace(solver, seed=seed), problem, model, x0)[1][: n_points + 1]
        for seed in range(n_seeds)
    ]


def best_point(problem, model, trials):
    """x*: the lowest of the critical points that the trials lead to."""
    solver = WorkingSet(tol=1e-10)
    return min((solver.solve(problem, trial[-1]).x for trial in trials), key=model.objective)


class TestRCSD:
    @staticmethod
    def expected_fall(monkeypatch, problem, model, x, s):
        """E[F(x) − F(x⁺)] over one step, exactly, and the ‖g‖²/(2T) that the proof promises."""
        m, falls, weights = len(model.blocks), [], [np.ones(len(model.blocks))]

        def next_block(rng, given):
            weights.extend([] if np.isscalar(given) else [given])
            return np.array([len(falls)])

        monkeypatch.setattr(sampling, "uniform_blocks", next_block)
        monkeypatch.setattr(sampling, "weighted_blocks", next_block)
        for _ in range(m):
            moved = RCSD(s=s, max_passes=1, tol=0).solve(problem, x).x
            falls.append(model.objective(x) - model.objective(moved))
        T = np.sum(model.block_constants ** (1 - s))
        return np.average(falls, weights=weights[-1]), model.subgradient_norm(x, s) ** 2 / (2 * T)

    @pytest.mark.parametrize("pair", WITH_GROUPS)
    @pytest.mark.parametrize("s", [0, 0.5, 1])
    def test_a_step_falls_as_far_as_promised(self, monkeypatch, pair, s):
        for x in (np.zeros(23), draw_start()):
            fall, promise = self.expected_fall(monkeypatch, *build(pair), x, s)
            assert fall >= promise > 0

    @pytest.mark.parametrize("s", [0, 0.5, 1])
    def test_the_promise_is_exact_for_least_squares(self, monkeypatch, s):
        problem, model = build("squared-none", n_blocks=23)
        fall, promise = self.expected_fall(monkeypatch, problem, model, draw_start(), s)
        assert fall == pytest.approx(promise, rel=1e-10)

    @pytest.mark.parametrize("pair", PAIRS | GROUPED_PAIRS)
    @pytest.mark.parametrize("s", [0, 1])
    def test_the_rate(self, pair, s):
        problem, model = build(pair)
        trials, m = runs(RCSD(s=s), problem, model, 20, 1, n_seeds=5), len(model.blocks)
        gap = model.objective(np.zeros(23)) - model.objective(best_point(problem, model, trials))
        squares = np.mean([[model.subgradient_norm(x, s) ** 2 for x in t] for t in trials], axis=0)
        bounds = 2 * np.sum(model.block_constants ** (1 - s)) * gap / (m * np.arange(21) + 1)
        assert np.all(np.minimum.accumulate(squares) <= bounds)
        assert squares[0] > bounds[-1]


class TestRPCD:
    @staticmethod
    def falls_and_promises(problem, model, shuffle):
        (xs,) = runs(RPCD(shuffle=shuffle), problem, model, 15, 1, n_seeds=1, x0=draw_start())
        promises = np.diff(xs, axis=0) ** 2 @ model.per_coordinate(model.block_constants) / 2
        return -np.diff([model.objective(x) for x in xs]), promises

    @pytest.mark.parametrize("pair", WITH_GROUPS)
    @pytest.mark.parametrize("shuffle", [True, False])
    def test_a_pass_falls_as_far_as_promised(self, pair, shuffle):
        falls, promises = self.falls_and_promises(*build(pair), shuffle)
        assert np.all(falls >= promises)

    def test_the_promise_is_exact_for_least_squares(self):
        falls, promises = self.falls_and_promises(*build("squared-none", n_blocks=23), True)
        np.testing.assert_allclose(falls, promises, rtol=1e-6)

    @pytest.mark.parametrize("pair", ["squared-none", "cauchy-none"])
    def test_the_rate_without_a_penalty(self, pair):
        problem, model = build(pair)
        (xs,), L = runs(RPCD(), problem, model, 2500, 1, n_seeds=1), model.block_constants
        gap = model.objective(xs[0]) - model.objective(best_point(problem, model, [xs]))
        squares = np.array([np.sum(model.gradient(x) ** 2) for x in xs])
        constant = 4 * (L.max() + len(L) * model.constant() ** 2 / L.min())
        assert squares.sum() <= constant * gap < len(xs) * squares[0]


def ill_conditioned(penalty, scales=1.0, **options):
    """Least squares whose Hessian has eigenvalues over six decades."""
    rng, n, d = np.random.default_rng(0), 30, 8
    left, _, right = np.linalg.svd(rng.normal(size=(n, d)), full_matrices=False)
    X = left * np.logspace(0, -3, d) @ right
    X *= scales / np.sqrt(np.mean(X**2, axis=0))
    return both(X, left @ np.ones(d), losses.Squared(), penalty, **options)


class TestConvexSubproblems:
    """From zero, a subproblem is the problem with a ridge, on which plain steps are too slow."""

    @staticmethod
    def mean_gaps(solver, problem, model, ridged, optimum, passes_apart):
        trials = runs(solver, problem, model, 10, passes_apart, n_seeds=4)
        values = np.mean([[ridged.objective(x) for x in trial] for trial in trials], axis=0)
        return values - ridged.objective(optimum)

    @pytest.mark.parametrize("penalty", [penalties.NoPenalty(), penalties.L1(1e-4)], ids=repr)
    def test_the_rate_of_apcg(self, penalty):
        mu, (problem, model) = 1e-4, ill_conditioned(penalty)
        plain, ridged = ill_conditioned(penalty, l2=mu)  # every Lᵢ is 1
        optimum, m = model.dc_point(np.zeros(8), mu), 8
        start = ridged.objective(np.zeros(8)) - ridged.objective(optimum)
        rate = 1 - math.sqrt(mu / (1 + mu)) / m
        bounds = rate ** (m * 100 * np.arange(11)) * (start + mu / 2 * optimum @ optimum)
        solver = ACPDC(mu=mu, t=ONE_SUBPROBLEM)
        assert np.all(self.mean_gaps(solver, problem, model, ridged, optimum, 100) <= bounds)
        assert self.mean_gaps(RCSD(), plain, ridged, ridged, optimum, 100)[-1] > 10 * bounds[-1]

    def test_the_rate_of_apcg_with_groups(self):
        mu, (problem, model) = 1e-4, ill_conditioned(grouped(penalties.L1(1e-4)))
        optimum, ridge, m = model.dc_point(np.zeros(8), mu), mu * model.dc_weights(), 5

        def gap(x):
            return model.objective(x) - model.objective(optimum) + ridge @ (x**2 - optimum**2) / 2

        rate, start = 1 - math.sqrt(mu / (1 + mu)) / m, gap(np.zeros(8)) + ridge @ optimum**2 / 2
        trials = runs(ACPDC(mu=mu, t=ONE_SUBPROBLEM), problem, model, 10, 100, n_seeds=4)
        gaps = np.mean([[gap(x) for x in trial] for trial in trials], axis=0)
        assert np.all(gaps <= rate ** (m * 100 * np.arange(11)) * start)
        (restarted,) = runs(ACPDC(mu=mu, t=m), problem, model, 10, 100, n_seeds=1)
        assert gap(restarted[-1]) > 10 * rate ** (m * 1000) * start

    @pytest.mark.parametrize(("s", "option"), [(0, "I"), (0, "II"), (0.5, "I"), (1, "II")])
    def test_the_rate_of_acd(self, s, option):
        """With a convex F, the subproblem is 2μ-strongly convex, of which ACD is told μ."""
        mu, terms = 1e-4, (penalties.NoPenalty(), np.geomspace(0.3, 3, 8))
        (problem, model), (plain, ridged) = (ill_conditioned(*terms, l2=l2) for l2 in (0, 2 * mu))
        optimum, L = model.proximal_point(np.zeros(8), mu), model.block_constants + 2 * mu
        mu_s, T = mu / L.max() ** s, np.sum(L ** ((1 - s) / 2))
        alpha = math.sqrt(mu_s) / (math.sqrt(mu_s) + T)
        start = ridged.objective(np.zeros(8)) - ridged.objective(optimum)
        apart = math.ceil(1 / (8 * alpha))
        bounds = (1 - alpha) ** (8 * apart * np.arange(11)) * (start + mu_s / 2 * L**s @ optimum**2)
        solver = SmoothACPP(mu=mu, t=ONE_SUBPROBLEM, s=s, option=option)
        assert np.all(self.mean_gaps(solver, problem, model, ridged, optimum, apart) <= bounds)
        assert self.mean_gaps(RCSD(), plain, ridged, ridged, optimum, apart)[-1] > 10 * bounds[-1]


class TestACPDC:
    @pytest.mark.parametrize(
        "penalty", [penalties.SCAD(1.0, weight=1e-4), penalties.TopK(1e-4, k=3)], ids=repr
    )
    def test_t0_steps_lower_f_by_the_prox_mapping(self, penalty):
        """The proof's λ ≤ 1/4 gives E[F(xᵏ) − F(xᵏ⁺¹)] ≥ ‖p‖²/(4μ). One pass does not."""
        mu, (problem, model) = 1e-4, ill_conditioned(penalty)
        x = RPCD(max_passes=50).solve(problem).x
        promise = model.prox_mapping_norm(x, mu) ** 2 / (4 * mu)

        def mean_fall(passes):
            trials = runs(ACPDC(mu=mu, t=8 * passes), problem, model, 1, passes, n_seeds=20, x0=x)
            return model.objective(x) - np.mean([model.objective(trial[1]) for trial in trials])

        passes = math.ceil(ACPDC(mu=mu).resolve(problem)["t0"] / 8)
        assert mean_fall(passes) >= promise > mean_fall(1)

    @pytest.mark.parametrize(
        ("pair", "M"),  # M bounds ‖v‖
        [
            ("squared-l1", 0),
            ("huber-scad", 0.08 * 23**0.5),
            ("logistic-top_k", 0.03 * 5**0.5),
            ("huber-group_scad", 0.08 * 23**0.5),
            ("logistic-k_groups", 0.03 * 11**0.5),
        ],
    )
    def test_the_rate(self, pair, M):
        problem, model = build(pair)
        mu, K, solver = 0.01, 8, ACPDC(mu=0.01)
        assert solver.resolve(problem)["t"] == 14 * 7
        trials = runs(solver, problem, model, K, 14, n_seeds=3)
        best = best_point(problem, model, trials)
        gap = model.objective(np.zeros(23)) - model.objective(best)
        constant = gap + 4 * M * np.linalg.norm(best) + mu * model.dc_weights() @ best**2
        squares = [[model.prox_mapping_norm(x, mu) ** 2 for x in trial[1:]] for trial in trials]
        assert np.mean(squares, axis=0).sum() <= 2 * mu * constant


class TestACPP:
    """The bounds are for t₀. Subproblems of one pass, which end far from x̄, break them."""

    K = 8

    def trials(self, solver, problem, model):
        """Runs with t₀ in whole passes, runs with t = m, ‖x⁰ − x*‖² and F(x⁰) − F(x*)."""
        m = len(model.blocks)
        passes = math.ceil(solver.resolve(problem)["t0"] / m)
        full = runs(replace(solver, t=passes * m), problem, model, self.K + 1, passes, n_seeds=2)
        short = runs(replace(solver, t=m), problem, model, self.K + 1, 1, n_seeds=3)
        best = best_point(problem, model, full)
        return full, short, best @ best, model.objective(0 * best) - model.objective(best)

    @pytest.mark.parametrize(
        "penalty",
        [
            penalties.SCAD(1.0, weight=3e-3),
            penalties.MCP(1.0, weight=3e-3),
            grouped(penalties.MCP(1.0, weight=3e-3)),
        ],
        ids=repr,
    )
    def test_the_rate(self, penalty):
        problem, model = ill_conditioned(penalty)
        mu, L = model.weak_convexity(), model.constant()
        constants = listing.proximal_constants(model, mu)
        full, short, distance, gap = self.trials(ACPP(), problem, model)
        common = constants.max() / constants.min() * mu / self.K * (mu * distance + mu / L * gap)

        def delta_and_epsilon(trials):
            """The means over k̂ = 2, …, K + 1. The subgradient at x̄ is 2μ·(xᵏ⁻¹ − x̄)."""
            before = np.concatenate([trial[1:-1] for trial in trials])
            after = np.concatenate([trial[2:] for trial in trials])
            exact = np.array([model.proximal_point(x, mu) for x in before])
            return np.mean(np.sum([(after - exact) ** 2, (2 * mu * (before - exact)) ** 2], 2), 1)

        bounds = np.array([8 * common / L**2, 16 * common])
        assert np.all(delta_and_epsilon(full) <= bounds)
        assert delta_and_epsilon(short)[0] > bounds[0]

    @pytest.mark.parametrize(("s", "option"), [(0, "I"), (0.5, "II")])
    @pytest.mark.parametrize("lift", [lambda penalty: penalty, grouped], ids=["plain", "groups"])
    def test_the_smooth_rate(self, s, option, lift):
        problem, model = ill_conditioned(
            lift(penalties.GemanMcClure(1e-3)), np.geomspace(0.5, 2, 8)
        )
        mu = model.weak_convexity()
        constants = listing.proximal_constants(model, mu, model.ridge.max())
        full, short, distance, _ = self.trials(SmoothACPP(s=s, option=option), problem, model)

        def mean_square(trials):
            points = np.concatenate([trial[2:] for trial in trials])
            slopes = [model.gradient(x) + model.ridge * x - model.v(x) for x in points]
            return np.sum(np.square(slopes)) / len(points)

        bound = 40 * mu**2 * (constants.max() / constants.min()) ** s * distance / self.K
        assert mean_square(full) <= bound
        if s == 0:  # otherwise κₛ leaves too much room
            assert mean_square(short) > bound


class TestTheBoundBetweenGAndP:
    @staticmethod
    def ratio_and_limits(problem, model, x, mu, gamma):
        """‖g‖/‖p‖ from the package, between the theorem's two constants."""
        g = measures.subgradient_norm(problem, x, gamma=gamma)
        p = measures.prox_mapping_norm(problem, x, mu=mu, rtol=1e-6)
        spread = model.constant() / model.block_constants.min()
        lower = gamma / mu / (1 + math.sqrt((gamma - mu + spread) / (3 * mu - gamma)))
        return lower, g / p, (1 + spread / mu) * (1 + math.sqrt(spread / (2 * mu + spread)))

    @pytest.mark.parametrize("pair", [pair for pair in WITH_GROUPS if "cauchy" not in pair])
    def test_it_holds_where_its_proof_does(self, pair):
        """The proof of the upper bound needs γ ≤ μ + L/L_min, which the theorem leaves out."""
        (problem, model), rng = build(pair), np.random.default_rng(0)
        spread, margins = model.constant() / model.block_constants.min(), []
        critical = WorkingSet(tol=1e-10).solve(problem).x
        for _ in range(20):
            mu = 10 ** rng.uniform(-2, 4)
            gamma = rng.uniform(mu, min(3 * mu, mu + spread))
            x = critical + draw_start(rng.integers(1000)) * 10 ** rng.uniform(-4, 0)
            lower, ratio, upper = self.ratio_and_limits(problem, model, x, mu, gamma)
            margins.append([ratio / lower, upper / ratio])
        # Both sides come close for a large μ, so neither measure can be off by a tenth.
        assert np.all(np.min(margins, axis=0) >= 1) and np.all(np.min(margins, axis=0) < 1.1)

    def test_the_upper_bound_fails_as_printed(self):
        """F = x²/2 + |x| at a small x: both steps end at 0, so ‖g‖ = γx and ‖p‖ = μx."""
        problem, model = both(np.ones((1, 1)), np.zeros(1), losses.Squared(), penalties.L1(1.0))
        _, ratio, upper = self.ratio_and_limits(problem, model, [0.01], mu=10, gamma=20)
        assert ratio == pytest.approx(2)
        assert upper == pytest.approx(1.34, abs=0.01)


def test_apcg_as_printed_breaks_its_own_theorem():
    """With x and z swapped in the line for y, as the listing has them."""
    _, model = build("squared-l1", n_blocks=23)
    mu, m, L = 0.01, 23, model.block_constants
    blocks = np.random.default_rng(0).integers(m, size=300)
    mu_tilde, optimum = mu / (1 + mu), model.dc_point(np.zeros(m), mu)

    def gradient(y):
        return model.gradient(y) + mu * L * y

    def gap(x):
        return model.objective(x) - model.objective(optimum) + mu / 2 * L @ (x**2 - optimum**2)

    terms = model, gradient, (1 + mu) * L, np.zeros(m), mu_tilde, blocks
    *_, mended = listing.apcg(*terms)
    *_, printed = listing.apcg(*terms, as_printed=True)
    start = gap(np.zeros(m)) + mu / 2 * L @ optimum**2
    assert gap(mended) <= (1 - math.sqrt(mu_tilde) / m) ** 300 * start
    assert gap(printed) > 1e6 * start
