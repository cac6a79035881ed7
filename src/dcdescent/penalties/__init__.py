"""Penalties, as φ − h. Subclass `SeparablePenalty` or `CoupledPenalty` to add one."""

from dcdescent._docstrings import share_parameters as _share
from dcdescent.penalties._base import CoupledPenalty, Penalty, SeparablePenalty
from dcdescent.penalties._capped_l1 import CappedL1
from dcdescent.penalties._geman_mcclure import GemanMcClure
from dcdescent.penalties._grouped import Grouped
from dcdescent.penalties._l1 import L1
from dcdescent.penalties._l1_minus_l2 import L1MinusL2
from dcdescent.penalties._log_sum import LogSum
from dcdescent.penalties._mcp import MCP
from dcdescent.penalties._no_penalty import NoPenalty
from dcdescent.penalties._own_checks import check_own_penalty as check_own_penalty
from dcdescent.penalties._rescaled import rescaled as rescaled
from dcdescent.penalties._scad import SCAD
from dcdescent.penalties._top_k import TopK

__all__ = [
    "L1",
    "MCP",
    "SCAD",
    "CappedL1",
    "CoupledPenalty",
    "GemanMcClure",
    "Grouped",
    "L1MinusL2",
    "LogSum",
    "NoPenalty",
    "Penalty",
    "SeparablePenalty",
    "TopK",
]

for _own in map(globals().__getitem__, __all__):
    if issubclass(_own, Penalty):
        _share(_own, Penalty)
