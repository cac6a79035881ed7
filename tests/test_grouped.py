"""`Grouped` as the solvers see it, against its formula written out group by group."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

from dcdescent import Problem, losses
from dcdescent.errors import InputError
from dcdescent.kernels.proximal import proximal_point, refresh_subgradient
from dcdescent.objective import Bounds, Regulariser, violations
from dcdescent.penalties import (
    L1,
    MCP,
    SCAD,
    CappedL1,
    CoupledPenalty,
    GemanMcClure,
    Grouped,
    L1MinusL2,
    LogSum,
    TopK,
)

LABELS = np.array([3, 0, 3, 1, 0, 3, 2, 4, 3, 4])
D, MEMBERS = len(LABELS), [np.flatnonzero(g == LABELS) for g in range(5)]
FACTORS = np.array([1.0, 0.0, 2.0, 0.5, 1.5])[LABELS]
INNER = [
    L1(0.4),
    MCP(0.5, 2.0, weight=0.7),
    SCAD(0.3),
    CappedL1(0.5, 0.8),
    LogSum(0.4),
    GemanMcClure(0.6),
    TopK(0.4, 2),
    L1MinusL2(0.3),
]
FORMS = {
    "plain": {},
    "sparse": {"l1_ratio": 0.3, "weight": 1.3},
    "weights": {"group_weights": [1.0, 2.0, 0.5, 1.2, 0.0]},
}


@pytest.fixture(params=[(p, form) for p in INNER for form in FORMS], ids=str)
def penalty(request):
    inner, form = request.param
    return Grouped(inner, LABELS, **FORMS[form])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def draw(rng, outputs=1):
    is_kept = (rng.random(5) < 0.7)[LABELS] & (rng.random(D) < 0.8)
    return (is_kept[:, None] * rng.normal(size=(D, outputs))).ravel() * 10 ** rng.uniform(-1, 0.7)


def formula(penalty, x, shape=None):
    """The penalty at x, or the same sum with `shape` in the place of ψ."""
    inner, r, x = penalty.penalty, penalty.l1_ratio, x.reshape(D, -1)
    weights = penalty.group_weights or [len(members) ** 0.5 for members in MEMBERS]
    groups = [
        (FACTORS[m[0]], w, np.linalg.norm(x[m])) for m, w in zip(MEMBERS, weights, strict=True)
    ]
    if shape is None and isinstance(inner, CoupledPenalty):
        on_entries = inner.value((FACTORS[:, None] * x).ravel())
        on_groups = inner.value(np.array([c * w * norm for c, w, norm in groups]))
    else:
        psi = shape or inner.value
        on_entries = sum(c * psi(entry) for c, row in zip(FACTORS, x, strict=True) for entry in row)
        on_groups = sum(c * w * w * psi(norm / w) for c, w, norm in groups if w)
    return penalty.weight * inner.weight * (r * on_entries + (1 - r) * on_groups)


def phi(penalty, x):
    inner = penalty.penalty
    return formula(penalty, x, lambda t: inner.slope * abs(t) + (inner.smoothness or 0) * t * t / 2)


@pytest.mark.parametrize("outputs", [1, 3])
def test_the_value_and_the_subgradient_inequality(penalty, rng, outputs):
    term = Regulariser(penalty, FACTORS, 0.0, Bounds(), outputs)
    for _ in range(30):
        x, move = draw(rng, outputs), draw(rng, outputs) * 10 ** rng.uniform(-3, 0)
        assert term.value(x) == pytest.approx(formula(penalty, x), abs=1e-12)
        v = term.subgradient(x, rng.normal(size=len(x)).copy)
        before, after = (phi(penalty, u) - formula(penalty, u) for u in (x, x + move))
        assert after >= before + v @ move - 1e-11


@pytest.mark.parametrize(("l2", "positive", "outputs"), [(0.0, False, 1), (0.8, True, 2)])
def test_no_nearby_point_beats_the_prox(penalty, rng, l2, positive, outputs):
    x, slope = 3 * draw(rng, outputs), rng.normal(size=D * outputs)
    steps, factors = (np.repeat(a, outputs) for a in (rng.uniform(0.3, 2, 5)[LABELS], FACTORS))

    def cost(u):
        return slope @ u + phi(penalty, u) + l2 * factors @ u**2 / 2 + (u - x) ** 2 @ (0.5 / steps)

    term = Regulariser(penalty, FACTORS, l2, Bounds.of(positive), outputs)
    found = proximal_point(term.convex, x, slope, steps)
    assert not positive or found.min() >= 0
    for move in 1e-5 * np.vstack([np.eye(len(x)), rng.normal(size=(10, len(x)))]):
        for other in (found + move, found - move):
            assert cost(np.maximum(other, 0) if positive else other) >= cost(found) - 1e-13


def test_whole_groups_in_any_order_give_the_same_term(penalty, rng):
    term = Regulariser(penalty, FACTORS, 0.3, Bounds())
    columns = rng.permutation(np.flatnonzero(LABELS != 0))
    x, gradient = draw(rng) * (LABELS != 0), rng.normal(size=D) * (LABELS != 0)
    part = pickle.loads(pickle.dumps(term.restricted(columns)))
    assert part.value(x[columns]) == pytest.approx(term.value(x))
    v = term.subgradient(x, gradient.copy)
    np.testing.assert_allclose(part.subgradient(x[columns], gradient[columns].copy), v[columns])


@pytest.mark.parametrize("inner", INNER[:6], ids=str)
@pytest.mark.parametrize("form", FORMS)
def test_kernels_find_the_same_subgradient(inner, form, rng):
    term = Regulariser(Grouped(inner, LABELS, **FORMS[form]), FACTORS, 0.0, Bounds())
    for x in (draw(rng) for _ in range(10)):
        order, v = term.grouping.order, np.full(D, np.nan)
        refresh_subgradient(term.concave, x[order], v, np.empty(0), (0, 0), (0, D))
        np.testing.assert_allclose(v, term.subgradient(x, None)[order], atol=1e-14)


@pytest.mark.parametrize("inner", INNER, ids=str)
def test_groups_of_one_change_nothing(inner, rng):
    x, gradient, constants = draw(rng), rng.normal(size=D), rng.uniform(0.5, 2, D)
    found = []
    for penalty in (inner, Grouped(inner, np.arange(D)[::-1]), Grouped(inner, range(D), None, 0.4)):
        term = Regulariser(penalty, FACTORS, 0.1, Bounds())
        direction = gradient - term.subgradient(x, gradient.copy)
        found.append([term.value(x), *direction, *violations(term, x, direction, constants)])
    np.testing.assert_allclose(found[1:], [found[0]] * 2, atol=1e-13)


def test_a_group_at_zero_violates_by_the_excess_of_its_gradient(rng):
    gradient, constants = rng.normal(size=D + 1), rng.uniform(0.5, 2, D + 1)
    term = Regulariser(Grouped(L1(0.4), LABELS), FACTORS, 0.0, Bounds())
    found = violations(term, np.zeros(D + 1), gradient, constants)
    for m in MEMBERS:
        excess = max(np.linalg.norm(gradient[m]) - 0.4 * FACTORS[m[0]] * len(m) ** 0.5, 0)
        np.testing.assert_allclose(found[m], excess / constants[m].max() ** 0.5, atol=1e-14)
    assert found[D] == pytest.approx(abs(gradient[D]) / constants[D] ** 0.5)


def test_the_free_places_of_k_groups_go_to_the_steepest(rng):
    gradient = rng.normal(size=D)
    v = Regulariser(Grouped(TopK(0.5, 2), LABELS), np.ones(D), 0.0, Bounds()).subgradient(
        np.zeros(D), gradient.copy
    )
    expected = np.zeros(D)
    for m in sorted(MEMBERS, key=lambda m: -np.mean(gradient[m] ** 2))[:2]:
        expected[m] = -0.5 * len(m) ** 0.5 * gradient[m] / np.linalg.norm(gradient[m])
    np.testing.assert_allclose(v, expected)


def test_several_outputs_make_each_column_a_group(rng):
    x = draw(rng, 3)
    value = Regulariser(L1(0.4), FACTORS, 0.0, Bounds(), 3).value(np.append(x, [7.0, 8.0, 9.0]))
    assert value == pytest.approx(0.4 * FACTORS @ np.linalg.norm(x.reshape(D, 3), axis=1))


def test_it_is_a_value_whose_copies_share_their_partition():
    texts = ["b", "a", "b"]
    first = Grouped(L1(0.1), texts, {"a": 2.0, "b": 1.0})
    texts[0] = "c"
    same = Grouped(L1(0.1), pd.Series(["b", "a", "b"], dtype="category"), [2, 1])
    assert len({first, same, pickle.loads(pickle.dumps(first))}) == 1
    assert first != Grouped(L1(0.1), texts) != Grouped(L1(0.1), ["b", "a", "b"])
    assert list(first.groups) == ["b", "a", "b"]
    following, term = (
        dataclasses.replace(first, penalty=L1(0.2)),
        Regulariser(first, np.ones(3), 0.0, Bounds()),
    )
    assert following.groups is first.groups
    assert term.with_penalty(following).groups is term.groups
    assert term.with_penalty(L1(0.2)).groups is None
    assert term.with_penalty(Grouped(L1(0.2), texts)).groups.labels.tolist() == [2, 0, 1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"groups": [[0, 1], [1, 2]]}, "cannot overlap"),
        ({"groups": [[0, 1], [2], []]}, "cannot overlap"),
        ({"groups": np.eye(3)}, "one label for each column"),
        ({"groups": {"a": [0, 1], "b": [2]}}, "one label for each column"),
        ({"groups": 3}, "one label for each column"),
        ({"groups": [0, 1]}, "2 labels, but there are 3 columns"),
        ({"groups": [0, None, 1]}, "Column 1 is in no group"),
        ({"groups": ["a", "b", np.nan]}, "Column 2 is in no group"),
        ({"groups": np.array([0, np.nan, 1])}, "Column 1 is in no group"),
        ({"groups": ["a", 0, 1]}, "all numbers or all text"),
        ({"groups": [0, 1, 1]}, "penalty_factor must be the same within a group"),
        ({"group_weights": [1, 1, 1]}, "there are 2 groups"),
        ({"group_weights": [1, -1]}, "group 1 has -1"),
        ({"group_weights": {0: 1.0}}, "no weight for the group 1"),
        ({"group_weights": {0: 1.0, 1: 1.0, 2: 1.0}}, "no column's group"),
        ({"l1_ratio": 1.5}, "l1_ratio"),
        ({"penalty": Grouped(L1(), [0, 0, 1])}, "a penalty on single columns"),
    ],
)
def test_a_partition_that_is_not_one_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        penalty = Grouped(**{"penalty": L1(), "groups": [0, 0, 1], **settings})
        Problem(np.eye(3), np.ones(3), losses.Squared(), penalty, penalty_factor=[1, 1, 2])
