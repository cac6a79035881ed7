"""From an estimator's flat parameters to a loss, a penalty and a solver."""

import dataclasses
import functools
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from dcdescent import losses, penalties, solvers
from dcdescent._checks import as_real_array, check_count, check_flag, check_number
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.estimators._inputs import Data

LOSSES: dict[str, Any] = {
    "squared": losses.Squared,
    "logistic": losses.Logistic,
    "huber": losses.Huber,
    "squared_hinge": losses.SquaredHinge,
    "cauchy": losses.Cauchy,
    "quantile": losses.Quantile,
    "poisson": losses.Poisson,
    "gamma": functools.partial(losses.Tweedie, 2.0),
    "tweedie": losses.Tweedie,
    "multinomial": losses.Multinomial,
    "cox": losses.Cox,
}
_OWN_PARAMETERS = {"tweedie": "power", "quantile": "quantile", "cox": "ties"}
PENALTIES = {
    "scad": penalties.SCAD,
    "mcp": penalties.MCP,
    "l1": penalties.L1,
    "top_k": penalties.TopK,
    "capped_l1": penalties.CappedL1,
    "log_sum": penalties.LogSum,
    "l1_minus_l2": penalties.L1MinusL2,
    "geman_mcclure": penalties.GemanMcClure,
    "none": penalties.NoPenalty,
}
SOLVERS = {
    "working_set": solvers.WorkingSet,
    "rcsd": solvers.RCSD,
    "rpcd": solvers.RPCD,
    "acpdc": solvers.ACPDC,
    "acpp": solvers.ACPP,
    "smooth_acpp": solvers.SmoothACPP,
    "dca": solvers.DCA,
    "pdca": solvers.PDCA,
    "pdcae": solvers.PDCAe,
}
LASSO_THETA = 1e9  # stands for θ = ∞, where SCAD, MCP and capped L1 are the lasso


class Settings:
    """The checked parameters that the estimators and `regularization_path` have in common."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters, given = parameters, parameters.get
        if given("alpha") is not None:
            check_number("alpha", given("alpha"), at_least=0)
        for name in ("theta", "l2"):
            if isinstance(given(name), list | tuple) or str(given(name)) == "auto":
                raise InputError(
                    f"Only a search, such as DCRegressorCV, can choose {name}. Give one number."
                )
        check_number("l2", given("l2"), at_least=0)
        for flag in ("positive", "fit_intercept"):
            check_flag(flag, given(flag, True))
        self.l2, self.positive = float(parameters["l2"]), bool(given("positive"))
        self.seed = _as_seed(given("random_state"))
        self._penalty_factor = given("penalty_factor")
        self.loss = as_loss(parameters)
        self.fit_intercept = bool(given("fit_intercept", True)) and self.loss.has_intercept
        penalty = _look_up("penalty", given("penalty"), PENALTIES, penalties.Penalty)
        # `penalty` is the one on a single size, and `penalty_at` lifts it to the groups.
        penalty, self.grouped = _split_groups(penalty, given("feature_groups"), given("l1_ratio"))
        self.penalty: penalties.Penalty = _with_fields(
            penalty,
            lam=given("alpha"),
            theta=LASSO_THETA if np.array_equal(given("theta", 0), np.inf) else given("theta"),
            k=given("k"),
        )
        self.feature_groups = None if self.grouped is None else self.grouped.labels
        self.l1_ratio = float(self.grouped.l1_ratio if self.grouped else parameters["l1_ratio"])
        self._read_standardize(given("standardize"))
        self.solver: solvers.Solver = _look_up("solver", given("solver"), SOLVERS, solvers.Solver)
        if isinstance(given("solver"), str):
            limits = {name: parameters[name] for name in ("tol", "max_passes", "max_seconds")}
            self.solver = dataclasses.replace(
                self.solver, **limits, seed=self.seed, trace_every=None
            )
        self.has_alpha = _has_field(self.penalty, "lam")
        self.theta: float | None = getattr(self.penalty, "theta", None)
        self.k = self.penalty.k if isinstance(self.penalty, penalties.TopK) else None

    def _read_standardize(self, value: Any) -> None:
        is_by_group = isinstance(value, str) and value == "groups"
        if not (is_by_group or isinstance(value, bool | np.bool_)):
            raise InputError(f"standardize must be True or False, or 'groups', not {value!r}.")
        self.standardize = bool(value)
        self.is_orthonormal = is_by_group and self.grouped is not None
        if self.is_orthonormal and (self.positive or self.l1_ratio):
            raise InputError(
                "standardize='groups' mixes the columns of a group, so it cannot go with "
                f"{'positive' if self.positive else 'l1_ratio'}, which acts on single columns. "
                "Use standardize=True."
            )

    def varied(self, **changes: Any) -> "Settings":
        """The same seed and parameters, but for these."""
        if not changes:
            return self
        if self._parameters.get("feature_groups") is not None:  # they are encoded only once
            changes["feature_groups"] = self.feature_groups
        return Settings({**self._parameters, "random_state": self.seed, **changes})

    def adapt_to(self, data: Data) -> None:
        """Check the groups against X, and make the rows of several outputs groups if need be."""
        d = data.X.shape[1]
        if self.feature_groups is not None and len(self.feature_groups) != d:
            raise InputError(
                f"feature_groups has {len(self.feature_groups)} labels, but X has {d} columns."
            )
        if self.l1_ratio and self.grouped is None:
            if data.n_outputs == data.n_models:
                raise InputError(
                    "l1_ratio thins out groups, so it needs feature_groups or several outputs. "
                    "For an elastic net use l2."
                )
            self.grouped = penalties.Grouped(self.penalty, np.arange(d), None, self.l1_ratio)

    def weigh_groups(self, sizes: Indices) -> None:
        """Weigh each group by the root of these sizes, unless it has a weight already."""
        if self.grouped is not None and self.grouped.group_weights is None:
            weights = np.sqrt(np.maximum(sizes, 1))
            self.grouped = dataclasses.replace(self.grouped, group_weights=weights)

    def penalty_at(self, alpha: float | None) -> penalties.Penalty:
        """The whole penalty, with λ = alpha unless that is None."""
        penalty = _with_fields(self.penalty, lam=None if alpha is None else float(alpha))
        if (like := self.grouped) is None:
            return penalty
        return penalties.Grouped(penalty, like.groups, like.group_weights, like.l1_ratio)

    def factors(self, n_features: int) -> Floats:
        """Each feature's penalty factor, which may be infinite."""
        if self._penalty_factor is None:
            return np.ones(n_features)
        factors = as_real_array("penalty_factor", self._penalty_factor)
        if factors.shape != (n_features,):
            raise InputError(
                f"penalty_factor has shape {factors.shape}, but X has {n_features} columns."
            )
        if not (factors >= 0).all():
            j = int(np.argmin(factors >= 0))
            raise InputError(
                f"penalty_factor must be 0, positive or infinite, but entry {j} is {factors[j]:g}."
            )
        return factors


def as_loss(parameters: Mapping[str, Any]) -> losses.BaseLoss:
    """The loss that the parameters describe."""
    name = parameters.get("loss", "cox")  # the survival estimators have no other
    fields = {"delta": parameters.get("delta")}
    if isinstance(name, str) and (own := _OWN_PARAMETERS.get(name)):
        fields[own] = parameters.get(own)
    return _with_fields(_look_up("loss", name, LOSSES, losses.BaseLoss), **fields)


def _split_groups(
    penalty: penalties.Penalty, labels: Any, l1_ratio: Any
) -> tuple[penalties.Penalty, penalties.Grouped | None]:
    """The penalty without its groups, and a `Grouped` that holds them."""
    check_number("l1_ratio", l1_ratio, at_least=0, at_most=1)
    if not isinstance(penalty, penalties.Grouped):
        grouped = None if labels is None else penalties.Grouped(penalty, labels, None, l1_ratio)
        return penalty, grouped
    if labels is not None or l1_ratio:
        raise InputError("A Grouped penalty has its own groups: omit feature_groups and l1_ratio.")
    inner = penalty.penalty
    return dataclasses.replace(inner, weight=inner.weight * penalty.weight), penalty


def _look_up(role: str, value: Any, by_name: Mapping[str, Any], base: type) -> Any:
    if isinstance(value, base):
        return value
    if isinstance(value, str) and value in by_name:
        return by_name[value]()
    names = ", ".join(map(repr, by_name))
    raise InputError(f"{role} must be one of {names}, or a {role.title()} object, not {value!r}.")


def _has_field(term: Any, name: str) -> bool:
    return name in term.__dataclass_fields__


def _with_fields(term: Any, **values: Any) -> Any:
    """Set the fields that the term has, so that one grid can span several losses or penalties."""
    known = {key: v for key, v in values.items() if v is not None and _has_field(term, key)}
    return dataclasses.replace(term, **known) if known else term


def _as_seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if random_state is None:
        return 0
    check_count("random_state", random_state, at_least=0)
    assert isinstance(random_state, Integral)
    return int(random_state) % 2**32
