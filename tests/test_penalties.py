"""One set of properties, over every penalty that the package exports, as the solvers see it."""

import dataclasses
import inspect

import numpy as np
import pytest
from solvers import paper_formulas

from dcdescent import penalties
from dcdescent.errors import InputError
from dcdescent.kernels import heaps
from dcdescent.kernels.proximal import proximal_point
from dcdescent.objective import Bounds, Regulariser, refresh_subgradient

D = 24
CLASSES = [
    cls
    for cls in map(vars(penalties).get, penalties.__all__)
    if cls not in (penalties.Penalty, penalties.Grouped) and not inspect.isabstract(cls)
]
PARAMETERS = [(cls, field.name) for cls in CLASSES for field in dataclasses.fields(cls)]
UNUSUAL = {"lam": 0.3, "theta": 2.2, "k": 3, "weight": 1.7}
PENALTIES = [cls() for cls in CLASSES] + [
    cls(**{name: UNUSUAL[name] for owner, name in PARAMETERS if owner is cls}) for cls in CLASSES
]

every_penalty = pytest.mark.parametrize("penalty", PENALTIES, ids=repr)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=[np.ones(D), np.linspace(0, 2, D)], ids=["no factors", "factors"])
def factors(request):
    return request.param


def draw(rng):
    """A vector of any scale and density."""
    return rng.normal(size=D) * 10 ** rng.uniform(-1.5, 1) * (rng.random(D) < rng.random())


def phi(penalty, factors, x):
    """φ, coordinate by coordinate."""
    shape = penalty.slope * np.abs(x) + (penalty.smoothness or 0) * x**2 / 2
    return penalty.weight * factors * shape


def h_and_subgradient(penalty, factors, rng):
    term = Regulariser(penalty, factors, l2=0.0, bounds=Bounds())
    return (
        lambda x: phi(penalty, factors, x).sum() - term.value(x),
        lambda x: term.subgradient(x, lambda: rng.normal(size=D)),
    )


@every_penalty
def test_a_penalty_is_even_and_least_at_zero(penalty, factors, rng):
    value = Regulariser(penalty, factors, l2=0.0, bounds=Bounds()).value
    assert value(np.zeros(D)) == 0
    for x in (draw(rng) for _ in range(50)):
        assert value(x) == value(-x) >= 0


@every_penalty
def test_the_subgradient_inequality(penalty, factors, rng):
    h, subgradient = h_and_subgradient(penalty, factors, rng)
    for _ in range(200):
        x, move = draw(rng), draw(rng) * 10 ** rng.uniform(-3, 0)
        assert h(x + move) >= h(x) + subgradient(x) @ move - 1e-11


@every_penalty
def test_the_subgradient_is_the_slope_of_h_away_from_kinks(penalty, factors, rng):
    h, subgradient = h_and_subgradient(penalty, factors, rng)
    for scale in (0.1, 1, 5):
        x = scale * rng.normal(size=D)
        slopes = [(h(x + step) - h(x - step)) / 2e-6 for step in 1e-6 * np.eye(D)]
        np.testing.assert_allclose(subgradient(x), slopes, atol=1e-6)


@pytest.mark.parametrize("penalty", [p for p in PENALTIES if p.weak_convexity < np.inf], ids=repr)
def test_weak_convexity_is_the_most_negative_curvature(penalty):
    x = np.linspace(-6, 6, 12001)
    curvature = np.diff([penalty.value(point) for point in x], 2) / 1e-6
    bound = penalty.weak_convexity
    assert 0.99 * bound - 1e-6 <= -curvature.min() <= bound + 1e-6


@every_penalty
@pytest.mark.parametrize(("l2", "positive"), [(0.0, False), (0.8, False), (0.8, True)])
def test_the_prox_matches_a_search(penalty, factors, rng, l2, positive):
    x, slope, steps = 2 * rng.normal(size=D), rng.normal(size=D), rng.uniform(0.1, 2, D)

    def cost(u):
        ridge = l2 * factors * u**2 / 2
        return slope * u + phi(penalty, factors, u) + ridge + (u - x) ** 2 / (2 * steps)

    low, high = np.full(D, 0.0 if positive else -20.0), np.full(D, 20.0)
    for _ in range(70):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = np.where(cost(left) < cost(right), (low, right), (left, high))

    found = proximal_point(Regulariser(penalty, factors, l2, positive).convex, x, slope, steps)
    np.testing.assert_allclose(found, low, atol=1e-6)
    assert not found[np.abs(low) < 1e-9].any()


@pytest.mark.parametrize(
    "penalty", [p for p in PENALTIES if hasattr(paper_formulas, type(p).__name__)], ids=repr
)
def test_the_papers_penalties_match_their_formulas(penalty, rng):
    term = Regulariser(penalty, np.ones(D), l2=0.0, bounds=Bounds())
    formula = paper_formulas.formula_of(penalty)
    for _ in range(100):
        x, gradient = draw(rng), rng.normal(size=D)
        assert term.value(x) == pytest.approx(formula.value(x), abs=1e-12)
        expected = penalty.weight * formula.v(x, gradient)
        np.testing.assert_allclose(term.subgradient(x, gradient.copy), expected, atol=1e-14)


@pytest.mark.parametrize(("cls", "name"), PARAMETERS)
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "big", None])
def test_a_bad_parameter_is_named(cls, name, value):
    with pytest.raises(InputError, match=name):
        cls(**{name: value})


@pytest.mark.parametrize(
    ("cls", "name", "value"),
    [(penalties.SCAD, "theta", 1), (penalties.MCP, "theta", 0), (penalties.TopK, "k", 2.5)],
)
def test_the_edge_of_a_parameters_range_is_refused(cls, name, value):
    with pytest.raises(InputError, match=name):
        cls(**{name: value})


def largest_by_sorting(keys, k):
    return sorted(np.argsort(-keys, kind="stable")[:k])


@pytest.mark.parametrize("k", [0, 1, 5, 62, 63, 999, 1000, 1001])
@pytest.mark.parametrize("density", [0, 0.02, 1])
def test_the_k_largest_match_sorting(rng, k, density):
    sizes = rng.random(1000) * (rng.random(1000) < density)
    for keys in (sizes, sizes.round(1)):
        expected = [j for j in largest_by_sorting(keys, k) if keys[j] > 0]
        assert sorted(heaps.largest(keys, k)) == expected


@pytest.mark.parametrize("k", [0, 1, 7, D - 1, D, D + 5])
@pytest.mark.parametrize("decimals", [0, 12], ids=["ties", "no ties"])
def test_the_heaps_follow_sorting_through_every_change(rng, k, decimals):
    penalty = penalties.TopK(lam=0.5, k=k, weight=3.0)
    x, v, factors = (2 * rng.normal(size=D)).round(decimals), np.zeros(D), np.ones(D)
    term = Regulariser(penalty, factors, l2=0.0, bounds=Bounds())
    memory = term.start_tracking(x, lambda: np.zeros(D))
    for _ in range(600):
        start = int(rng.integers(D))
        stop = min(start + int(rng.integers(1, 4)), D)
        x[start:stop] = (rng.choice([0, 0.9, 1.1, -1]) * x + draw(rng))[start:stop].round(decimals)
        refresh_subgradient(term.concave, x, v, memory, (start, stop), (0, D))
        expected, top = np.zeros(D), largest_by_sorting(np.abs(x), k)
        expected[top] = 1.5 * np.sign(x[top])
        np.testing.assert_array_equal(v, expected)
