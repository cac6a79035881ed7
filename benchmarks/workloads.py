"""The problems on which solvers race, and a judge that shares no code with any of them."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from scipy.signal import lfilter
from scipy.special import expit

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
            (loss, gradient), (penalty, slope) = self._loss(x), self._penalty(np.abs(x), lam)
            at_zero = np.maximum(np.abs(gradient) - lam, 0)
            residuals.append(np.where(x == 0, at_zero, np.abs(gradient + np.sign(x) * slope)).max())
            objectives.append(loss + penalty)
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

    def _penalty(self, size: np.ndarray, lam: float) -> tuple[float, np.ndarray]:
        if self.penalty == "l1":
            return lam * size.sum(), np.full(len(size), lam)
        knee, width = (lam, self.theta - 1) if self.penalty == "scad" else (0.0, self.theta)
        capped = np.minimum(size, self.theta * lam)
        excess = np.maximum(capped - knee, 0)
        return (lam * capped - excess**2 / (2 * width)).sum(), lam - excess / width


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
    shocks = rng.standard_normal((d, n))
    shocks[1:] *= np.sqrt(1 - correlation**2)
    X = np.asfortranarray(lfilter([1.0], [1.0, -correlation], shocks, axis=0).T)
    x = np.zeros(d)
    x[rng.choice(d, k, replace=False)] = rng.choice([-1.0, 1.0], k)
    signal, noise = X @ x, rng.standard_t(2, n) if heavy_tails else rng.standard_normal(n)
    return X, signal + noise * np.linalg.norm(signal) / (3 * np.linalg.norm(noise)), x


def _mnist() -> tuple[np.ndarray, np.ndarray]:
    data = datasets.mnist()
    return data.X[:, :-1].toarray(order="F"), data.y  # the pixels, without the column of ones


@functools.cache
def _news20() -> tuple[Any, np.ndarray]:
    from sklearn.datasets import load_svmlight_file
    from sklearn.preprocessing import normalize

    path = Path(os.environ.get("DCDESCENT_DATA", ".")) / "news20.multiclass.bz2"
    if not path.exists():
        raise datasets.DatasetUnavailableError(f"DCDESCENT_DATA lacks {path.name}.")
    X, labels = load_svmlight_file(path)
    X = normalize(X).tocsc()
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    return X, np.where(labels <= 10, 1.0, -1.0)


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
