"""The values of λ or k along a path."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcdescent._checks import as_real_array
from dcdescent.errors import InputError
from dcdescent.fitting._defaults import ALPHA_SHARE
from dcdescent.fitting._design.training import Training
from dcdescent.fitting._spec import Spec

_LARGEST_DEFAULT_K = 100
_TALL_RATIO, _WIDE_RATIO, _SMOOTH_RATIO = 1e-3, 1e-2, 1e-5  # the last λ, as a share of λ_max
_NEARLY_RIDGE = 0.99  # an l2_ratio beyond which the usual range would shrink every model hard
_LEAST_RATIO = 1e-6  # of λ_max: the default tolerance tells no smaller λ from zero
_SHORTEST_RESERVE = 1e-3  # of the last λ that was planned


@dataclass(frozen=True)
class Grid:
    """Falling λ or rising k: from the sparsest model to the fullest."""

    values: np.ndarray
    is_over_k: bool
    is_given: bool = True  # then all are fitted, even once the model saturates
    max_features: int | None = None
    n_reserve: int = 0  # the last values, for a search whose criterion still falls before them

    @property
    def n_planned(self) -> int:
        """The steps before the reserve."""
        return len(self.values) - self.n_reserve


def make_grid(spec: Spec, training: Training) -> Grid:
    """The grid that a settled spec asks for. One model is a grid of one."""
    if (given := spec.grid) is None:
        if spec.alpha is None and spec.k is not None:
            return Grid(np.array([spec.k]), True)
        alpha = ALPHA_SHARE * training.alpha_max(spec) if spec.alpha is None else spec.alpha
        return Grid(np.array([alpha], float), False)
    n, sizes, limit = training.n_observations, training.sizes, given.max_features
    if spec.k is not None and given.alphas is not None:
        raise InputError("With penalty='top_k' the path runs over k: give ks, not alphas.")
    if spec.k is None and given.ks is not None:
        raise InputError("ks needs penalty='top_k'. Other paths run over alphas.")
    if given.ks is not None:
        return Grid(_given_ks(given.ks), True, True, limit)
    if given.alphas is not None:
        return Grid(_given_alphas(given.alphas), False, True, limit)
    most = max(min(int(n / sizes.width) // 2, _LARGEST_DEFAULT_K), 1) if limit is None else limit
    if (
        limit is None
        and spec.search
        and "bic" in spec.search.criterion
        and sizes.n_features + 1 >= n
    ):
        limit = max(int(n / math.log(n + 1) / sizes.width), 1)  # or BIC would favour interpolation
    if spec.k is not None:
        return Grid(_default_ks(min(most, sizes.n_units)), True, False, limit)
    ratio, top = given.alpha_min_ratio, training.alpha_max(spec)
    if ratio is None:
        ratio = _TALL_RATIO if n > sizes.n_features - len(sizes.free) else _WIDE_RATIO
        is_smooth = spec.penalty_at(1.0).slope == 0 or spec.l2_ratio > _NEARLY_RIDGE
        ratio = _SMOOTH_RATIO if is_smooth else ratio
    values, n_reserve = top * np.geomspace(1, ratio, given.n_alphas if top > 0 else 1), 0
    if spec.search and given.alpha_min_ratio is None and len(values) > 1:
        factor, reach = values[1] / values[0], min(_LEAST_RATIO / ratio, _SHORTEST_RESERVE)
        n_reserve = math.ceil(math.log(reach, factor))
        values = np.append(values, values[-1] * factor ** np.arange(1, n_reserve + 1))
    return Grid(values, False, False, limit, n_reserve)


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
