"""The order in which one pass visits the blocks."""

import numpy as np

from dcdescent._types import Floats, Indices


def uniform_blocks(rng: np.random.Generator, m: int) -> Indices:
    """m independent, uniform draws."""
    return rng.integers(m, size=m)


def weighted_blocks(rng: np.random.Generator, weights: Floats) -> Indices:
    """As many independent draws as there are blocks, with pᵢ ∝ weightᵢ."""
    cumulative = np.cumsum(weights)
    draws = np.searchsorted(cumulative, rng.random(len(weights)) * cumulative[-1], side="right")
    return np.minimum(draws, len(weights) - 1)


def permuted_blocks(rng: np.random.Generator, m: int) -> Indices:
    """Every block once."""
    return rng.permutation(m)
