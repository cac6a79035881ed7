"""Sparse models with nonconvex penalties, fitted by coordinate descent."""

import importlib
from typing import TYPE_CHECKING, Any

from dcdescent import losses, measures, penalties, solvers
from dcdescent._moved import find_moved_modules as _find_moved_modules
from dcdescent._version import __version__
from dcdescent.errors import InputError
from dcdescent.objective import Smooth, check_smooth
from dcdescent.problem import Problem

if TYPE_CHECKING:
    from dcdescent import estimators
    from dcdescent.estimators import (
        DCClassifier,
        DCClassifierCV,
        DCRegressor,
        DCRegressorCV,
        DCSurvival,
        DCSurvivalCV,
        regularization_path,
    )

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
    "losses",
    "measures",
    "penalties",
    "regularization_path",
    "solvers",
]

_find_moved_modules()


def __getattr__(name: str) -> Any:
    """Load the estimators on first use: scikit-learn takes longer to import than all the rest."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module("dcdescent.estimators")
    return module if name == "estimators" else getattr(module, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
