"""From the flat parameters of an estimator, or of `regularization_path`, to a spec."""

import dataclasses
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from dcdescent import losses, penalties, solvers
from dcdescent._checks import check_count, check_number
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.families import LOSSES, Family, family_of
from dcdescent.fitting import (
    GridSpec,
    SearchSpec,
    Spec,
    by_name,
    read_bounds,
    read_matrix,
    with_fields,
)
from dcdescent.matrices import Genotypes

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


def read_family(parameters: Mapping[str, Any]) -> Family:
    """The family of the loss that the parameters describe. An object keeps its fields."""
    loss = parameters.get("loss", "cox")  # the survival estimators have no other
    if not isinstance(loss, losses.BaseLoss):
        make, *own = _look_up("loss", loss, LOSSES)
        loss = with_fields(make(), **{name: parameters.get(name) for name in own})
    return family_of(
        with_fields(loss, delta=parameters.get("delta"), dispersion=parameters.get("dispersion"))
    )


def make_spec(
    parameters: Mapping[str, Any],
    X: Any,
    judge: Callable[..., Floats] | str | None = None,
    start: Floats | None = None,
) -> Spec:
    """It is a search if the parameters have a criterion, and else a path if they have `alphas`."""
    parameters = by_name(
        parameters, X.variants if isinstance(X, Genotypes) else getattr(X, "columns", None)
    )
    given, family = parameters.get, read_family(parameters)
    penalty, groups = _read_penalty(parameters)
    alpha, theta, l2, grid, search = given("alpha"), given("theta"), parameters["l2"], None, None
    l2_ratio = parameters["l2_ratio"]
    if "alphas" in parameters:
        grid = GridSpec(**{own.name: parameters[own.name] for own in dataclasses.fields(GridSpec)})
    is_named = isinstance(given("penalty"), str)
    if "criterion" in parameters:
        is_open = str(theta) == "auto" or (theta is None and is_named)
        theta = getattr(penalty, "theta", 1.0) if theta is None else theta
        thetas, l2s = None if is_open else _as_tuple("theta", theta), _as_tuple("l2", l2)
        how = {name: parameters[name] for name in ("criterion", "cv", "n_jobs")}
        ratios = _as_tuple("l2_ratio", l2_ratio)
        search = SearchSpec(thetas=thetas, l2s=l2s, l2_ratios=ratios, judge=judge, **how)
        theta, l2, l2_ratio = thetas and thetas[0], l2s[0], ratios[0]
    for name, value in ("theta", theta), ("l2", l2), ("l2_ratio", l2_ratio):
        if isinstance(value, list | tuple) or str(value) == "auto":
            raise InputError(
                f"Only a search, such as DCRegressorCV, can choose {name}. Give one number."
            )
    if not is_named:  # an object's fields are given, but for a λ that a path or k replaces
        theta = getattr(penalty, "theta", None) if theta is None else theta
        if alpha is None and grid is None and not isinstance(penalty, penalties.TopK):
            alpha = getattr(penalty, "lam", None)
    # A λ is meant for the loss's own δ, and a θ for the penalty's own weight.
    has_alpha = alpha is not None or given("alphas") is not None
    keeps_delta = not isinstance(given("loss"), str) or (
        has_alpha and not family.delta_only_smooths
    )
    seed, solver = _as_seed(given("random_state")), given("solver")
    if not isinstance(solver, solvers.Solver):
        limits = {name: parameters[name] for name in ("tol", "max_passes", "max_seconds")}
        solver = _look_up("solver", solver, SOLVERS)(**limits, seed=seed, trace_every=None)
    width = 0 if given("bounds") is None else _count_columns(X)
    keeps_dispersion = given("dispersion") is not None or not isinstance(given("loss"), str)
    return Spec(
        family=family,
        penalty=penalty,
        solver=solver,
        alpha=alpha,
        delta=getattr(family.loss, "delta", None) if keeps_delta else given("delta"),
        dispersion=getattr(family.loss, "dispersion", None) if keeps_dispersion else None,
        theta=theta,
        weight=None if is_named and theta is None else penalty.weight,
        l2=l2,
        l2_ratio=l2_ratio,
        groups=groups,
        l1_ratio=groups.l1_ratio if groups else parameters["l1_ratio"],
        penalty_factor=given("penalty_factor"),
        bounds=read_bounds(given("bounds"), parameters["positive"], width),
        fit_intercept=given("fit_intercept", True),
        standardize=parameters["standardize"],
        seed=seed,
        start=start,
        grid=grid,
        search=search,
    )


def _count_columns(X: Any) -> int:
    shape: Any = getattr(X, "shape", ())
    return shape[1] if len(shape) == 2 and shape[1] else read_matrix(X, check_values=False).shape[1]


def _read_penalty(
    parameters: Mapping[str, Any],
) -> tuple[penalties.Penalty, penalties.Grouped | None]:
    """The penalty without its groups, and a `Grouped` that holds them."""
    penalty, labels, ratio = (
        parameters[name] for name in ("penalty", "feature_groups", "l1_ratio")
    )
    check_number("l1_ratio", ratio, at_least=0, at_most=1)
    if not isinstance(penalty, penalties.Penalty):
        penalty = _look_up("penalty", penalty, PENALTIES)()
    if not isinstance(penalty, penalties.Grouped):
        groups = None if labels is None else penalties.Grouped(penalty, labels, None, ratio)
    elif labels is not None or ratio:
        raise InputError("A Grouped penalty has its own groups: omit feature_groups and l1_ratio.")
    else:
        groups, inner = penalty, penalty.penalty
        penalty = with_fields(inner, weight=inner.weight * groups.weight)
    return with_fields(penalty, k=parameters.get("k")), groups


def _look_up(role: str, name: Any, known: Mapping[str, Any]) -> Any:
    if isinstance(name, str) and name in known:
        return known[name]
    names = ", ".join(map(repr, known))
    raise InputError(f"{role} must be one of {names}, or a {role.title()} object, not {name!r}.")


def _as_tuple(name: str, value: Any) -> tuple[Any, ...]:
    """One value or several, each once. The spec checks them."""
    if isinstance(value, str) and name == "theta":
        raise InputError(f"theta must be a number, a list of numbers or 'auto', not {value!r}.")
    if not isinstance(value, list | tuple | range | np.ndarray):
        return (value,)
    values = np.atleast_1d(np.array(value, dtype=object)).tolist()
    if not values or not all(map(np.isscalar, values)):
        raise InputError(f"{name} must be a number or a list of numbers, not {value!r}.")
    return tuple(dict.fromkeys(values))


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
