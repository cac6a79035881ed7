"""A derivative of one's own that disagrees with its value is refused, and a right one never is."""

import dataclasses
import math

import numpy as np
import pytest

from dcdescent import DCRegressor, InputError, Problem, Smooth, losses, penalties

X = np.random.default_rng(0).normal(size=(30, 4))
y = X[:, 0] + 0.3 * X[:, 1]
PENALTIES = [
    *(penalties.SCAD(lam) for lam in (1e-6, 0.1, 1.0, 1e3)),
    penalties.MCP(0.1),
    penalties.L1(0.0),
    penalties.NoPenalty(),
    penalties.CappedL1(0.1, 1.37),
    penalties.LogSum(0.1, 1e-4),
    penalties.GemanMcClure(0.1, 0.5),
    penalties.TopK(0.1, 7),
    penalties.L1MinusL2(0.1),
]


def own(term, **methods):
    """The same term, of a class from outside."""
    kind = dataclasses.dataclass(frozen=True)(type("Mine", (type(term),), methods))
    kind.__module__ = __name__
    return kind(**dataclasses.asdict(term))


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_a_right_penalty_is_taken(penalty):
    assert Problem(X, y, losses.Squared(), own(penalty)).penalty.weight == 1


@pytest.mark.parametrize("factor", [0.0, -1.0, 0.9, 1.02])
@pytest.mark.parametrize("penalty", [PENALTIES[i] for i in (1, 4, 7, 9, 10, 11)], ids=repr)
def test_a_wrong_slope_of_h_is_named(penalty, factor):
    name = "h_derivative" if isinstance(penalty, penalties.SeparablePenalty) else "h_subgradient"
    right = getattr(type(penalty), name)
    wrong = own(penalty, **{name: lambda *arguments: factor * right(*arguments)})
    for each in wrong, penalties.Grouped(wrong, [0, 0, 1, 1]):
        with pytest.raises(ValueError, match=rf"Mine\.{name}\(.* but differences of its value"):
            Problem(X, y, losses.Squared(), each)


def test_a_forgotten_sign_is_found_by_an_estimator_too():
    wrong = own(penalties.MCP(0.1), h_derivative=lambda self, x: min(abs(x) / self.theta, self.lam))
    with pytest.raises(InputError, match=r"h_derivative\(-"):
        DCRegressor(penalty=wrong).fit(X, y)


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e9])
def test_a_loss_is_held_to_its_value(scale):
    def value(self, y, z):
        return math.hypot(1, z - y)

    right = own(
        losses.Squared(), value=value, derivative=lambda _, y, z: (z - y) / math.hypot(1, z - y)
    )
    assert right.bind(scale * y).n == 30
    with pytest.raises(InputError, match=r"Mine\.derivative\(.* but differences"):
        Problem(X, scale * y, own(losses.Squared(), value=value), penalties.L1(0.1))


def test_a_smooth_function_is_held_to_its_value():
    class Halved(Smooth):
        n_features = 5

        def value(self, x):
            return (x - 1) @ (x - 1)

        def block_gradient(self, x, start, stop):
            return x[start:stop] - 1

        def block_lipschitz(self, start, stop):
            return 2.0

    with pytest.raises(InputError, match=r"Halved\.block_gradient.* but differences"):
        Problem.from_smooth(Halved(), penalties.L1(0.1))
