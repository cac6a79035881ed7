"""The rows of each race. To profile one: `lasso_rows()["a9a, logistic"].task(seed=0)`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import workloads
from scipy.special import expit, softmax

from racing.judge import largest_lambda
from racing.task import DISPERSION, Task

N_STEPS = 100
N_OUTPUTS = 4


@dataclass
class Row:
    """Data and a loss, and how far down the path goes, as a share of λ_max."""

    data: Callable[[int], tuple[Any, np.ndarray]]  # from a seed
    loss: str
    smallest: float
    smallest_nonconvex: float | None = None  # where MCP and SCAD would saturate sooner
    group_size: int = 1
    is_real: bool = False  # and so the same for every seed

    def task(self, seed: int = 0, penalty: str = "l1") -> Task:
        """The path of this seed and penalty."""
        X, y = self.data(seed)
        task = Task(X, y, self.loss, np.empty(0), penalty, self.group_size)
        smallest = (penalty != "l1" and self.smallest_nonconvex) or self.smallest
        task.lams = largest_lambda(task) * np.geomspace(1, smallest, N_STEPS)
        return task


def simulated(
    n: int, d: int, family: str, seed: int, group_size: int = 1, genotypes: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """AR(1) columns with correlation 0.6 or genotypes, and a target that 30 or so of them set."""
    rng = np.random.default_rng([seed, 1])
    X = (
        workloads.genotypes(n, d, seed)
        if genotypes
        else workloads.autoregressive(n, d, seed=seed)[0]
    )
    groups = rng.choice(d // group_size, max(2, 30 // group_size), replace=False)
    columns = (groups[:, None] * group_size + np.arange(group_size)).ravel()
    outputs = N_OUTPUTS if family in ("multinomial", "several targets") else 1
    z = X[:, columns] @ rng.standard_normal((len(columns), outputs))
    z = ((z - z.mean(axis=0)) / z.std(axis=0)).squeeze()
    return X, draw_target(family, z, rng).astype(float)


def draw_target(family: str, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From scores of unit variance."""
    if family in ("squared", "several targets"):
        return z + rng.standard_normal(z.shape) / 2
    if family == "logistic":
        return rng.random(len(z)) < expit(3 * z)
    if family == "multinomial":
        return rng.multinomial(1, softmax(2 * z, axis=1)).argmax(axis=1)
    if family == "cox":
        death, leaving = rng.exponential(np.exp(-z)), rng.exponential(2, len(z))
        return np.column_stack([np.minimum(death, leaving), death < leaving])
    if family == "cox with entry":  # the hazard is constant, so a row may start at any time
        entry = rng.uniform(0, 2, len(z))
        time, event = draw_target("cox", z, rng).T
        return np.column_stack([entry + time, event, entry])
    mean = np.exp(0.5 + 0.7 * z)
    if family == "poisson":
        return rng.poisson(mean)
    if family == "negative_binomial":
        return rng.poisson(rng.gamma(1 / DISPERSION, DISPERSION * mean))
    if family == "gamma":
        return rng.gamma(3, mean / 3)
    return rng.gamma(rng.poisson(2 * np.sqrt(mean)), np.sqrt(mean) / 2)  # Tweedie, power 1.5


def dense(n: int, d: int, family: str, *smallest: float, group_size: int = 1) -> dict[str, Row]:
    """A named row of simulated data."""
    name = f"dense {n} x {d}, {family}" + (f", groups of {group_size}" if group_size > 1 else "")
    data = partial(simulated, n, d, family, group_size=group_size)
    loss = "squared" if family == "several targets" else family
    return {name: Row(data, loss, *smallest, group_size=group_size)}


def _real(load: Callable, loss: str, *smallest: float) -> Row:
    def data(seed: int) -> tuple[Any, np.ndarray]:
        X, y = load()
        return X, (y > y.min()).astype(float) if loss == "logistic" else y

    return Row(data, loss, *smallest, is_real=True)


def matching(rows: dict[str, Any], parts: list[str]) -> dict[str, Any]:
    """The rows with one of these parts in their name, or all if there is none."""
    return {name: row for name, row in rows.items() if any(part in name for part in parts or [""])}


def lasso_rows() -> dict[str, Row]:
    """Single columns, with the squared and the logistic loss."""
    genotypes = partial(simulated, 2000, 10000, "squared", genotypes=True)
    return {
        **dense(700, 14000, "squared", 0.02, 0.05),
        **dense(60000, 200, "squared", 0.001),
        "UJIIndoorLoc, squared": _real(workloads.ujiindoorloc, "squared", 0.003),
        **dense(500, 10000, "logistic", 0.03, 0.3),
        **dense(30000, 200, "logistic", 0.003, 0.03),
        "news20, logistic": _real(workloads.news20_frequent, "logistic", 0.08, 0.3),
        "a9a, logistic": _real(workloads.a9a, "logistic", 0.003, 0.03),
        "leukemia, logistic": _real(workloads.leukemia, "logistic", 0.01, 0.3),
        "genotypes 2000 x 10000, squared": Row(genotypes, "squared", 0.03, 0.05),
    }


def group_rows() -> dict[str, Row]:
    """The group lasso."""
    rows = {}
    for size in (3, 10, 100):
        for loss in ("squared", "logistic"):
            rows |= dense(500, 6000, loss, 0.05, group_size=size)
            rows |= dense(8000, 600, loss, 0.01, group_size=size)
    return rows


def family_rows() -> dict[str, Row]:
    """The other losses."""
    rows = {}
    for family in ("poisson", "gamma", "tweedie", "cox", "multinomial", "several targets"):
        n = 2500 if family == "multinomial" else 10000  # on 10000 rows its peers take 20 s
        rows |= dense(300, 4000, family, 0.1) | dense(n, 100, family, 0.003)
    return rows


def search_rows() -> dict[str, Row]:
    """Cross-validation, which takes some six paths."""
    return {
        **dense(500, 8000, "squared", 0.02),
        **dense(30000, 200, "squared", 0.001),
        **dense(400, 6000, "logistic", 0.03),
        **dense(10000, 100, "logistic", 0.003),
        "news20, logistic": _real(workloads.news20_frequent, "logistic", 0.12),
    }
