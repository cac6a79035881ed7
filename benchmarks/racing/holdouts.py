"""Data with rows to test on, for searches with nothing tuned."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import workloads
from sklearn import datasets as bundled
from sklearn.model_selection import train_test_split

from dcdescent import datasets
from racing.judge import mean_loss
from racing.rows import draw_target
from racing.task import Task

TEST_ROWS = 2000  # of simulated data
TEST_SHARE = 0.25  # of real data


class Holdout(NamedTuple):
    """A task, and other rows of the same kind."""

    task: Task
    X: Any
    y: np.ndarray

    def judge(self, answer: np.ndarray) -> tuple[float, int]:
        """A model's mean loss on these rows, and its number of features."""
        table = answer.reshape(-1, 1 + self.X.shape[1])
        z = (self.X @ table[:, 1:].T + table[:, 0]).T
        size = int(table[:, 1:].any(axis=0).sum())
        return mean_loss(self.task.loss, self.y, z), size


Case = Callable[[int], Holdout]  # from a seed


def _holdout(loss: str, X: Any, new: Any, y: np.ndarray, new_y: np.ndarray) -> Holdout:
    X = scipy.sparse.csc_matrix(X) if scipy.sparse.issparse(X) else np.asfortranarray(X)
    varies = np.flatnonzero(Task(X, y, loss, np.empty(0)).scales > 1e-12)
    if len(varies) < X.shape[1]:
        X, new = X[:, varies], new[:, varies]
    return Holdout(Task(X, y.astype(float), loss, np.empty(0)), new, new_y.astype(float))


def _with_target(
    X: Any, columns: np.ndarray, sizes: np.ndarray, loss: str, rng: np.random.Generator
) -> Holdout:
    z = X[:, columns] @ (sizes * rng.choice([-1.0, 1.0], len(sizes)))
    y, n = draw_target(loss, (z - z.mean()) / z.std(), rng), X.shape[0] - TEST_ROWS
    return _holdout(loss.removesuffix(" with entry"), X[:n], X[n:], y[:n], y[n:])


def simulated(
    n: int, d: int, loss: str, k: int = 30, decay: float = 1.0, correlation: float = 0.6
) -> Case:
    """AR(1) columns, of which k matter. The j-th has a coefficient of ±j^−decay."""

    def case(seed: int) -> Holdout:
        X = workloads.autoregressive(n + TEST_ROWS, d, 1, correlation, seed=seed)[0]
        rng = np.random.default_rng([seed, 1])
        sizes = np.arange(1.0, k + 1) ** -decay
        return _with_target(X, rng.choice(d, k, replace=False), sizes, loss, rng)

    return case


def words(n: int, d: int, length: int = 80, n_topics: int = 20, k: int = 200) -> Case:
    """Counts of words by Zipf's law, which each document's topic bends. Two classes."""

    def case(seed: int) -> Holdout:
        rng, total = np.random.default_rng(seed), n + TEST_ROWS
        chances = rng.lognormal(0, 1, (n_topics, d)) / (10 + np.arange(d))
        drawn, topics = np.empty((total, length), int), rng.integers(n_topics, size=total)
        for topic, own in enumerate(chances):
            shape = np.count_nonzero(topics == topic), length
            drawn[topics == topic] = rng.choice(d, shape, p=own / own.sum())
        rows = np.repeat(np.arange(total), length)
        X = scipy.sparse.csr_matrix((np.ones(drawn.size), (rows, drawn.ravel())), (total, d))
        sizes = np.arange(1.0, k + 1) ** -0.5
        return _with_target(X, rng.choice(d // 10, k, replace=False), sizes, "logistic", rng)

    return case


def real(load: Callable[[], tuple[Any, np.ndarray]], loss: str) -> Case:
    """Each seed holds out other rows, by class or by event."""

    def case(seed: int) -> Holdout:
        X, y = load()
        strata = y[:, 1] if loss == "cox" else None
        if loss in ("logistic", "multinomial"):
            y = strata = np.unique(y, return_inverse=True)[1]
        parts = train_test_split(X, y, test_size=TEST_SHARE, stratify=strata, random_state=seed)
        return _holdout(loss, *parts)

    return case


def _table(name: str, n_targets: int = 1) -> tuple[np.ndarray, np.ndarray]:
    values = np.loadtxt(workloads.data_file(name), delimiter=",", skiprows=1)
    return values[:, n_targets:], values[:, :n_targets].squeeze()


def _dexter() -> tuple[Any, np.ndarray]:
    data = datasets.dexter()
    return scipy.sparse.csr_matrix(data.X), data.y


REAL = {
    "eyedata": real(partial(_table, "eyedata.csv.gz"), "squared"),
    "prostate": real(partial(_table, "prostate.csv"), "squared"),
    "diabetes": real(partial(bundled.load_diabetes, return_X_y=True), "squared"),
    "colon": real(partial(_table, "colon.csv.gz"), "logistic"),
    "leukemia": real(partial(_table, "leukemia.csv"), "logistic"),
    "breast cancer": real(partial(bundled.load_breast_cancer, return_X_y=True), "logistic"),
    "dexter": real(_dexter, "logistic"),
    "nki70": real(partial(_table, "nki70.csv", 2), "cox"),
    "iris": real(partial(bundled.load_iris, return_X_y=True), "multinomial"),
    "wine": real(partial(bundled.load_wine, return_X_y=True), "multinomial"),
    "digits": real(partial(bundled.load_digits, return_X_y=True), "multinomial"),
    "srbct": real(partial(_table, "srbct.csv.gz"), "multinomial"),
}
SPARSE_TRUTHS = {
    "200 x 1000, k = 10": simulated(200, 1000, "squared", 10, 0.0, 0.5),
    "500 x 2000, k = 20": simulated(500, 2000, "squared", 20, 0.0, 0.8),
    "2000 x 200, k = 10": simulated(2000, 200, "squared", 10, 0.0, 0.5),
    "400 x 1000, k = 5, classes": simulated(400, 1000, "logistic", 5, 0.0, 0.5),
}
SHAPES = {
    "450 x 9000, squared": simulated(450, 9000, "squared"),
    "1100 x 16000, squared, 400 weak features": simulated(1100, 16000, "squared", 400, 0.4),
    "1600 x 1500, squared": simulated(1600, 1500, "squared"),
    "40000 x 250, squared": simulated(40000, 250, "squared"),
    "350 x 8000, logistic": simulated(350, 8000, "logistic"),
    "2200 x 900, logistic": simulated(2200, 900, "logistic"),
    "18000 x 150, logistic": simulated(18000, 150, "logistic"),
    "6000 x 20000 sparse words, logistic": words(6000, 20000),
    "350 x 3500, Poisson": simulated(350, 3500, "poisson"),
    "260 x 3500, Cox": simulated(260, 3500, "cox"),
    "3500 x 180, Cox": simulated(3500, 180, "cox"),
    "nki70, Cox": REAL["nki70"],
    "digits, multinomial": REAL["digits"],
    "srbct, multinomial": REAL["srbct"],
}
# A row's data, and the option that both libraries are given.
OPTIONS = {
    f"{name}, {option}": (SHAPES[name], option)
    for option, names in {
        "l2_ratio=0.5": ["450 x 9000, squared", "2200 x 900, logistic", "3500 x 180, Cox"],
        "l2_ratio=0.9": [
            "450 x 9000, squared",
            "1600 x 1500, squared",
            "350 x 8000, logistic",
            "6000 x 20000 sparse words, logistic",
        ],
        "l2_ratio=1": ["450 x 9000, squared", "6000 x 20000 sparse words, logistic"],
        "bounds": ["450 x 9000, squared", "1600 x 1500, squared", "2200 x 900, logistic"],
    }.items()
    for name in names
} | {
    "260 x 3500, Cox with entry": (simulated(260, 3500, "cox with entry"), ""),
    "3500 x 180, Cox with entry": (simulated(3500, 180, "cox with entry"), ""),
    "350 x 3500, negative binomial": (simulated(350, 3500, "negative_binomial"), ""),
    "5000 x 100, negative binomial": (simulated(5000, 100, "negative_binomial"), ""),
}
