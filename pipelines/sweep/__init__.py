"""Hydra's multirun, with a parent run, no work done twice, a tuned t and a report."""

from .sweeper import register_sweeper

__all__ = ["register_sweeper"]
