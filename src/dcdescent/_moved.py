"""Lets pickles load that name a module which has since moved or gone.

Python asks this finder last, so it costs nothing until such a module is missing. The modules that
it makes hold only the classes that pickles name.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, NamedTuple

_FILES, _PREPROCESSING = "dcdescent.datasets._files", "dcdescent.io.encoding.preprocessing"
# A released module: the module that now offers its classes, and their names.
_MOVED = {
    "dcdescent.solvers._acpdc": ("dcdescent.solvers", ["ACPDC"]),
    "dcdescent.solvers._acpp": ("dcdescent.solvers", ["ACPP"]),
    "dcdescent.solvers._dca": ("dcdescent.solvers", ["DCA"]),
    "dcdescent.solvers._pdca": ("dcdescent.solvers", ["PDCA"]),
    "dcdescent.solvers._pdcae": ("dcdescent.solvers", ["PDCAe"]),
    "dcdescent.solvers._rcsd": ("dcdescent.solvers", ["RCSD"]),
    "dcdescent.solvers._rpcd": ("dcdescent.solvers", ["RPCD"]),
    "dcdescent.solvers._smooth_acpp": ("dcdescent.solvers", ["SmoothACPP"]),
    "dcdescent.solvers._working_set.growth": ("dcdescent.solvers", ["WorkingSet"]),
    "dcdescent.estimators._fits": ("dcdescent.fitting", ["Fit"]),
    "dcdescent.estimators._training": ("dcdescent.fitting", ["Fit"]),
    "dcdescent.estimators._trial": ("dcdescent.fitting", ["Curve"]),
    "dcdescent.datasets._dataset": ("dcdescent.io", ["Dataset"]),
    _FILES: (__name__, []),
    f"{_FILES}.preprocessing": (_PREPROCESSING, ["Column", "NewRows", "Preprocessing"]),
    f"{_FILES}.on_disk_features": (_PREPROCESSING, ["OnDiskPreprocessing"]),
    f"{_FILES}.table": ("dcdescent.io.tables.table", ["Layout"]),
    f"{_FILES}.columns": ("dcdescent.io.tables.columns", ["MissingWords"]),
    f"{_FILES}.advice": ("dcdescent.io.advice", ["Doubt", "DoubtError", "Way"]),
    f"{_FILES}.groups": ("dcdescent.io.encoding.groups", ["FeatureGroups"]),
    f"{_FILES}.training": ("dcdescent.io.encoding.training", ["FileDataset"]),
    f"{_FILES}.on_disk": ("dcdescent.io.on_disk.training", ["OnDiskDataset"]),
    "dcdescent._datafit": (__name__, ["Datafit"]),
    "dcdescent.kernels.design": (__name__, ["Design"]),
    "dcdescent.penalties._regulariser": (__name__, ["Regulariser"]),
}


class Datafit:
    """Holds what a released Problem stored of f, until `problem_arguments` has read it."""


class Design(NamedTuple):
    """What a released Problem stored of X."""

    matrix: Any


class Regulariser(NamedTuple):
    """What a released Problem stored of φ − h."""

    penalty: Any
    factors: Any
    l2: float
    positive: bool


def problem_arguments(state: dict[str, Any]) -> dict[str, Any] | None:
    """The arguments that make a Problem again which the release pickled. None for today's."""
    f, regulariser = state.get("_f"), state.get("_regulariser")
    if not isinstance(regulariser, Regulariser) or f is None:
        return None
    return {
        "X": f.design.matrix,
        "y": state["_target"],
        "loss": f.loss,
        "penalty": regulariser.penalty,
        "n_blocks": state["_n_blocks"],
        "fit_intercept": f.fit_intercept,
        "sample_weight": state["_sample_weight"],
        "l2": regulariser.l2,
        "penalty_factor": regulariser.factors,
        "positive": regulariser.positive,
    }


class _Finder:
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in _MOVED:
            return None
        return ModuleSpec(name, self, is_package=name == _FILES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home, names = _MOVED[module.__name__]
        for name in names:
            setattr(module, name, getattr(importlib.import_module(home), name))


def find_moved_modules() -> None:
    """From now on, answer imports of the released modules that are gone."""
    sys.meta_path.append(_Finder())
