"""Parameters such as `penalty__theta`, which scikit-learn cannot set on a frozen object."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from dcdescent.errors import InputError


def with_nested_fields(parameters: Mapping[str, Any], nested: Mapping[str, Any]) -> dict[str, Any]:
    """The plain parameters that have the effect of the nested ones."""
    changed: dict[str, Any] = {}
    for key, value in nested.items():
        owner, _, field = key.partition("__")
        if owner not in ("loss", "penalty", "solver"):
            changed[key] = value
            continue
        term = changed.get(owner, parameters.get(owner))
        is_search = "alphas" in parameters
        plain = {"lam": "alphas" if is_search else "alpha", "k": "ks" if is_search else "k"}
        own = plain.get(field, field)
        if isinstance(term, str) or not dataclasses.is_dataclass(term):
            advice = f"Set {own} instead" if own in parameters else f"Give {owner} as an object"
            raise InputError(f"Cannot set {key}, since {owner} is {term!r}. {advice}.")
        fields = [known.name for known in dataclasses.fields(term)]
        if field not in fields:
            raise InputError(f"Cannot set {key}: {type(term).__name__} has {', '.join(fields)}.")
        is_replaced = owner != "solver" and parameters.get(own) is not None
        if is_replaced or own in ("alphas", "ks"):
            raise InputError(f"{key} would have no effect here. Set {own} instead.")
        changed[owner] = dataclasses.replace(term, **{field: value})  # type: ignore[type-var]
    return changed
