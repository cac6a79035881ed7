"""One set of properties, over every pointwise loss that the package exports."""

import dataclasses
import inspect

import numpy as np
import pytest
from solvers import paper_formulas

from dcdescent import losses
from dcdescent.errors import InputError
from dcdescent.losses import evaluate

EXPORTED = [cls for cls in map(vars(losses).get, losses.__all__) if not inspect.isabstract(cls)]
CLASSES = [cls for cls in EXPORTED if issubclass(cls, losses.Loss)]
PARAMETERS = [(cls, field.name) for cls in CLASSES for field in dataclasses.fields(cls)]
LOSSES = [cls() for cls in CLASSES] + [
    cls(**{name: 0.8 if name == "quantile" else 1.7}) for cls, name in PARAMETERS
]
LOSSES += [losses.Tweedie(power) for power in (1, 2, 3)]

every_loss = pytest.mark.parametrize("loss", LOSSES, ids=repr)


def has_log_link(loss):
    return hasattr(loss, "power")


def draw(loss, size=2001):
    """Targets, and predictions whose distance from them spans many scales."""
    rng = np.random.default_rng(0)
    y = rng.choice([-1.0, 1.0], size) if loss.is_classification else rng.normal(size=size)
    if has_log_link(loss):
        y = np.exp(y / 2) * (rng.random(size) > (0.2 if loss.power < 2 else 0))
        return y, rng.uniform(-1.5, 1.5, size)
    gaps = rng.normal(size=size) * 10 ** rng.uniform(-4, 1.5, size)
    return y, y * rng.integers(2, size=size) + gaps


def slope_of(method, y, z, step=1e-7):
    return (evaluate(method, y, z + step) - evaluate(method, y, z - step)) / (2 * step)


@every_loss
def test_the_derivative_is_the_slope_of_the_value(loss):
    y, z = draw(loss)
    expected = slope_of(loss.value, y, z)
    np.testing.assert_allclose(evaluate(loss.derivative, y, z), expected, rtol=1e-6, atol=1e-6)


@every_loss
def test_the_curvature_is_the_slope_of_the_derivative(loss):
    y, z = draw(loss)
    expected = slope_of(loss.derivative, y, z)
    np.testing.assert_allclose(evaluate(loss.curvature, y, z), expected, rtol=1e-6, atol=1e-6)


@every_loss
def test_the_curvature_bounds_hold_and_are_tight(loss):
    slopes = slope_of(loss.derivative, *draw(loss))
    lower, upper = loss.curvature_bounds
    if has_log_link(loss):
        assert upper == np.inf
        assert (slopes.min() >= 0) == (lower == 0)
        return
    assert lower - 1e-6 * upper <= slopes.min() <= lower + 0.01 * upper
    assert 0.99 * upper <= slopes.max() <= upper * (1 + 1e-6)


@every_loss
def test_a_loss_is_never_negative_and_vanishes_on_a_perfect_prediction(loss):
    y, z = draw(loss)
    assert evaluate(loss.value, y, z).min() >= 0
    perfect, least = 1e3 * y if loss.is_classification else y, 1e-100
    if has_log_link(loss):
        perfect, least = np.log(y + 1e-300), 1e-13
    if isinstance(loss, losses.Quantile):  # the smoothing lifts the kink
        least = loss.delta / 4 * (1 + 1e-12)
    assert evaluate(loss.value, y, perfect).max() < least


@every_loss
@pytest.mark.parametrize("name", ["value", "derivative", "curvature"])
def test_the_compiled_loop_is_the_method_times_the_weight(loss, name):
    method, (y, z) = getattr(loss, name), draw(loss, 67)
    weights = np.linspace(0, 3, len(y))
    expected = weights * [method(*pair) for pair in zip(y, z, strict=True)]
    np.testing.assert_allclose(
        evaluate(method, y, z, weights), expected, rtol=1e-13, atol=1e-14 * has_log_link(loss)
    )


@every_loss
def test_huge_predictions_stay_finite_and_nan_is_not_hidden(loss):
    z = np.array([-1e100, -800, 0, 800, 1e100] * 4)
    for method in (loss.value, loss.derivative, loss.curvature):
        assert np.isfinite(evaluate(method, np.ones(len(z)), z)).all()
    assert np.isnan(evaluate(loss.value, np.ones(20), np.full(20, np.nan))).all()


@pytest.mark.parametrize(
    "loss", [loss for loss in LOSSES if hasattr(paper_formulas, type(loss).__name__)], ids=repr
)
def test_the_papers_losses_match_their_formulas_to_rounding(loss):
    formula, (y, z) = paper_formulas.formula_of(loss), draw(loss)
    z[:200] = np.linspace(-400, 400, 200)
    for name in ("value", "derivative"):
        expected = getattr(formula, name)(y, z)
        np.testing.assert_allclose(evaluate(getattr(loss, name), y, z), expected, rtol=4e-15)


@pytest.mark.parametrize(("cls", "name"), PARAMETERS)
@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, "wide", None])
def test_a_bad_parameter_is_named(cls, name, value):
    value = -1e-9 if (name, value) == ("dispersion", 0) else value  # 0 is Poisson's
    with pytest.raises(InputError, match=name):
        cls(**{name: value})
