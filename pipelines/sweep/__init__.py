"""Hydra's multirun, with a parent run, no work done twice, a tuned t and a report."""

from .loader import SweepLoader
from .sweeper import register_sweeper

__all__ = ["SweepLoader", "register_sweeper"]
