"""The curves that a plot of a path shows: coefficients, or norms of those that enter together."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent.fitting import RegularizationPath, dense, used_features


def path_curves(
    path: RegularizationPath, names: Any, scales: Any
) -> tuple[Floats, Callable[[int], tuple[str, str]], str]:
    """A column for each curve, what gives a curve's name and its class, and what they all show."""
    used = used_features([fit for step in path._steps for fit in step])
    coefs = np.array([dense(step, used) for step in path._steps])
    if scales is not None:
        coefs *= np.asarray(scales)[used]
    groups, n_models = path.feature_groups, len(path._steps[0])
    units, positions = np.unique(
        used if groups is None else groups.codes[used], return_inverse=True
    )
    is_norm = groups is not None or coefs.shape[1] > n_models
    if is_norm:
        squares = (coefs**2).reshape(len(path), n_models, coefs.shape[1] // n_models, len(used))
        coefs = np.zeros((len(path), n_models, len(units)))
        np.add.at(coefs.T, positions, squares.sum(axis=2).T)
        np.sqrt(coefs, out=coefs)

    def describe(curve: int) -> tuple[str, str]:
        model, unit = curve // len(units), units[curve % len(units)]
        label = f" ({path.classes[model]})" if path.classes is not None and n_models > 1 else ""
        if groups is None:
            return f"x{unit}" if names is None else str(names[unit]), label
        name = groups.names[unit]
        return name if isinstance(name, str) else f"group {name}", label

    shown = ("norm" if groups is None else "group norm") if is_norm else "coefficient"
    shown += " over the outputs" * (is_norm and groups is None and scales is None)
    unit = "" if scales is None else " per standard deviation"
    return coefs.reshape(len(path), n_models * len(units)), describe, shown + unit
