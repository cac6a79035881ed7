"""Hydra's multirun, with a parent run, no work done twice, a tuned t and a report."""

from .command_line import defer_option_keys
from .sweeper import register_sweeper

__all__ = ["defer_option_keys", "register_sweeper"]
