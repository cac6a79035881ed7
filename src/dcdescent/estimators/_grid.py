"""The values of λ or k along a path, and the walk along them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcdescent._checks import as_real_array, check_count, check_number
from dcdescent.errors import InputError
from dcdescent.estimators._training import Fit, Task, Training
from dcdescent.solvers import Course, Result, consume, follow_paths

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


def make_grid(parameters: Mapping[str, Any], training: Training) -> Grid:
    """The grid that the parameters ask for."""
    alphas, ks, limit = parameters["alphas"], parameters["ks"], parameters["max_features"]
    n_alphas, ratio = parameters["n_alphas"], parameters["alpha_min_ratio"]
    check_count("n_alphas", n_alphas, at_least=1)
    if limit is not None:
        check_count("max_features", limit, at_least=0)
    if ratio is not None:
        check_number("alpha_min_ratio", ratio, above=0, at_most=1)
    n, d = training.n_observations, training.n_features - len(training.free)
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
    top = max(task.alpha_max for task in training.tasks if isinstance(task, Task))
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


class Walk:
    """One task's fits along a grid, which end once the model saturates."""

    def __init__(self, task: Task, grid: Grid) -> None:
        self.task, self.grid, f, n = task, grid, task.problem.smooth, task.n_observations
        self.fits: list[Fit] = []
        self.null_loss = f.value(np.full(f.n, f.null_intercept))
        self.can_interpolate = f.loss.is_classification or task.n_features + f.fit_intercept >= n
        # A ridge or a smooth penalty keeps more features than rows without fitting them exactly.
        is_sparse = task.settings.l2 == 0 and task.settings.penalty.smoothness is None
        self.counts_rows = is_sparse and task.n_features >= n

    def keep(self, result: Result) -> bool:
        """Take the next result, and say whether to go on."""
        task, grid, fits, fit = self.task, self.grid, self.fits, self.task.report(result)
        f, n = task.problem.smooth, task.n_observations
        if fits and grid.max_features is not None:
            size = len(fit.support) - np.count_nonzero(result.x[task.free])
            if size > grid.max_features:
                return False
        fits.append(fit)
        is_saturated = (
            fit.separates
            or (self.can_interpolate and fit.loss <= _SATURATED * self.null_loss)
            or (grid.is_over_k and _has_levelled_off(fits, n, f.loss.is_classification))
            or (self.counts_rows and len(fit.support) + f.fit_intercept >= n)
        )
        return not (grid.stops_early and is_saturated)


def walk(trainings: Sequence[Training], grid: Grid) -> list[list[list[Fit]]]:
    """For each training and each of its models, the fits of the grid's values in turn."""
    settings = trainings[0].settings
    walks = {t: Walk(t, grid) for own in trainings for t in own.tasks if isinstance(t, Task)}
    if grid.is_over_k:
        paths = [(task.subset_search().path(grid.values), w.keep) for task, w in walks.items()]
        consume(paths)
    else:
        penalties = [settings.penalty_at(alpha) for alpha in grid.values.tolist()]
        courses = [Course(t.problem, penalties, t.start, w.keep) for t, w in walks.items()]
        follow_paths(settings.solver, courses)
    return [[walks[t].fits if isinstance(t, Task) else [t] for t in own.tasks] for own in trainings]


def _has_levelled_off(fits: list[Fit], n: float, is_classification: bool) -> bool:
    """Whether the last five steps lowered the deviance by less than AIC's 2 for each feature."""
    if len(fits) <= _ALWAYS_TRIED:
        return False
    before, now = fits[-6], fits[-1]
    gain, unit = before.loss - now.loss, 1.0 if is_classification else 2 * now.loss
    return n * gain <= unit * max(len(now.support) - len(before.support), 1)
