"""The logistic loss's slope, which kernels compute without the C library."""

import numpy as np
from scipy.special import expit

from dcdescent import losses


def test_the_logistic_slope_is_right_to_rounding():
    sizes = np.concatenate([np.geomspace(1e-20, 450, 5000), np.log(2) * np.arange(0, 50, 0.5)])
    z = np.concatenate([sizes, -sizes])
    found = losses.evaluate(losses.Logistic().derivative, np.ones(len(z)), z)
    assert np.all(np.abs(found / -expit(-z) - 1) <= 1e-15)
    far = np.array([np.inf, 1e300, -1e300, -np.inf, np.nan])
    found = losses.evaluate(losses.Logistic().derivative, np.ones(5), far)
    np.testing.assert_allclose(found, [0, 0, -1, -1, np.nan], atol=1e-199)
