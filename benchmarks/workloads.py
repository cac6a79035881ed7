"""The problems on which solvers race, and a judge that shares no code with any of them."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from racing.judge import penalty_and_slope
from scipy.signal import lfilter
from scipy.special import expit, ndtri

from dcdescent import datasets


@dataclass
class Workload:
    """A loss and a penalty on some data, without an intercept, at λ_max times each ratio."""

    X: Any  # Fortran-ordered or CSC
    y: np.ndarray
    loss: str
    penalty: str
    ratios: np.ndarray
    theta: float = 3.0
    delta: float = 1.0

    @functools.cached_property
    def row_major(self) -> Any:
        """The same matrix, C-ordered or CSR."""
        return self.X.tocsr() if scipy.sparse.issparse(self.X) else np.ascontiguousarray(self.X)

    @functools.cached_property
    def lams(self) -> np.ndarray:
        """The values of λ, falling."""
        return np.abs(self._loss(np.zeros(self.X.shape[1]))[1]).max() * self.ratios

    def judge(self, coefficients: np.ndarray) -> tuple[float, float]:
        """The mean objective, and the largest KKT residual, over one row for each λ."""
        objectives, residuals = [], []
        for lam, x in zip(self.lams, coefficients, strict=True):
            loss, gradient = self._loss(x)
            penalty, slope = penalty_and_slope(self.penalty, np.abs(x), lam, self.theta)
            at_zero = np.maximum(np.abs(gradient) - lam, 0)
            residuals.append(np.where(x == 0, at_zero, np.abs(gradient + np.sign(x) * slope)).max())
            objectives.append(loss + penalty.sum())
        return float(np.mean(objectives)), float(max(residuals))

    def _loss(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        z = self.X @ x
        r = z - self.y
        if self.loss == "logistic":
            values, slopes = np.logaddexp(0, -self.y * z), -self.y * expit(-self.y * z)
        elif self.loss == "huber":
            slopes = np.clip(r / self.delta, -1, 1)
            values = slopes * r - self.delta * slopes**2 / 2
        else:
            values, slopes = r**2 / 2, r
        return values.mean(), self.X.T @ slopes / len(z)


def _correlated_columns(n: int, d: int, correlation: float, rng: np.random.Generator) -> np.ndarray:
    shocks = rng.standard_normal((d, n))
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return np.asfortranarray(lfilter([1.0], [1.0, -correlation], shocks, axis=0).T)


def autoregressive(
    n: int = 1000,
    d: int = 10000,
    k: int = 50,
    correlation: float = 0.6,
    heavy_tails: bool = False,
    seed: int = 0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X with AR(1) columns, y at a signal-to-noise ratio ‖Xx‖/‖noise‖ of 3, and the true ±1 x."""
    rng = np.random.default_rng(seed)
    X = _correlated_columns(n, d, correlation, rng)
    x = np.zeros(d)
    x[rng.choice(d, k, replace=False)] = rng.choice([-1.0, 1.0], k)
    signal, noise = X @ x, rng.standard_t(2, n) if heavy_tails else rng.standard_normal(n)
    return X, signal + noise * np.linalg.norm(signal) / (3 * np.linalg.norm(noise)), x


def _mnist() -> tuple[np.ndarray, np.ndarray]:
    data = datasets.mnist()
    return data.X[:, :-1].toarray(order="F"), data.y  # the pixels, without the column of ones


def genotypes(n: int, d: int, seed: int = 0) -> np.ndarray:
    """Counts 0, 1 and 2 as int8, of alleles with frequencies of 5% to 50% and linked neighbours."""
    rng = np.random.default_rng(seed)
    X = np.zeros((n, d), np.int8, order="F")
    for start in range(0, d, 500):
        block = X[:, start : start + 500]
        limits = ndtri(rng.uniform(0.05, 0.5, block.shape[1]))
        for _ in range(2):
            block += _correlated_columns(*block.shape, 0.8, rng) < limits
    return X


def data_file(name: str) -> Path:
    path = Path(os.environ.get("DCDESCENT_DATA", ".")) / name
    if not path.exists():
        raise datasets.DatasetUnavailableError(f"DCDESCENT_DATA lacks {name}.")
    return path


@functools.cache
def _libsvm(name: str) -> tuple[Any, np.ndarray]:
    from sklearn.datasets import load_svmlight_file

    X, labels = load_svmlight_file(data_file(name))
    X = X.tocsc()
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    return X, labels


def news20_classes() -> tuple[Any, np.ndarray]:
    """15935 x 62061 counts of words, sparse, and the 20 newsgroups."""
    return _libsvm("news20.multiclass.bz2")


@functools.cache
def _news20() -> tuple[Any, np.ndarray]:
    from sklearn.preprocessing import normalize

    X, labels = news20_classes()
    return normalize(X).tocsc(), np.where(labels <= 10, 1.0, -1.0)


def news20_frequent() -> tuple[Any, np.ndarray]:
    """The first ten newsgroups against the rest, on the words that five or more messages use."""
    X, y = _news20()
    return X[:, np.diff(X.indptr) >= 5], y


def a9a() -> tuple[Any, np.ndarray]:
    """32561 x 123 indicators from a census, sparse."""
    return _libsvm("a9a")


@functools.cache
def leukemia() -> tuple[np.ndarray, np.ndarray]:
    """38 x 7129 expressions of genes, and two classes."""
    table = np.loadtxt(data_file("leukemia.csv"), delimiter=",", skiprows=1)
    return np.asfortranarray(table[:, 1:]), table[:, 0]


@functools.cache
def ujiindoorloc() -> tuple[np.ndarray, np.ndarray]:
    """The Wi-Fi signals that are ever detected, dense, and the longitude."""
    data = datasets.ujiindoorloc()
    X = data.X.toarray() if scipy.sparse.issparse(data.X) else data.X
    return np.asfortranarray(X[:, X.std(axis=0) > 0]), data.y


def workloads(seed: int = 0) -> dict[str, Callable[[], Workload]]:
    """Each workload's name, and a function that makes it."""

    def make(data: Callable, loss: str, penalty: str, ratios: Any, **settings: float) -> Callable:
        return lambda: Workload(*data()[:2], loss, penalty, np.atleast_1d(ratios), **settings)

    def equicorrelated() -> tuple[np.ndarray, np.ndarray]:
        data = datasets.synthetic(seed=seed)
        return data.X, data.y

    ar = functools.partial(autoregressive, seed=seed)
    heavy = functools.partial(ar, heavy_tails=True)
    return {
        "AR, SCAD": make(ar, "squared", "scad", 1 / 10, theta=3.7),
        "AR, MCP": make(ar, "squared", "mcp", 1 / 10),
        "AR, L1": make(ar, "squared", "l1", 1 / 20),
        "AR, Huber 0.1, MCP": make(heavy, "huber", "mcp", 1 / 3, theta=10.0, delta=0.1),
        "AR, Huber 0.01, MCP": make(heavy, "huber", "mcp", 1 / 3, theta=10.0, delta=0.01),
        "mnist, logistic, L1": make(_mnist, "logistic", "l1", 1 / 50),
        "news20, logistic, L1": make(_news20, "logistic", "l1", 1 / 100),
        "news20, MCP": make(_news20, "squared", "mcp", 1 / 100),
        "AR, L1 path": make(ar, "squared", "l1", np.geomspace(1, 1 / 100, 100)),
        "AR, MCP path": make(ar, "squared", "mcp", np.geomspace(1, 1 / 20, 100)),
        "synthetic, L1": make(equicorrelated, "squared", "l1", 1 / 20),
        "synthetic, MCP": make(equicorrelated, "squared", "mcp", 1 / 10),
    }
