"""The paper's three measures, against NumPy and SciPy's L-BFGS-B."""

import numpy as np
import pytest
from small_problems import ALL_PAIRS, FACTORS, applies, build, draw_start

from dcdescent import InputError, measures
from dcdescent.solvers import ACPP, WorkingSet

VARIANTS = {
    "plain": {},
    "all": {
        "layout": "sparse",
        "weighted": True,
        "fit_intercept": True,
        "empty": [4, 5, 6, 7, 12],
        "l2": 0.05,
        "penalty_factor": FACTORS,
    },
    "positive": {"positive": True, "n_blocks": 23},
}
SMOOTH_H = [pair for pair in ALL_PAIRS if applies(ACPP, pair)]

every_variant = pytest.mark.parametrize("variant", VARIANTS)


def build_with_point(pair, variant):
    """The problem, its model, the model's vector, and the same point as the measures take it."""
    problem, model = build(pair, **VARIANTS[variant])
    x = model.start(np.abs(draw_start()) if model.positive else draw_start())
    x[model.d :] += 0.3
    return problem, model, x, (x[: model.d], *x[model.d :])


@pytest.mark.parametrize("pair", ALL_PAIRS)
@every_variant
def test_subgradient_norm(pair, variant):
    problem, model, x, point = build_with_point(pair, variant)
    for s, gamma in [(1, 1), (0, 1), (0.4, 0.02), (1, 30)]:
        found = measures.subgradient_norm(problem, *point, s=s, gamma=gamma)
        assert found == pytest.approx(model.subgradient_norm(x, s, gamma), rel=1e-10)


@pytest.mark.parametrize("pair", ALL_PAIRS)
@every_variant
@pytest.mark.parametrize(("mu", "rtol"), [(0.01, 1e-2), (0.01, 1e-5), (2.0, 1e-5)])
def test_prox_mapping_norm(pair, variant, mu, rtol):
    problem, model, x, point = build_with_point(pair, variant)
    found = measures.prox_mapping_norm(problem, *point, mu=mu, rtol=rtol)
    assert found == pytest.approx(model.prox_mapping_norm(x, mu), rel=rtol)


@pytest.mark.parametrize("pair", SMOOTH_H)
@every_variant
def test_stationarity(pair, variant):
    """At the exact x̄ the subgradient is 2μ·(x − x̄)."""
    problem, model, x, point = build_with_point(pair, variant)
    least = model.weak_convexity()
    found = measures.stationarity(
        problem, *point, mu=None if least else 0.1, rtol=1e-6, max_passes=5000
    )
    delta = np.sum((x - model.proximal_point(x, least or 0.1)) ** 2)
    assert found == pytest.approx((4 * (least or 0.1) ** 2 * delta, delta), rel=1e-4)


@pytest.mark.parametrize("max_passes", [1, 3, 10])
def test_a_stationarity_pair_cut_short_still_names_a_real_point(max_passes):
    """With one column, x̄ is x ± √δ, so the claim on it can be checked."""
    empty = range(1, 23)
    problem, model = build("cauchy-geman_mcclure", empty=empty, l2=0.1)
    x = model.start(np.full(23, 2.0))
    found = measures.stationarity(problem, x, rtol=1e-12, max_passes=max_passes)
    candidates = [x + sign * np.sqrt(found.delta) * (x != 0) for sign in (-1, 1)]
    slopes = [(model.gradient(y) + model.ridge * y - model.v(y))[0] ** 2 for y in candidates]
    assert min(slopes) == pytest.approx(found.epsilon, rel=1e-8)


@pytest.mark.parametrize("pair", ALL_PAIRS)
def test_every_measure_vanishes_at_a_critical_point(pair):
    problem, _ = build(pair, fit_intercept=True, l2=0.01)
    result = WorkingSet(tol=1e-12).solve(problem)
    point = result.x, result.intercept
    assert measures.subgradient_norm(problem, *point) < 1e-10
    assert measures.prox_mapping_norm(problem, *point) < 1e-10
    if pair in SMOOTH_H:
        assert max(measures.stationarity(problem, *point)) < 1e-16


def test_an_unproven_prox_mapping_norm_warns():
    with pytest.warns(RuntimeWarning, match="max_passes"):
        measures.prox_mapping_norm(build("huber-scad")[0], draw_start(), max_passes=1)


@pytest.mark.parametrize("pair", [pair for pair in ALL_PAIRS if pair not in SMOOTH_H])
def test_stationarity_needs_a_smooth_h(pair):
    with pytest.raises(InputError, match="smooth"):
        measures.stationarity(build(pair)[0], draw_start())


@pytest.mark.parametrize(
    ("measure", "name", "value"),
    [
        (measures.subgradient_norm, "x", np.ones(3)),
        (measures.subgradient_norm, "s", 2),
        (measures.subgradient_norm, "gamma", 0),
        (measures.prox_mapping_norm, "intercept", np.nan),
        (measures.prox_mapping_norm, "mu", 0),
        (measures.prox_mapping_norm, "rtol", 0),
        (measures.stationarity, "mu", 1e-6),
        (measures.stationarity, "max_passes", 0),
    ],
)
def test_a_bad_argument_is_named(measure, name, value):
    with pytest.raises(InputError, match=rf"\b{name}\b"):
        measure(build("huber-scad")[0], **{"x": draw_start(), name: value})
