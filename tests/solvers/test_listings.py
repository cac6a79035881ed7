"""Given the same blocks, each solver follows its listing in the paper, pass by pass."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import paper_listings as listing
import pytest
from paper_model import Model
from small_problems import (
    BOUNDS,
    FACTORS,
    LAYOUTS,
    PAIRS,
    WITH_GROUPS,
    build,
    draw_data,
    draw_start,
    solve_and_record,
    takes,
)

from dcdescent import Problem, losses, penalties
from dcdescent.kernels import pointwise_blocks
from dcdescent.solvers import ACPDC, ACPP, DCA, PDCA, RCSD, RPCD, PDCAe, SmoothACPP

PASSES = 12


WARM = draw_start()
VARIANTS = {
    "plain": ({}, None),
    "weights": ({"weighted": True}, WARM),
    "intercept": ({"fit_intercept": True, "n_blocks": 23}, None),
    "empty": ({"weighted": True, "fit_intercept": True, "empty": [4, 5, 6, 7, 12]}, WARM),
    "terms": ({"fit_intercept": True, "l2": 0.05, "penalty_factor": FACTORS}, None),
    "positive": ({"positive": True, "penalty_factor": FACTORS}, np.abs(WARM)),
    "bounds": ({"blocks": [0, 1, 3, 15, 16, 23], "fit_intercept": True}, WARM),
}


def variant(name, penalty):
    options, x0 = VARIANTS[name]
    if name == "bounds" and isinstance(penalty, penalties.Grouped):
        options = options | {"blocks": [0, 2, 3, 16, 23] if 0 in penalty.groups else BOUNDS}
    return options, x0


def cases_of(solver):
    """Each pair that the solver takes under each variant. The two layouts take turns."""
    cases = [
        pytest.param(pair, list(LAYOUTS)[(i + j) % 2], *variant(name, penalty), id=f"{pair}-{name}")
        for i, (pair, (_, penalty)) in enumerate(WITH_GROUPS.items())
        for j, name in enumerate(VARIANTS)
        if takes(solver, penalty, positive=name == "positive")
    ]
    return pytest.mark.parametrize(("pair", "layout", "options", "x0"), cases)


@pytest.fixture(params=LAYOUTS)
def layout(request):
    return request.param


@pytest.fixture(params=[None, WARM], ids=["from zero", "warm"])
def x0(request):
    return request.param


def run(solver, problem, model, x0=None, passes=PASSES):
    solver = replace(solver, max_passes=passes, tol=0)
    return solve_and_record(solver, problem, model, x0)[1]


def assert_follows(iterates, start, steps):
    expected = np.array([start, *islice(steps, len(iterates) - 1)])
    assert np.abs(expected[-1] - start).max() > 0.01
    np.testing.assert_allclose(iterates, expected, rtol=0, atol=1e-9)


def with_closing_pass(model, steps):
    for x in steps:
        yield x
    yield from listing.rpcd(model, x, [range(len(model.blocks))])


@cases_of(RCSD)
@pytest.mark.parametrize(("s", "step_scale"), [(1, 1), (0.3, 0.6)])
def test_rcsd(pair, layout, options, x0, orders, s, step_scale):
    problem, model = build(pair, layout, **options)
    iterates, x = run(RCSD(s=s, step_scale=step_scale), problem, model, x0), model.start(x0)
    assert_follows(iterates, x, listing.rcsd(model, x, orders, step_scale))


@cases_of(RPCD)
@pytest.mark.parametrize(("shuffle", "step_scale"), [(True, 1), (False, 1.5)])
def test_rpcd(pair, layout, options, x0, orders, shuffle, step_scale):
    problem, model = build(pair, layout, **options)
    iterates = run(RPCD(shuffle=shuffle, step_scale=step_scale), problem, model, x0)
    x, every_block = model.start(x0), list(range(len(model.blocks)))
    assert all(sorted(order) == every_block for order in orders)
    orders = orders if shuffle else [every_block] * PASSES
    assert_follows(iterates, x, listing.rpcd(model, x, orders, step_scale))


@pytest.mark.parametrize("pair", ["logistic-top_k", "cauchy-sparse_group_mcp"])
def test_rcsd_with_its_own_probabilities_and_steps(pair, orders):
    problem, model = build(pair, fit_intercept=True)
    p, scales = np.arange(1.0, 9.0), np.linspace(0.55, 3, 8)
    solver = RCSD(probabilities=p, gamma=scales * problem.block_lipschitz)
    iterates, x = run(solver, problem, model), model.start()
    assert_follows(iterates, x, listing.rcsd(model, x, orders, scales))
    replace(solver, max_passes=500, tol=0, trace_every=None).solve(problem)
    expected = p / p.sum() * np.size(orders)
    assert np.all(np.abs(np.bincount(np.concatenate(orders)) - expected) <= 4 * np.sqrt(expected))


@pytest.mark.parametrize("cycle", [[3, 7, 0, 6, 1, 5, 2, 4], [3, 0, 6, 1, 5, 2, 4]])
def test_rpcd_with_its_own_cycle_and_steps(cycle):
    problem, model = build("huber-scad", fit_intercept=True)
    scales, x = np.linspace(1, 3, 8), model.start()
    solver = RPCD(order=cycle, gamma=scales * model.block_constants)
    assert solver.is_deterministic
    steps = listing.rpcd(model, x, [[*cycle, 7][:8]] * PASSES, scales)
    assert_follows(run(solver, problem, model), x, steps)


@cases_of(ACPDC)
def test_acpdc(pair, layout, options, x0, orders):
    problem, model = build(pair, layout, **options)
    iterates, x = run(ACPDC(mu=0.03, t=19), problem, model, x0), model.start(x0)
    assert_follows(iterates, x, with_closing_pass(model, listing.acpdc(model, x, orders, 0.03, 19)))


@cases_of(ACPP)
def test_acpp(pair, layout, options, x0, orders):
    problem, model = build(pair, layout, **options)
    least = model.weak_convexity()
    solver, mu = (ACPP(t=19), least) if least else (ACPP(mu=0.1, t=19), 0.1)
    iterates, x = run(solver, problem, model, x0), model.start(x0)
    assert_follows(iterates, x, with_closing_pass(model, listing.acpp(model, x, orders, mu, 19)))


@cases_of(SmoothACPP)
@pytest.mark.parametrize(("s", "option"), [(0, "I"), (0, "II"), (0.4, "I"), (0.4, "II"), (1, "II")])
def test_smooth_acpp(pair, layout, options, x0, orders, s, option):
    problem, model = build(pair, layout, **options)
    least = model.weak_convexity()
    solver = SmoothACPP(mu=None if least else 0.1, t=19, s=s, option=option)
    iterates, x = run(solver, problem, model, x0), model.start(x0)
    steps = listing.smooth_acpp(model, x, orders, least or 0.1, 19, s, option)
    assert_follows(iterates, x, with_closing_pass(model, steps))


@cases_of(DCA)
def test_dca(pair, layout, options, x0, orders):
    problem, model = build(pair, layout, **options)
    iterates, x = run(DCA(inner_tol=0.1), problem, model, x0), model.start(x0)
    assert_follows(iterates, x, listing.dca(model, x, orders, 0.1))


@pytest.mark.parametrize("pair", ["squared-mcp", "hinge-l1_minus_l2", "cauchy-log_sum"])
def test_dca_passes_through_the_exact_dc_iterates(pair):
    problem, model = build(pair, l2=0.1)
    iterates, x = run(DCA(inner_tol=1e-9), problem, model, WARM, passes=1000), WARM
    for _ in range(3):
        before, x = x, model.dc_point(x, mu=0)
        assert np.abs(iterates - x).max(axis=1).min() < 1e-6 < 1e-3 < np.abs(x - before).max()


@cases_of(PDCA)
def test_pdca(pair, layout, options, x0):
    problem, model = build(pair, layout, **options)
    iterates, x = run(PDCA(), problem, model, x0), model.start(x0)
    assert_follows(iterates, x, listing.pdca(model, x, model.joint_constant()))


@cases_of(PDCAe)
def test_pdcae(pair, layout, options, x0):
    restart_every = 200 if x0 is None else 7
    problem, model = build(pair, layout, **options)
    iterates = run(PDCAe(restart_every=restart_every), problem, model, x0, passes=40)
    x = model.start(x0)
    assert_follows(iterates, x, listing.pdcae(model, x, model.joint_constant(), restart_every))


@pytest.mark.parametrize("k", [0, 1, 12, 22, 23, 30])
@pytest.mark.parametrize("lam", [0.1, 10])
def test_rcsd_sees_the_current_k_largest(layout, x0, orders, k, lam):
    X, y, _ = draw_data()
    terms = losses.Squared(), penalties.TopK(lam=lam, k=k)
    problem, model = Problem(LAYOUTS[layout](X), y, *terms, n_blocks=7), Model(X, y, *terms, 7)
    iterates, x = run(RCSD(), problem, model, x0), model.start(x0)
    np.testing.assert_allclose(iterates[1:], list(listing.rcsd(model, x, orders)), atol=1e-9)


@pytest.mark.parametrize("n_blocks", [11, 4, 2])
@pytest.mark.parametrize("weighted", [False, True])
def test_columns_taller_than_a_kernels_tile(layout, orders, n_blocks, weighted):
    rng, n = np.random.default_rng(0), 4 * pointwise_blocks._TILE + 37
    X = rng.normal(size=(n, 11)) * (rng.random((n, 11)) < np.linspace(0.02, 1, 11))
    y, weights = np.sign(X.sum(axis=1) + rng.normal(size=n)), rng.random(n) if weighted else None
    terms = y, *PAIRS["logistic-top_k"]
    options = {"n_blocks": n_blocks, "fit_intercept": True, "sample_weight": weights}
    problem, model = Problem(LAYOUTS[layout](X), *terms, **options), Model(X, *terms, **options)
    x = model.start()
    assert_follows(run(RPCD(), problem, model, passes=3), x, listing.rpcd(model, x, orders))
    orders.clear()
    iterates = run(ACPDC(t=5), problem, model, passes=4)
    assert_follows(iterates, x, with_closing_pass(model, listing.acpdc(model, x, orders, 0.01, 5)))


def test_the_gradient_methods_step_is_safe_with_an_intercept():
    _, model = build("squared-l1", weighted=True, fit_intercept=True)
    hessian = model.A.T @ (model.weights[:, None] * model.A)
    assert np.linalg.eigvalsh(np.diag(model.joint_constant()) - hessian).min() >= -1e-12


@pytest.mark.parametrize("t", [1, 7, 10**6])
def test_subproblems_of_any_length(orders, t):
    problem, model = build("logistic-top_k")
    iterates, x = run(ACPDC(t=t), problem, model), model.start()
    assert_follows(iterates, x, with_closing_pass(model, listing.acpdc(model, x, orders, 0.01, t)))


@pytest.mark.parametrize(
    ("solver", "steps", "mu"),
    [(ACPDC, listing.acpdc, 1.0), (ACPDC, listing.acpdc, 1e9), (ACPP, listing.acpp, 30.0)],
)
@pytest.mark.parametrize(("n_blocks", "layout"), [(1, "dense"), (3, "sparse")])
def test_apcg_stays_accurate_where_its_scale_would_underflow(
    layout, orders, solver, steps, mu, n_blocks
):
    problem, model = build("huber-scad", layout, n_blocks=n_blocks)
    passes, x = 700, model.start(draw_start())
    L = model.block_constants.max()
    alpha = math.sqrt(mu / (1 + mu) if solver is ACPDC else mu / (L + 2 * mu)) / n_blocks
    assert ((1 - alpha) / (1 + alpha)) ** (n_blocks * (passes - 1)) == 0
    iterates = run(solver(mu=mu, t=10**6), problem, model, x, passes)
    assert_follows(iterates, x, with_closing_pass(model, steps(model, x, orders, mu, 10**6)))


@pytest.mark.parametrize("option", ["I", "II"])
def test_acd_stays_accurate_where_its_scale_would_underflow(orders, option):
    problem, model = build("cauchy-geman_mcclure", n_blocks=2)
    iterates = run(SmoothACPP(mu=30.0, t=10**6, option=option), problem, model, WARM, 900)
    roots = np.sqrt(listing.proximal_constants(model, 30.0, model.ridge.max()))
    assert (1 - math.sqrt(30) / (math.sqrt(30) + roots.sum())) ** (2 * 2 * 899) == 0
    steps = listing.smooth_acpp(model, WARM, orders, 30.0, 10**6, 0, option)
    assert_follows(iterates, WARM, with_closing_pass(model, steps))


def test_folding_the_scale_keeps_the_momentum():
    """The scale passes 1e-60 only near the subproblem's answer, where a lost momentum is unseen."""
    problem, _ = build("huber-scad")
    solver, saved = ACPDC(t=10**6, max_passes=PASSES, tol=0), []
    whole = solver.solve(problem, callback=lambda now: saved.append(now.checkpoint()))
    checkpoint, shrink = saved[3], 1.1e-60 / saved[3]["state.scale"]
    checkpoint["state.scale"] = np.array([1.1e-60])
    checkpoint["state.u"] /= shrink
    checkpoint["state.Au"] /= shrink
    resumed = solver.resume(problem, checkpoint, lambda now: saved.append(now.checkpoint()))
    assert saved[-2]["state.scale"] > 1e-3
    np.testing.assert_allclose(resumed.x, whole.x, rtol=0, atol=1e-12)


def test_acpps_random_output_is_drawn_from_the_second_iterate_on():
    problem, model = build("squared-mcp")
    m, chosen = len(model.blocks), []
    for seed in range(60):
        iterates = run(ACPP(t=m, output="random", seed=seed), problem, model, passes=5)
        closed = [next(listing.rpcd(model, x, [range(m)])) for x in iterates[:-1]]
        (k,) = np.flatnonzero(np.abs(closed - iterates[-1]).max(axis=1) < 1e-9)
        chosen.append(k)
    counts = np.bincount(chosen)
    assert counts[:2].sum() == 0
    assert len(counts) == 5
    assert counts[2:].min() >= 10


@pytest.mark.parametrize(
    ("solver", "s"), [(RCSD(), 1), (RCSD(s=0), 0), (RCSD(s=0.5), 0.5), (ACPDC(), 1)]
)
def test_blocks_are_drawn_with_the_papers_probabilities(orders, solver, s):
    problem, model = build("squared-l1", n_blocks=23, fit_intercept=True, empty=[22])
    replace(solver, max_passes=1000, tol=0, trace_every=None).solve(problem)
    p = model.block_constants ** (1 - s)
    expected = p / p.sum() * np.size(orders)
    counts = np.bincount(np.concatenate(orders), minlength=len(p))
    assert np.all(np.abs(counts - expected) <= 4 * np.sqrt(expected))


@pytest.mark.parametrize("s", [0, 0.5, 1])
def test_acd_draws_blocks_with_the_papers_probabilities(orders, s):
    problem, model = build("squared-none", n_blocks=23, empty=[22])
    SmoothACPP(mu=0.01, s=s, max_passes=1000, tol=0, trace_every=None).solve(problem)
    p = (model.block_constants + 0.02) ** ((1 - s) / 2)
    expected = p / p.sum() * np.size(orders)
    assert np.all(np.abs(np.bincount(np.concatenate(orders)) - expected) <= 4 * np.sqrt(expected))


def test_t0_of_acpdc():
    problem, _ = build("huber-scad")
    assert ACPDC(mu=0.01, t=5).resolve(problem) == {"mu": 0.01, "t": 5, "t0": math.ceil(13.932 * 7)}


@pytest.mark.parametrize(("pair", "mu"), [("huber-scad", 0.4 / 2.7), ("squared-mcp", 0.6 / 3)])
def test_t0_of_acpp(pair, mu):
    problem, model = build(pair)
    eta, L = math.sqrt(mu / (model.block_constants.max() + 2 * mu)) / 7, model.constant()
    t0 = math.ceil(-math.log(min(1 / 4, mu**2 / L**2, mu / (2 * L))) / eta)
    assert ACPP(t=5).resolve(problem) == pytest.approx({"mu": mu, "t": 5, "t0": t0})


@pytest.mark.parametrize("s", [0, 0.5, 1])
def test_t0_of_smooth_acpp(s):
    problem, model = build("logistic-geman_mcclure")
    mu, bend = 0.1 / (2 * 1.5**2), 2 * 0.1 / 1.5**2
    constants, L = model.block_constants + bend + 2 * mu, model.constant() + bend
    root = math.sqrt(mu / constants.max() ** s)
    eta = root / (root + np.sum(constants ** ((1 - s) / 2)))
    t0 = math.ceil(-math.log(min(1 / 8, mu / (4 * L), mu**2 / L**2)) / eta)
    assert SmoothACPP(s=s, t=5).resolve(problem) == pytest.approx({"mu": mu, "t": 5, "t0": t0})
