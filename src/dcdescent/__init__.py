"""Sparse models with nonconvex penalties, fitted by coordinate descent."""

import importlib
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING, Any

from dcdescent._moved import find_moved_modules as _find_moved_modules
from dcdescent._version import __version__

if TYPE_CHECKING:
    from dcdescent import estimators, losses, measures, penalties, solvers
    from dcdescent.errors import InputError
    from dcdescent.estimators import (
        DCClassifier,
        DCClassifierCV,
        DCRegressor,
        DCRegressorCV,
        DCSurvival,
        DCSurvivalCV,
        regularization_path,
    )
    from dcdescent.inference import infer
    from dcdescent.objective import Smooth, check_smooth
    from dcdescent.problem import Problem

__all__ = [
    "DCClassifier",
    "DCClassifierCV",
    "DCRegressor",
    "DCRegressorCV",
    "DCSurvival",
    "DCSurvivalCV",
    "InputError",
    "Problem",
    "Smooth",
    "__version__",
    "check_smooth",
    "estimators",
    "infer",
    "losses",
    "measures",
    "penalties",
    "regularization_path",
    "solvers",
]

# Any other public name is a module's, or is in `estimators`.
_HOMES = {
    "InputError": "errors",
    "Problem": "problem",
    "Smooth": "objective",
    "check_smooth": "objective",
    "infer": "inference",
}

_find_moved_modules()


def __getattr__(name: str) -> Any:
    """Load each part on first use. The command can take Ctrl-C only once this file has run."""
    if name.isidentifier() and _find_spec(f"{__name__}.{name}"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'estimators')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
