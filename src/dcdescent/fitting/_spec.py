"""What a caller asks of a fit, checked. What was left open is None, and `settle` decides it."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from dcdescent._checks import check_count, check_flag, check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.families import Family
from dcdescent.objective import Bounds
from dcdescent.penalties import L1, MCP, SCAD, Grouped, Penalty, TopK
from dcdescent.solvers import Solver

LASSO_THETA = 1e9  # stands for θ = ∞, where SCAD, MCP and capped L1 are the lasso
_CRITERIA = ("cv", "cv_1se", "bic", "ebic")
T = TypeVar("T")


@dataclass(frozen=True, kw_only=True, eq=False)
class GridSpec:
    """The steps of a path, as `regularization_path` describes them."""

    alphas: Any = None
    n_alphas: int = 100
    alpha_min_ratio: float | None = None
    ks: Any = None
    max_features: int | None = None

    def __post_init__(self) -> None:
        check_count("n_alphas", self.n_alphas, at_least=1)
        if self.max_features is not None:
            check_count("max_features", self.max_features, at_least=0)
        if self.alpha_min_ratio is not None:
            check_number("alpha_min_ratio", self.alpha_min_ratio, above=0, at_most=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class SearchSpec:
    """How to choose among the steps of the paths for each θ and ridge, as in `DCRegressorCV`."""

    criterion: str = "cv"
    cv: Any = 5
    thetas: tuple[float, ...] | None = None
    l2s: tuple[float, ...] = (0.0,)
    l2_ratios: tuple[float, ...] = (0.0,)
    # Replaces the family's held-out loss: one of its `named_scores`, or a function from (family,
    # data, fold, steps) to a value for each step.
    judge: Callable[..., Floats] | str | None = None
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.criterion, str) or self.criterion not in _CRITERIA:
            raise InputError(f"criterion must be one of {_CRITERIA}, not {self.criterion!r}.")
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or self.n_jobs == 0):
            raise InputError(
                f"n_jobs must be None or an integer other than 0, not {self.n_jobs!r}."
            )
        for l2 in self.l2s:
            check_number("l2", l2, at_least=0)
        for ratio in self.l2_ratios:
            check_number("l2_ratio", ratio, at_least=0, at_most=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Spec:
    """One model; with a `grid` a path; and with a `search` too the best step of several paths.

    `delta`, `dispersion`, `theta` and `weight` replace the fields so named of the loss and the
    penalty, where those have them. The rest is as in `DCRegressor`.
    """

    family: Family
    penalty: Penalty  # on one size: `penalty_at` lifts it to the groups
    solver: Solver
    alpha: float | None = None
    delta: float | None = None
    dispersion: float | None = None
    is_provisional: bool = False  # the family's `estimated` field has only its first value
    theta: float | None = None
    weight: float | None = None
    l2: float = 0.0
    l2_ratio: float = 0.0
    groups: Grouped | None = None  # whose own penalty plays no part
    l1_ratio: float = 0.0
    penalty_factor: Any = None
    bounds: Bounds = field(default_factory=Bounds)  # in the columns' units
    fit_intercept: bool = True
    standardize: bool | str = True
    seed: int = 0  # of the folds
    start: Floats | None = None  # for one model: a row of coefficients for each output
    grid: GridSpec | None = None
    search: SearchSpec | None = None

    def __post_init__(self) -> None:
        if self.alpha is not None:
            check_number("alpha", self.alpha, at_least=0)
        check_number("l2", self.l2, at_least=0)
        check_number("l2_ratio", self.l2_ratio, at_least=0, at_most=1)
        self._check_penalty_suits()
        check_number("l1_ratio", self.l1_ratio, at_least=0, at_most=1)
        check_flag("fit_intercept", self.fit_intercept)
        scaling = self.standardize
        if not (isinstance(scaling, bool | np.bool_) or str(scaling) == "groups"):
            raise InputError(f"standardize must be True or False, or 'groups', not {scaling!r}.")
        if self.is_orthonormal and (self.bounds.can_bind or self.l1_ratio):
            bounds = "positive" if self.bounds.is_positive else "bounds"
            raise InputError(
                "standardize='groups' mixes the columns of a group, so it cannot go with "
                f"{'l1_ratio' if self.l1_ratio else bounds}, which acts on single columns. "
                "Use standardize=True."
            )

    def _check_penalty_suits(self) -> None:
        penalty, is_over_k = self.penalty, self.k is not None and self.alpha is None
        has_ridge = self.l2_ratio or (self.search and any(self.search.l2_ratios))
        if has_ridge and (is_over_k or not hasattr(penalty, "lam")):
            raise InputError(
                "l2_ratio ties a ridge term to λ, and this penalty has none. For a ridge path use "
                "penalty='l1' with l2_ratio=1, and for a fixed ridge term l2."
            )
        if is_over_k and self.bounds.vary:
            raise InputError(
                "penalty='top_k' cannot honour bounds, but for one sign for all features. Use "
                "penalty='scad' or penalty='l1'."
            )
        has_own_prox = type(penalty).prox is not Penalty.prox and penalty.smoothness is None
        if has_own_prox and self.bounds.limit_sizes:
            raise InputError(
                f"{type(penalty).__name__} has a prox of its own, so it cannot honour bounds."
            )

    @property
    def is_orthonormal(self) -> bool:
        """Whether each group's columns are made so."""
        return isinstance(self.standardize, str) and self.groups is not None

    @property
    def k(self) -> int | None:
        """That of the largest-k penalty."""
        return self.penalty.k if isinstance(self.penalty, TopK) else None

    def penalty_at(self, alpha: float | None, groups: Grouped | None = None) -> Penalty:
        """The penalty with λ = alpha unless that is None, and on the groups if any are given."""
        return _on_groups(with_fields(self.penalty, lam=alpha), groups)

    def sparse_part(self, alpha: float, groups: Grouped | None, keeps_theta: bool) -> Penalty:
        """What is left beside the ridge's share of λ = alpha. A lasso is solved sooner as L1."""
        is_plain = is_lasso(self.penalty) and not keeps_theta
        penalty = L1(weight=self.penalty.weight) if is_plain else self.penalty
        return _on_groups(with_fields(penalty, lam=alpha * (1 - self.l2_ratio)), groups)


def is_lasso(penalty: Penalty) -> bool:
    """Whether it is L1, or SCAD or MCP with the θ that stands for ∞."""
    kind, theta = type(penalty), getattr(penalty, "theta", None)
    return kind is L1 or (kind in (SCAD, MCP) and theta == LASSO_THETA)


def _on_groups(penalty: Penalty, groups: Grouped | None) -> Penalty:
    return penalty if groups is None else dataclasses.replace(groups, penalty=penalty, weight=1.0)


def with_fields(term: T, **values: Any) -> T:
    """Set those of the fields that the term has and that are not None."""
    own: Any = term
    known = {k: v for k, v in values.items() if v is not None and k in own.__dataclass_fields__}
    return dataclasses.replace(own, **known) if known else term
