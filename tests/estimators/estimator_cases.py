"""Small data for the estimators' tests, and a judge that shares no code with them."""

import numpy as np
from scipy.special import expit


def regression(n=60, d=12, seed=0, noise=0.5):
    """Correlated columns with their own units and offsets. The first three matter."""
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((n, d)) + 0.5 * rng.standard_normal((n, 1))
    y = 3 + Z[:, :3] @ [2.0, -1.5, 1.0] + noise * rng.standard_normal(n)
    return (Z + rng.normal(0, 2, d)) * rng.uniform(0.2, 5, d), y


def classification(n=120, d=8, seed=0):
    X, y = regression(n, d, seed, noise=2.0)
    return X, (y > np.median(y)).astype(int)


def with_zeros(X, seed=0):
    """Columns from nearly empty to full."""
    return X * (np.random.default_rng(seed).random(X.shape) < np.linspace(0.15, 1, X.shape[1]))


def standardised(X, weights=None):
    means = np.average(X, axis=0, weights=weights)
    scales = np.sqrt(np.average((X - means) ** 2, axis=0, weights=weights))
    return (X - means) / scales, scales


LOSS_SLOPES = {
    "squared": lambda y, z: z - y,
    "huber": lambda y, z: np.clip((z - y) / 0.5, -1, 1),  # delta=0.5
    "cauchy": lambda y, z: (z - y) / (1 + ((z - y) / 0.5) ** 2),
    "logistic": lambda y, z: -y * expit(-y * z),
    "squared_hinge": lambda y, z: -2 * y * np.maximum(1 - y * z, 0),
}
PENALTY_SLOPES = {
    "l1": lambda size, lam: lam + 0 * size,
    "mcp": lambda size, lam: np.maximum(lam - size / 3, 0),
    "scad": lambda size, lam: np.clip((3.7 * lam - size) / 2.7, 0, lam),
    "capped_l1": lambda size, lam: lam * (size < 1),
    "log_sum": lambda size, lam: lam / (1 + size),
}


def kkt_residual(X, y, coef, intercept, loss, penalty, alpha, **options):
    """The largest violation of stationarity, on standardised columns and the intercept."""
    weights = options.get("sample_weight", np.ones(len(y)))
    factors = options.get("penalty_factor", np.ones(X.shape[1]))
    Z, scales = standardised(X, weights)
    slopes = LOSS_SLOPES[loss](y, X @ coef + intercept) * weights / weights.sum()
    x = coef * scales
    gradient = Z.T @ slopes + options.get("l2", 0) * factors * x
    pull = factors * PENALTY_SLOPES[penalty](np.abs(x), alpha)
    at_zero = np.maximum((-gradient if options.get("positive") else np.abs(gradient)) - pull, 0)
    residuals = np.where(x == 0, at_zero, np.abs(gradient + np.sign(x) * pull))
    return max(residuals.max(), abs(slopes.sum()))
