"""From an estimator's flat parameters to a loss, a penalty and a solver."""

import dataclasses
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from dcdescent import losses, penalties, solvers
from dcdescent._checks import as_real_array, check_count, check_flag, check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError

LOSSES = {
    "squared": losses.Squared,
    "logistic": losses.Logistic,
    "huber": losses.Huber,
    "squared_hinge": losses.SquaredHinge,
    "cauchy": losses.Cauchy,
}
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
        check_number("l2", given("l2"), at_least=0)
        for flag in ("positive", "fit_intercept", "standardize"):
            check_flag(flag, given(flag))
        self.l2, self.positive = float(parameters["l2"]), bool(given("positive"))
        self.fit_intercept = bool(given("fit_intercept"))
        self.standardize = bool(given("standardize"))
        self.seed = _as_seed(given("random_state"))
        self._penalty_factor = given("penalty_factor")
        self.loss: losses.Loss = _with_fields(
            _look_up("loss", given("loss"), LOSSES, losses.Loss), delta=given("delta")
        )
        self.penalty: penalties.Penalty = _with_fields(
            _look_up("penalty", given("penalty"), PENALTIES, penalties.Penalty),
            lam=given("alpha"),
            theta=LASSO_THETA if np.array_equal(given("theta", 0), np.inf) else given("theta"),
            k=given("k"),
        )
        self.solver: solvers.Solver = _look_up("solver", given("solver"), SOLVERS, solvers.Solver)
        if isinstance(given("solver"), str):
            limits = {name: parameters[name] for name in ("tol", "max_passes", "max_seconds")}
            self.solver = dataclasses.replace(
                self.solver, **limits, seed=self.seed, trace_every=None
            )
        self.has_alpha = _has_field(self.penalty, "lam")
        self.theta: float | None = getattr(self.penalty, "theta", None)
        self.k = self.penalty.k if isinstance(self.penalty, penalties.TopK) else None

    def varied(self, **changes: Any) -> "Settings":
        """The same seed and parameters, but for these."""
        if not changes:
            return self
        return Settings({**self._parameters, "random_state": self.seed, **changes})

    def penalty_at(self, alpha: float) -> penalties.Penalty:
        """The penalty with λ = alpha."""
        return _with_fields(self.penalty, lam=float(alpha))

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


def _look_up(role: str, value: Any, by_name: Mapping[str, Any], base: type) -> Any:
    if isinstance(value, base):
        return value
    if isinstance(value, str) and value in by_name:
        return by_name[value]()
    names = ", ".join(map(repr, by_name))
    raise InputError(f"{role} must be one of {names}, or a {base.__name__} object, not {value!r}.")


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
