"""Penalties, as φ − h. Subclass `SeparablePenalty` or `CoupledPenalty` to add one."""

from dcdescent.penalties._base import CoupledPenalty, Penalty, SeparablePenalty
from dcdescent.penalties._l1 import L1
from dcdescent.penalties._mcp import MCP
from dcdescent.penalties._scad import SCAD
from dcdescent.penalties._top_k import TopK

__all__ = ["L1", "MCP", "SCAD", "CoupledPenalty", "Penalty", "SeparablePenalty", "TopK"]
