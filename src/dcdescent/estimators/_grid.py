"""The values of λ or k along a path, and the walk along them."""

import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcdescent._checks import as_real_array, check_count, check_number
from dcdescent.errors import InputError
from dcdescent.estimators._answer import Answer
from dcdescent.estimators._following.follower import Follower
from dcdescent.estimators._subset import SubsetSearch
from dcdescent.estimators._training import Fit, Task, Training

_SATURATED = 1e-3  # the share of the null model's loss that is left
_LARGEST_DEFAULT_K = 100
_ALWAYS_TRIED = 20  # the k up to which a level loss does not end a path


@dataclass(frozen=True)
class Grid:
    """Falling λ or rising k: from the sparsest model to the fullest."""

    values: np.ndarray
    is_over_k: bool
    stops_early: bool  # values that the caller gave are all fitted
    max_features: int | None


def make_grid(parameters: Mapping[str, Any], training: Training, tasks: list[Task | Fit]) -> Grid:
    """The grid that the parameters ask for."""
    alphas, ks, limit = parameters["alphas"], parameters["ks"], parameters["max_features"]
    n_alphas, ratio = parameters["n_alphas"], parameters["alpha_min_ratio"]
    check_count("n_alphas", n_alphas, at_least=1)
    if limit is not None:
        check_count("max_features", limit, at_least=0)
    if ratio is not None:
        check_number("alpha_min_ratio", ratio, above=0, at_most=1)
    n, d = training.n_observations, np.count_nonzero(training.factors)
    if training.settings.k is not None:
        if alphas is not None:
            raise InputError("With penalty='top_k' the path runs over k: give ks, not alphas.")
        if ks is not None:
            return Grid(_given_ks(ks), True, False, limit)
        largest = max(min(int(n) // 2, _LARGEST_DEFAULT_K), 1) if limit is None else limit
        return Grid(_default_ks(min(largest, int(d))), True, True, limit)
    if ks is not None:
        raise InputError("ks needs penalty='top_k'. Other paths run over alphas.")
    if alphas is not None:
        return Grid(_given_alphas(alphas), False, False, limit)
    top = max(task.alpha_max for task in tasks if isinstance(task, Task))
    if ratio is None:
        is_smooth = training.settings.penalty_at(1.0).slope == 0
        ratio = 1e-5 if is_smooth else 1e-3 if n > d else 1e-2
    return Grid(top * np.geomspace(1, ratio, n_alphas if top > 0 else 1), False, True, limit)


def _default_ks(largest: int) -> np.ndarray:
    """Every k up to 40, and then steps of about 5%."""
    ks = [0]
    while ks[-1] < largest:
        ks.append(min(ks[-1] + max(ks[-1] // 20, 1), largest))
    return np.array(ks)


def _given_alphas(alphas: Any) -> np.ndarray:
    values = as_real_array("alphas", alphas)
    if values.ndim != 1 or len(values) == 0 or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(
            f"alphas must be a list of finite numbers, none negative, not {alphas!r}. "
            "For their number use n_alphas."
        )
    return np.sort(values)[::-1].copy()


def _given_ks(ks: Any) -> np.ndarray:
    values = np.asarray(ks)
    if values.ndim != 1 or len(values) == 0 or values.dtype.kind not in "iu" or values.min() < 0:
        raise InputError(f"ks must be a list of integers, none negative, not {ks!r}.")
    return np.sort(values).astype(np.int64)


def walk(task: Task | Fit, grid: Grid, cancelled: threading.Event | None = None) -> list[Fit]:
    """Fit the grid's values in turn, each from the last answer, until the model saturates."""
    if isinstance(task, Fit):
        return [task]
    fits: list[Fit] = []
    f, n = task.problem.smooth, task.training.n_observations
    null_loss = f.value(np.full(f.n, f.null_intercept))
    can_interpolate = f.loss.is_classification or f.d + f.fit_intercept >= n
    # A ridge or a smooth penalty keeps more features than rows without fitting them exactly.
    counts_rows = task.settings.l2 == 0 and task.settings.penalty.smoothness is None and f.d >= n
    answers = SubsetSearch(task).path(grid.values) if grid.is_over_k else _over_alpha(task, grid)
    for answer in answers:
        fit = task.report(answer)
        size = len(fit.support) - np.count_nonzero(answer.x[task.free])
        if fits and grid.max_features is not None and size > grid.max_features:
            break
        fits.append(fit)
        is_saturated = (
            fit.separates
            or (can_interpolate and fit.loss <= _SATURATED * null_loss)
            or (grid.is_over_k and _has_levelled_off(fits, n, f.loss.is_classification))
            or (counts_rows and len(fit.support) + f.fit_intercept >= n)
        )
        if (grid.stops_early and is_saturated) or (cancelled and cancelled.is_set()):
            break
    return fits


def _has_levelled_off(fits: list[Fit], n: float, is_classification: bool) -> bool:
    """Whether the last five steps lowered the deviance by less than AIC's 2 for each feature."""
    if len(fits) <= _ALWAYS_TRIED:
        return False
    before, now = fits[-6], fits[-1]
    gain, unit = before.loss - now.loss, 1.0 if is_classification else 2 * now.loss
    return n * gain <= unit * max(len(now.support) - len(before.support), 1)


def _over_alpha(task: Task, grid: Grid) -> Iterator[Answer]:
    follower = Follower(task.problem, task.settings.solver, task.null_coefficients)
    return (follower.solve(task.settings.penalty_at(alpha)) for alpha in grid.values)
