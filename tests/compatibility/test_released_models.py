"""Calls give the models that a release gave: convex ones exactly, and others as good."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from released_calls import convex_calls, convex_model, nonconvex_calls, nonconvex_path

RECORDED = dict(np.load(Path(__file__).parent / "release_a92f045" / "models.npz"))


@pytest.mark.parametrize("call", convex_calls())
def test_a_convex_model_is_the_same(call):
    for name, values in convex_model(call).items():
        released = RECORDED[f"{call}: {name}"]
        if name == "intercept" and call.startswith("multinomial"):  # a common term changes nothing
            values, released = np.diff(values), np.diff(released)
        assert_allclose(values, released, rtol=1e-6, atol=1e-6)


def test_nonconvex_models_are_stationary_and_on_average_as_low():
    ratios = []
    for call in nonconvex_calls():
        found, released = nonconvex_path(call), RECORDED[f"{call}: objective"]
        assert found["optimality"] < 1e-5, call
        assert len(found["objective"]) == len(released), call
        ratios.append(np.mean(found["objective"] / released))
    assert np.mean(ratios) < 1.001 and max(ratios) < 1.05
