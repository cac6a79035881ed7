"""What is tested, on which data, and the fits that the tests start from."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from dcdescent import fitting, penalties
from dcdescent._types import Floats, Indices
from dcdescent.fitting import Data, Fit, GridSpec, SearchSpec, Spec
from dcdescent.solvers import WorkingSet

_TIGHT = 1e-9
_LEAST_LEFT = 0.15  # of the null loss: rows whose class is all but sure hold no information


def why_not(spec: Spec, data: Data) -> str:
    """Why no valid test is offered for this model, if none is."""
    family, target = spec.family, data.target
    if not family.can_infer:
        return (
            f"There are no p-values for the {type(family.loss).__name__} loss, only for the "
            "squared, logistic, multinomial, Poisson, negative binomial, Gamma and Cox losses."
        )
    if spec.penalty_factor is not None and np.isinf(spec.penalty_factor).all():
        return "penalty_factor excludes every feature, so there is nothing to test."
    if target.n_models > 1:
        return "With over two classes, p-values need loss='multinomial'."
    if target.n_outputs > 1 and target.classes is None:
        return (
            "P-values are for one target at a time, since the noise of several may be correlated."
        )
    if target.classes is not None and not np.bincount(target.y, data.row_weights).all():
        return "A class has no row with a weight above zero. Leave its rows out."
    return ""


class Study:
    """The data, and the units to test: features, or groups of them.

    The user's penalty, ridge terms and bounds play no part. They shape a prediction, and a test
    asks only whether a coefficient is zero.
    """

    def __init__(self, spec: Spec, data: Data, search: Any = None) -> None:
        """`search` is a fitted estimator of this spec, whose path may save a new search."""
        self.data, self._given, self._search, d = data, spec, search, data.X.shape[1]
        self.spec = Spec(
            family=spec.family,
            dispersion=spec.dispersion,
            is_provisional=spec.is_provisional,
            penalty=penalties.L1(),
            solver=WorkingSet(trace_every=None),
            groups=spec.groups and replace(spec.groups, l1_ratio=0.0),
            penalty_factor=spec.penalty_factor,
            fit_intercept=spec.fit_intercept,
            standardize="groups" if spec.groups else True,
            seed=spec.seed,
            grid=GridSpec(),
            search=SearchSpec(n_jobs=spec.search.n_jobs if spec.search else None),
        )
        factors = (
            np.ones(d) if spec.penalty_factor is None else np.asarray(spec.penalty_factor, float)
        )
        self.is_allowed, self.free = np.isfinite(factors), np.flatnonzero(factors == 0)
        self.codes: Indices = np.arange(d) if spec.groups is None else spec.groups.labels.codes
        self.n_units = int(self.codes.max()) + 1
        self.n_scores = max(data.target.n_outputs - 1, 1)  # coefficients of a feature
        self.is_centred = spec.fit_intercept or not spec.family.loss.has_intercept

    @functools.cached_property
    def effective_size(self) -> float:
        """The observations, events or rows of the rarer class, whichever limit the fit."""
        data = self.data
        counts = data.row_weights * (data.count_observations() / data.row_weights.sum())
        return self.spec.family.effective_size(data.target.y, counts)

    @functools.cached_property
    def lasso(self) -> tuple[Any, list[Fit]]:
        """The family, and the cross-validated lasso, or an earlier step if that is too full."""
        if self._is_lasso_of_these_rows():
            path, index = self._search.path_, self._search._choices["cv"]
        else:
            search = replace(self.spec.search, cv=min(5, np.count_nonzero(self.data.row_weights)))  # type: ignore[type-var]
            outcome = fitting.fit(replace(self.spec, search=search), self.data)
            path, index = outcome.path, outcome.index
        is_fit = path.n_nonzero <= self.data.count_observations() / 2
        is_fit &= path.losses >= _LEAST_LEFT * self.spec.family.can_separate * path.losses[0]
        index = int(np.flatnonzero(is_fit[: index + 1]).max(initial=0))
        return replace(self.spec.family, loss=path.loss), path._steps[index]

    def _is_lasso_of_these_rows(self) -> bool:
        spec, search, data = self._given, self._search, self.data
        if "cv" not in getattr(search, "_choices", ()) or search.n_features_in_ != data.X.shape[1]:
            return False
        assert spec.search is not None and spec.grid is not None
        is_lasso, grid = fitting.is_lasso(search.path_.penalty), spec.grid
        extras = (
            search.l2_,
            search.l2_ratio_,
            spec.l1_ratio,
            spec.bounds.can_bind,
            spec.search.judge,
        )
        limits = grid.alphas, grid.max_features, getattr(search, "class_weight", None)
        if not (is_lasso and spec.standardize) or any(extras) or any(x is not None for x in limits):
            return False
        if (
            np.size(search.intercept_) != data.target.n_outputs
            or search.loss_.__class__ is not spec.family.loss.__class__
        ):
            return False
        (fit,) = model = search.path_._steps[search._choices["cv"]]
        bound = search.loss_.bind(spec.family.target_of(data.target, 0), data.weights)
        return bool(
            np.isclose(bound.value(fitting.linear_scores(data, model).T.ravel()), fit.loss, 1e-7, 0)
        )

    def on_rows(self, rows: Indices) -> Data:
        """The data with no weight on the other rows. X is not copied."""
        weights = np.zeros(len(self.data.row_weights))
        weights[rows] = self.data.row_weights[rows]
        return replace(self.data, weights=weights, counts=weights)

    def without_penalty(self, data: Data, columns: Indices) -> tuple[Any, Data, Fit]:
        """The family, the data with only these columns, and the likeliest model of those."""
        part = replace(data, X=data.matrix.take(columns), feature_names=None, on_cluster=False)
        plain: Any = dict.fromkeys(["groups", "penalty_factor", "grid", "search"])
        solver = WorkingSet(tol=_TIGHT, max_passes=100, trace_every=None)
        spec = replace(
            self.spec, penalty=penalties.NoPenalty(), solver=solver, standardize=True, **plain
        )
        outcome = fitting.fit(spec, part)
        return outcome.spec.family, part, outcome.model[0]

    def contrasts(self, fit: Fit) -> Floats:
        """A row for each feature in use: its coefficient, or each class's against the last."""
        values = fit.values
        return values[:, None] if values.ndim == 1 else values[:, :-1] - values[:, -1:]
