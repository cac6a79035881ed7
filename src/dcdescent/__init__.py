"""Sparse models with nonconvex penalties, fitted by coordinate descent."""

from dcdescent import losses, measures, penalties, solvers
from dcdescent._version import __version__
from dcdescent.errors import InputError
from dcdescent.problem import Problem

__all__ = ["InputError", "Problem", "__version__", "losses", "measures", "penalties", "solvers"]
