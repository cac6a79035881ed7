"""The ways in which each library can fit a task."""

from typing import NamedTuple

import numpy as np

from racing.task import Task

OURS = "dcdescent"
MOST_DENSIFIED = 2e7  # entries


class Form(NamedTuple):
    """A library, and one of its algorithms or layouts."""

    library: str
    variant: str = ""
    first_tol: float | None = None  # where tightening starts, unless at the default
    default_tol: float = 1e-7
    power: int = 2  # the tolerance goes as this power of the residual

    def __str__(self) -> str:
        return f"{self.library} {self.variant}".strip()


def forms(task: Task) -> list[Form]:
    """Ours in both layouts, and then every peer's that fits the same model."""
    ours = [Form(OURS, layout, 1e-4, 1e-6, 1) for layout in ("column-major", "row-major")]
    if task.group_size > 1:
        return ours + _adelie(task)
    if task.loss in ("gamma", "tweedie"):  # glmnet fits these in R, and would set no useful limit
        return ours + _specialists(task) + _skglm(task) + _glmnet(task)
    convex = _glmnet(task) + _adelie(task) if task.penalty == "l1" else []
    return ours + convex + _pycasso(task) + _specialists(task) + _skglm(task)


def _is_least_squares(task: Task) -> bool:
    return task.loss == "squared" and task.y.ndim == 1


def _updates(task: Task) -> list[str]:
    """For least squares. With more columns than rows, covariance updates are the slower."""
    return ["covariance", "naive"] if task.is_tall and not task.is_sparse else ["naive"]


def _glmnet(task: Task) -> list[Form]:
    variants = _updates(task) if _is_least_squares(task) else [""]
    variants = ["Newton", "modified.Newton"] if task.loss == "logistic" else variants
    return [Form("glmnet", variant) for variant in variants]


def _adelie(task: Task) -> list[Form]:
    variants = _updates(task) if _is_least_squares(task) else ["naive"]
    return [Form("adelie", variant) for variant in variants + ["SNP"] * (task.X.dtype == np.int8)]


def _pycasso(task: Task) -> list[Form]:
    if task.is_sparse and np.prod(task.X.shape) > MOST_DENSIFIED:
        return []
    if _is_least_squares(task):
        return [Form("pycasso", variant) for variant in _updates(task)]
    return [Form("pycasso", first_tol=1e-4, power=1)] if task.loss == "logistic" else []


def _specialists(task: Task) -> list[Form]:
    if task.loss in ("poisson", "gamma", "tweedie"):
        return [Form("glum", default_tol=1e-4, power=1)]
    return [Form("scikit-survival")] if task.loss == "cox" else []


def _skglm(task: Task) -> list[Form]:
    if task.loss in ("tweedie", "multinomial"):
        return []
    if task.loss == "squared" and task.y.ndim == 2:
        return [Form("skglm", "MultiTaskBCD", 1e-4, 1e-6, 1)]
    # ProxNewton stalls under MCP and SCAD, and AndersonCD takes minutes on a logistic lasso.
    solver = "ProxNewton" if task.loss != "squared" and task.penalty == "l1" else "AndersonCD"
    return [Form("skglm", solver, default_tol=1e-4, power=1)]
