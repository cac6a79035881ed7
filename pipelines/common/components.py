"""From one option of a config group to the object that its `_target_` names."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from functools import cache
from importlib import import_module
from typing import Any, get_args, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from dcdescent._checks import check_number
from dcdescent.errors import InputError
from dcdescent.penalties import MCP, SCAD, rescaled

from .messages import unknown_key
from .schema import Config

SOLVER_KEYS = ("max_passes", "max_seconds", "tol", "seed", "trace_every")
_NOT_ARGUMENTS = ("_target_", "name")


def find_target(group: str, option: Mapping[str, Any]) -> Callable[..., Any]:
    if "_target_" not in option:
        raise InputError(f"The {group}'s YAML file needs a `_target_: module.Name` line.")
    module, _, name = str(option["_target_"]).rpartition(".")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"Cannot import the {group} {option['_target_']}: {error}. A module "
            "of your own goes in the folder given to --config-dir."
        ) from error


def build(group: str, option: Mapping[str, Any], **shared: Any) -> Any:
    """Call the option's target on its keys, each checked against the target's annotation.

    `shared` holds the arguments that come from top-level keys.
    """
    target = find_target(group, option)
    arguments = {key: value for key, value in option.items() if key not in _NOT_ARGUMENTS}
    for key in shared.keys() & arguments.keys():
        raise InputError(f"{key} is a top-level key: write {key}=..., not {group}.{key}=...")
    _check_keys(group, target, arguments, shared)
    typed = {key: _typed(group, target, key, value) for key, value in arguments.items()}
    try:
        return target(**typed, **shared)
    except InputError as error:
        # Keep the class, by which a caller tells an unavailable data set from a bad setting.
        error.args = (f"{group}={option['name']}: {error}",)
        raise


def build_solver(config: Config) -> Any:
    return build(
        "algorithm", config.algorithm, **{key: getattr(config, key) for key in SOLVER_KEYS}
    )


def build_loss(option: Mapping[str, Any]) -> Any:
    """A δ or dispersion that is left open is the loss's own for now."""
    left_open = [("delta", None), ("dispersion", None)]
    return build("loss", {k: v for k, v in option.items() if (k, v) not in left_open})


def build_penalty(option: Mapping[str, Any], n_features: int) -> Any:
    """A key that is null is left to the penalty's own default."""
    given = {key: value for key, value in option.items() if value is not None}
    if "rho" in given:
        if "weight" in given:
            raise InputError("Give penalty.rho or penalty.weight, not both: the weight is rho / d.")
        check_number("penalty.rho", given["rho"], at_least=0)
        given["weight"] = given.pop("rho") / n_features
    curvature = None
    if "curvature" in given and find_target("penalty", given) in (SCAD, MCP):
        check_number("penalty.curvature", curvature := given.pop("curvature"), above=0)
    penalty = build("penalty", given)
    return penalty if curvature is None else rescaled(penalty, curvature)


def takes_data(option: Mapping[str, Any]) -> bool:
    """Whether a loss is a `Smooth` with the arguments X and y."""
    return {"X", "y"} <= inspect.signature(find_target("loss", option)).parameters.keys()


def _check_keys(
    group: str, target: Callable[..., Any], arguments: Mapping[str, Any], shared: Mapping[str, Any]
) -> None:
    parameters = inspect.signature(target).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return
    own = {key: parameter for key, parameter in parameters.items() if key not in shared}
    for key in arguments:
        if key not in own:
            raise InputError(unknown_key(f"{group}.{key}", own))
    for key, parameter in own.items():
        if parameter.default is parameter.empty and key not in arguments:
            raise InputError(f"{group}.{key} needs a value.")


def _typed(group: str, target: Callable[..., Any], key: str, value: Any) -> Any:
    annotation = _annotations(target).get(key, Any)
    allowed = get_args(annotation) or (annotation,)
    # Python counts a bool as a number, but nobody means 1 by `k=true`.
    if isinstance(value, bool) and bool not in allowed and (int in allowed or float in allowed):
        raise InputError(f"{group}.{key}={value}: input should be a number.")
    try:
        return _validator(annotation).validate_python(value)
    except ValidationError as error:
        reason = error.errors()[0]["msg"]
        shown = "null" if value is None else value
        raise InputError(f"{group}.{key}={shown}: {reason[0].lower()}{reason[1:]}.") from error


@cache
def _annotations(target: Any) -> dict[str, Any]:
    is_plain_class = isinstance(target, type) and not is_dataclass(target)
    try:
        return get_type_hints(target.__init__ if is_plain_class else target)
    except NameError:  # names imported only for a type checker; the target still checks its input
        return {}


@cache
def _validator(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation, config=ConfigDict(arbitrary_types_allowed=True))
