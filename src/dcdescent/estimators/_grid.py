"""The values of λ or k along a path."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dcdescent._checks import as_real_array, check_count, check_number
from dcdescent.errors import InputError
from dcdescent.estimators._training import Task, Training

_LARGEST_DEFAULT_K = 100
_LEAST_RATIO = 1e-6  # of λ_max: the default tolerance tells no smaller λ from zero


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
        most = min(int(n / training.sizes.width) // 2, _LARGEST_DEFAULT_K)
        largest = max(most, 1) if limit is None else limit
        return Grid(_default_ks(min(largest, training.sizes.n_units)), True, True, limit)
    if ks is not None:
        raise InputError("ks needs penalty='top_k'. Other paths run over alphas.")
    if alphas is not None:
        return Grid(_given_alphas(alphas), False, False, limit)
    top = max(task.alpha_max for task in training.tasks if isinstance(task, Task))
    if ratio is None:
        is_smooth = training.settings.penalty_at(1.0).slope == 0
        ratio = 1e-5 if is_smooth else 1e-3 if n > d else 1e-2
    return Grid(top * np.geomspace(1, ratio, n_alphas if top > 0 else 1), False, True, limit)


def with_reserve(grid: Grid) -> Grid:
    """A default range of λ, continued for a search whose criterion is still falling at its end."""
    values = grid.values
    if grid.is_over_k or not grid.stops_early or len(values) < 2:
        return grid
    factor, reach = values[1] / values[0], min(_LEAST_RATIO * values[0] / values[-1], 1e-3)
    more = values[-1] * factor ** np.arange(1, math.ceil(math.log(reach, factor)) + 1)
    return replace(grid, values=np.append(values, more))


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
