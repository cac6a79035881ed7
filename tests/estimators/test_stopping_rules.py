"""The two functions that end a path, on curves and models made by hand."""

import numpy as np
import pytest

from dcdescent.fitting._stopping import Capacity, Range, Step, curve_ending, saturation

STEPS = np.arange(200)
OPEN = Range(n_planned=100, n_features=1000)


def first_ending(values, sizes=STEPS, within=OPEN, known_gain=0.0):
    """Where a search that sees one more step at a time would end, and why."""
    for count in range(1, len(values) + 1):
        seen = list(values[:count]), [0.1] * count, list(sizes[:count])
        if reason := curve_ending(*seen, within, known_gain):
            return count - 1, reason
    return None


def valley(at, rise):
    return np.interp(STEPS, [0, at, at + 100], [5, 1, 1 + 100 * rise])


def test_a_clear_rise_is_believed_after_one_window_and_a_slight_one_after_two():
    assert first_ending(valley(30, 0.02)) == (30 + OPEN.window, "risen")
    assert first_ending(valley(30, 0.002)) == (30 + 2 * OPEN.window, "risen")


def test_a_short_bump_ends_nothing():
    values = valley(60, 0.02) + 3 * ((STEPS > 20) & (20 + OPEN.window > STEPS))
    assert first_ending(values)[0] > 60


def test_a_curve_that_is_coming_back_is_waited_for():
    values = np.interp(STEPS, [0, 10, 13, 30, 130], [5, 2, 2.5, 1.5, 3.5])
    assert first_ending(values) == (30 + OPEN.window, "risen")


def test_a_model_that_stands_still_is_waited_for():
    values = np.interp(STEPS, [0, 10, 50, 54, 70, 170], [5, 2, 2, 2.3, 1, 3])
    sizes = np.maximum(STEPS - 47, 3)
    assert first_ending(values, sizes) == (70 + OPEN.window, "risen")


def test_a_wide_model_that_fills_with_noise_ends_at_once():
    sizes = 10 + 60 * np.maximum(STEPS - 30, 0) + STEPS
    assert first_ending(valley(30, 0.02), sizes, OPEN._replace(n_rows=900)) == (32, "risen")


@pytest.mark.parametrize(("gain", "ends_at_once"), [(0.001, True), (0.01, False)])
def test_a_model_with_half_as_many_features_as_rows_must_gain_by_doubling(gain, ends_at_once):
    values = np.interp(STEPS, [0, 20, 100], [5, 2, 2 - 80 * gain])
    step, reason = first_ending(values, 4 * STEPS, OPEN._replace(n_rows=400))
    assert reason == "flat" and (step == 51 if ends_at_once else step >= 100)


@pytest.mark.parametrize(
    "how",
    [{"within": OPEN._replace(may_end_early=False)}, {"known_gain": 0.5}],
    ids=["told", "dip"],
)
def test_a_rise_ends_nothing_in_a_given_range_or_before_a_known_dip(how):
    assert first_ending(valley(30, 0.02), **how) == (99, "flat")


def test_a_curve_that_still_falls_goes_past_its_planned_end():
    step, reason = first_ending(valley(130, 0.0))
    assert 130 < step <= 130 + OPEN.window and reason == "flat"


def model(n_features, unexplained=0.5, loss=1.0, separates=False):
    return Step(n_features, n_features, n_features, loss, unexplained, separates)


WIDE = Capacity(100, can_interpolate=True, most_units=99)


@pytest.mark.parametrize(
    ("last", "capacity", "reason"),
    [
        (model(60), WIDE, None),
        (model(99), WIDE, "saturated"),
        (model(60, 1e-4), WIDE, "saturated"),
        (model(5, 1e-4), WIDE, None),  # a strong signal
        (model(5, 0.0), WIDE, "exact"),
        (model(5, 1e-4), Capacity(100, can_separate=True), "saturated"),
        (model(5, separates=True), Capacity(100), "saturated"),
        (model(99, 0.0), WIDE._replace(is_given=True), None),
        (model(5), WIDE._replace(is_given=True, max_features=4), "max_features"),
    ],
)
def test_when_a_model_is_full(last, capacity, reason):
    assert saturation([model(0, 1.0), last], capacity) == reason


@pytest.mark.parametrize(("gain", "reason"), [(0.011, None), (0.009, "level")])
def test_features_must_pay_what_aic_charges(gain, reason):
    steps = [model(k, loss=1 - gain * k) for k in range(22)]
    assert saturation(steps, Capacity(100, is_likelihood=True, is_over_k=True)) == reason
