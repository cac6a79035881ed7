"""Small data for each family, and a judge of stationarity that shares no code with the package."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from estimator_cases import PENALTY_SLOPES, standardised
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from dcdescent import (
    DCClassifier,
    DCClassifierCV,
    DCRegressor,
    DCRegressorCV,
    DCSurvival,
    DCSurvivalCV,
)

# Scattered and unequal. The features that matter are 0, 1 and 2: the groups "a" and "b".
GROUPS = np.array(list("ababcdcdcefg"))
OPTIONS = {
    "squared": {"loss": "squared"},
    "logistic": {"loss": "logistic"},
    "poisson": {"loss": "poisson"},
    "overdispersed": {"loss": "negative_binomial", "dispersion": 0.4},
    "gamma": {"loss": "gamma"},
    "tweedie": {"loss": "tweedie", "power": 1.3},
    "quantile": {"loss": "quantile", "quantile": 0.7, "delta": 0.3},
    "targets": {"loss": "squared"},
    "counts": {"loss": "poisson"},
    "multinomial": {"loss": "multinomial"},
    "cox": {"loss": "cox", "ties": "breslow"},
}


def estimator(family, search=False, **options):
    options = OPTIONS[family] | options
    if family == "cox":
        del options["loss"]
        return (DCSurvivalCV if search else DCSurvival)(**options)
    if family in ("logistic", "multinomial"):
        return (DCClassifierCV if search else DCClassifier)(**options)
    return (DCRegressorCV if search else DCRegressor)(**options)


def sample(family, n=200, d=12, seed=0):
    """X with zeros and its own units, y, and the offset that y was drawn with."""
    rng = np.random.default_rng(seed)
    Z = (rng.standard_normal((n, d)) + 0.4 * rng.standard_normal((n, 1))) * (
        rng.random((n, d)) < 0.8
    )
    K = {"targets": 2, "counts": 2, "multinomial": 3}.get(family, 1)
    offset = 0.3 * rng.standard_normal((n, K)).squeeze()
    coefs = np.array([[0.8, -0.7, 0.6], [-0.7, 0.6, 0.5], [0.0, 0.4, -0.9]])[:K].squeeze()
    z = Z[:, :3] @ coefs.T + offset
    if family == "logistic":
        y = (rng.random(n) < expit(2 * z)).astype(int)
    elif family == "multinomial":
        y = np.argmax(1.5 * z + rng.gumbel(size=z.shape), axis=1)
    elif family == "cox":
        death, end = rng.exponential(np.exp(-z)), rng.exponential(3.0, n)
        y = np.column_stack([np.minimum(death, end).round(1), death < end])
    elif family in ("poisson", "counts", "tweedie"):
        y = rng.poisson(np.exp(z + 0.5)).astype(float)
    elif family == "overdispersed":
        y = rng.poisson(rng.gamma(2.5, 0.4 * np.exp(z + 1))).astype(float)
    elif family == "gamma":
        y = rng.gamma(3.0, np.exp(z))
    else:
        y = 2 + z + 0.5 * rng.standard_normal(z.shape)
    return Z * rng.uniform(0.2, 5, d), y, offset


def slopes(family, y, z, weights):
    """The derivative in z of the weighted mean loss."""
    if family == "cox":
        risks = (y[:, 0] >= y[:, :1]) * weights * np.exp(z)
        deaths = weights * y[:, 1]
        return (deaths @ (risks / risks.sum(axis=1, keepdims=True)) - deaths) / weights.sum()
    pointwise = {
        "logistic": lambda: expit(z) - y,
        "multinomial": lambda: softmax(z, axis=1) - np.eye(3)[y],
        "poisson": lambda: np.exp(z) - y,
        "counts": lambda: np.exp(z) - y,
        "overdispersed": lambda: (np.exp(z) - y) / (1 + 0.4 * np.exp(z)),
        "gamma": lambda: 1 - y * np.exp(-z),
        "tweedie": lambda: np.exp(0.7 * z) - y * np.exp(-0.3 * z),
        "quantile": lambda: np.clip((z - y) / 0.6 + 0.5, 0, 1) - 0.7,
    }.get(family, lambda: z - y)()
    return (pointwise.T * weights).T / weights.sum()


def residual(family, X, y, coef, intercept, penalty, alpha, **options):
    """The largest violation of stationarity over the groups and intercepts, when standardised."""
    weights, ratio = options.get("sample_weight", np.ones(len(y))), options.get("l1_ratio", 0.0)
    labels, pull = options.get("feature_groups", np.arange(X.shape[1])), PENALTY_SLOPES[penalty]
    (Z, scales), coef = standardised(X, weights), np.atleast_2d(coef)
    z = (X @ coef.T + intercept).squeeze() + options.get("offset", 0.0)
    r = slopes(family, y, z, weights).reshape(len(y), -1)
    worst = np.abs(r.sum(axis=0)).max()
    for label in set(labels):
        own = labels == label
        x, gradient, w = (coef * scales).T[own], Z[:, own].T @ r, np.sqrt(own.sum())
        size, single = np.linalg.norm(x), ratio * pull(np.abs(x), alpha)
        joint = (1 - ratio) * w * pull(size / w, alpha)
        gradient += joint * x / (size or 1.0) + single * np.sign(x)
        left = np.linalg.norm(np.maximum(np.abs(gradient) - single * (x == 0), 0))
        worst = max(worst, left - joint * (size == 0))
    return worst


def real_data(name):
    file = Path(os.environ.get("DCDESCENT_DATA", "")) / name
    if not file.exists():
        pytest.skip(f"DCDESCENT_DATA does not hold {name}")
    return pd.read_csv(file)


def physician():
    """The visits, on features without dependent columns, and an exposure."""
    table = real_data("physician.csv.gz")
    columns = ["healthpoor", "healthexcellent", "numchron", "adldiffyes", "age", "school", "faminc"]
    return table[columns].to_numpy(float), table["y"].to_numpy(float), table["age"].to_numpy() / 7


def assert_agree(coefs, expected, X):
    """To 1e-5 on standardised features."""
    assert np.any(expected)
    assert_allclose(coefs * X.std(axis=0), expected * X.std(axis=0), atol=1e-5, rtol=0)


def glmnet(arguments):
    return f"""
    glmnet.control(fdev = 0, devmax = 1, epsnr = 1e-12, mxitnr = 1000)
    beta <- glmnet(X, {arguments}, lambda = alphas, thresh = 1e-20, maxit = 1e7)$beta
    if (is.list(beta)) as.matrix(do.call(rbind, beta)) else as.matrix(beta)"""
