"""Estimated spectral norms must not fall below the true ones, or long steps can diverge."""

import numpy as np
import pytest
from small_problems import LAYOUTS, PAIRS

from dcdescent import Problem

DESIGNS = {
    "gaussian": lambda rng, shape: rng.normal(size=shape),
    "correlated": lambda rng, shape: rng.normal(size=shape) + rng.normal(size=(shape[0], 1)),
    "counts": lambda rng, shape: rng.poisson(0.02, shape) * 1.0,
    "scattered": lambda rng, shape: rng.normal(size=shape) * (rng.random(shape) < 0.004),
    "scaled": lambda rng, shape: rng.normal(size=shape) * rng.lognormal(0, 2, shape[1]),
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("n_blocks", [1, 40])
def test_estimates_are_tight_upper_bounds(design, layout, n_blocks):
    """A smaller matrix would get exact constants."""
    rng = np.random.default_rng(0)
    X, weights = DESIGNS[design](rng, (120, 4800)), rng.uniform(0, 2, 120)
    options = {"sample_weight": weights, "n_blocks": n_blocks}
    problem = Problem(LAYOUTS[layout](X), X[:, 0], *PAIRS["squared-l1"], **options)
    blocks = np.split(np.sqrt(weights / weights.sum())[:, None] * X, n_blocks, axis=1)
    exact = [np.linalg.eigvalsh(block @ block.T)[-1] for block in blocks]
    ratios = problem.partition.lipschitz / exact
    assert 1 - 1e-12 <= ratios.min() <= ratios.max() <= 1.1
